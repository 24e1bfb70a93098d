"""`patankar-verify locate`."""

from argparse import Namespace
from pathlib import Path

_PATHS = {"clients": "subjects/clients", "schema": "certification/certificate.schema.json"}


def run(options: Namespace) -> int:
    print(Path(__file__).parents[1] / _PATHS[options.what])
    return 0
