"""The pytest plugin. Until `--scheme` is given, it costs a run no more than these options."""

from typing import Any

import pytest

from patankar_verify.options import OPTIONS


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("patankar-verify")
    group.addoption(
        "--scheme",
        action="append",
        metavar="S",
        help="certify a catalogue name, all, module:function, file.py:function, "
        "library.so:symbol or exec:COMMAND; without paths, nothing else runs",
    )
    for name, settings in OPTIONS.items():
        options: dict[str, Any] = settings
        group.addoption(f"--scheme-{name}", **options)


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("scheme") and not config.getoption("help"):
        from patankar_verify.plugin.certification import start

        start(config)
