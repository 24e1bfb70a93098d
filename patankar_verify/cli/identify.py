"""`patankar-verify identify`."""

from argparse import Namespace

from patankar_verify.catalogue.identification import identify
from patankar_verify.certification.request import load_subject
from patankar_verify.numerics.errors import visible
from patankar_verify.numerics.stepping import SubjectLostError
from patankar_verify.options import given_in, read_options
from patankar_verify.subjects.target import resolve


def run(options: Namespace) -> int:
    given = read_options(given_in(options))
    with load_subject(resolve(options.subject), given) as subject:
        try:
            without = given.without | subject.description.without
            identity = identify(subject, without, given.species or range(1, 9))
        except SubjectLostError as lost:
            print(visible(f"{subject.name} cannot be identified: it {lost}"))
            return 1
    print(visible(f"{subject.name} {identity.text}"))
    return 0 if identity.scheme else 1
