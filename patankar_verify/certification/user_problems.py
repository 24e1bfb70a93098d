"""The problems that a user adds to the checks."""

from dataclasses import replace

from patankar_verify.numerics.errors import UsageError
from patankar_verify.numerics.system import System
from patankar_verify.problems import Problem, get_problem
from patankar_verify.problems.validation import validate
from patankar_verify.subjects.loading import load_object

_BARE_FINAL_TIME = 10.0


def load_problem(given: object) -> Problem:
    """From a name in the library, `module:object`, a Problem or a bare System."""
    found = given
    if isinstance(given, str):
        found = load_object(given) if ":" in given else get_problem(given)
    if isinstance(found, System):
        found = Problem(found, [1 / found.size] * found.size, _BARE_FINAL_TIME)
    if not isinstance(found, Problem):
        raise UsageError(
            f"{given if isinstance(given, str) else 'the problem'} is a {type(found).__name__}, "
            "not a patankar_verify.problems.Problem or a System"
        )
    problem = replace(found, name=given) if isinstance(given, str) else found
    validate(problem)
    return problem
