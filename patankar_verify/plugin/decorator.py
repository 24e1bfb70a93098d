"""The checks as ordinary tests of a user's own suite."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pytest

from patankar_verify.certification.request import request_for
from patankar_verify.certification.session import Session
from patankar_verify.oracles.registry import ORACLES
from patankar_verify.plugin.outcome import conclude

_Test = Callable[..., Any]


def certified(
    subject: object,
    claims: str | None = None,
    *,
    without: str | Iterable[str] | None = None,
    profile: str = "standard",
    seed: int | None = None,
    precision: str | float | None = None,
    timeout: float | None = None,
    in_process: bool = False,
    problems: list[object] | tuple[object, ...] = (),
    expected_failures: Mapping[str, str] | None = None,
) -> Callable[[_Test], _Test]:
    """Turn a test function into one test per check. The options are those of `certify`.

    The function's body runs after its check has passed, and gets the result if it has a parameter
    `check`. `expected_failures` maps the ids of checks to the reasons why they fail.
    """
    request = request_for(
        subject,
        claims=claims,
        without=without,
        profile=profile,
        seed=seed,
        precision=precision,
        timeout=timeout,
        in_process=in_process,
        problems=problems,
        expected_failures=expected_failures,
    )

    def decorate(body: _Test) -> _Test:
        signature = inspect.signature(body)

        @functools.wraps(body)
        def test(*arguments: Any, check: str, **fixtures: Any) -> Any:
            __tracebackhide__ = True
            with Session(request) as session:
                result = session.check(check)
            conclude(result, None)
            wanted = {"check": result} if "check" in signature.parameters else {}
            return body(*arguments, **fixtures, **wanted)

        others = [p for p in signature.parameters.values() if p.name != "check"]
        added = inspect.Parameter("check", inspect.Parameter.KEYWORD_ONLY)
        vars(test)["__signature__"] = signature.replace(parameters=[*others, added])
        return pytest.mark.parametrize("check", list(ORACLES))(test)

    return decorate
