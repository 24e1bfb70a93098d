"""`patankar-verify measure`."""

import json
from argparse import Namespace

from patankar_verify.api import measure
from patankar_verify.options import given_in


def run(options: Namespace) -> int:
    found = measure(options.subject, **given_in(options))
    print(json.dumps(found.to_json(), indent=1) if options.json else found)
    return 0
