"""The pytest plugin. Until `--scheme` is given, it costs a run no more than these options."""

import sys

import pytest

from patankar_verify.options import OPTIONS, add_flags


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("patankar-verify")
    group.addoption(
        "--scheme",
        action="append",
        metavar="S",
        help="certify a catalogue name, all, module:function, file.py:function, "
        "library.so:symbol or exec:COMMAND; without paths, nothing else runs",
    )
    add_flags(group.addoption, OPTIONS, prefix="scheme-")


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("scheme") and not config.getoption("help"):
        # pytest would rewrite the asserts of all of Hypothesis and of us, which takes seconds.
        finders = list(sys.meta_path)
        sys.meta_path[:] = [finder for finder in finders if not hasattr(finder, "mark_rewrite")]
        try:
            from patankar_verify.plugin.certification import start
        finally:
            sys.meta_path[:] = [*finders, *(f for f in sys.meta_path if f not in finders)]
        start(config)
