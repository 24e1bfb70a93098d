"""`patankar-verify identify`."""

from argparse import Namespace

from patankar_verify.catalogue.identification import identify
from patankar_verify.certification.request import request_for
from patankar_verify.numerics.errors import visible
from patankar_verify.numerics.stepping import SubjectLostError
from patankar_verify.subjects.subject import Subject


def run(options: Namespace) -> int:
    request = request_for(options.subject, without=options.without, timeout=options.timeout)
    loading = {
        "precision": options.precision,
        "timeout": request.timeout,
        "in_process": options.in_process,
    }
    with Subject(options.subject, **loading) as subject:
        try:
            identity = identify(subject, request.without | subject.description.without)
        except SubjectLostError as lost:
            print(visible(f"{subject.name} cannot be identified: it {lost}"))
            return 1
    print(visible(f"{subject.name} {identity.text}"))
    return 0 if identity.scheme else 1
