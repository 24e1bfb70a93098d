"""Checking that a user's problem is a production–destruction system."""

import numpy as np

from patankar_verify.numerics.arithmetic import ROUNDOFF, Floats
from patankar_verify.numerics.errors import UsageError, one_line
from patankar_verify.problems.problem import Problem

_SAMPLES = 60


def _shown(t: float, u: Floats) -> str:
    return f"at t = {t:.6g}, u = [{', '.join(f'{x:.6g}' for x in u)}]"


def _terms(problem: Problem, t: float, u: Floats) -> dict[str, Floats]:
    terms = {}
    for name in ("production", "source", "sink"):
        terms[name] = values = getattr(problem.system, name)(t, u)
        if (bad := np.argwhere(~(np.isfinite(values) & (values >= 0)))).size:
            raise UsageError(
                f"{name}{bad[0].tolist()} is {values[tuple(bad[0])]:.6g} {_shown(t, u)}, "
                "and every term must be finite and non-negative"
            )
    if (own := np.flatnonzero(np.diagonal(terms["production"]))).size:
        raise UsageError(
            f"production[{own[0]}, {own[0]}] is not zero: use source= and sink= instead"
        )
    return terms


def _check_donors(problem: Problem, t: float, u: Floats, terms: dict[str, Floats]) -> None:
    for j in range(len(u)):
        emptied = u.copy()
        emptied[j] *= 1e-100
        left = _terms(problem, t, emptied)
        losses = np.append(left["production"][:, j], left["sink"][j])
        usual = np.append(terms["production"][:, j], terms["sink"][j])
        if (bad := np.flatnonzero(losses > 1e-10 * usual.max())).size:
            term = f"sink[{j}]" if bad[0] == len(u) else f"production[{bad[0]}, {j}]"
            raise UsageError(
                f"{term} takes from species {j} and does not vanish with u[{j}] "
                f"{_shown(t, emptied)}; production[i, j] is the flux from j into i"
            )


def _check_rhs(problem: Problem, t: float, u: Floats, terms: dict[str, Floats]) -> None:
    assert problem.rhs is not None
    given, summed = np.asarray(problem.rhs(t, u.copy()), dtype=np.float64), problem.system.rhs(t, u)
    if given.shape != u.shape:
        raise UsageError(f"rhs(t, u) has shape {given.shape}, and {u.shape} is needed")
    matrix = terms["production"]
    gross = matrix.sum(axis=0) + matrix.sum(axis=1) + terms["source"] + terms["sink"]
    # Half the digits, as the two may be written in ways that cancel differently.
    if (bad := np.flatnonzero(~(np.abs(given - summed) <= np.sqrt(ROUNDOFF) * gross))).size:
        i = bad[0]
        raise UsageError(
            f"rhs[{i}] is {given[i]:.9g}, but the terms add up to {summed[i]:.9g} {_shown(t, u)}"
        )


def validate(problem: Problem) -> None:
    """Raise a UsageError that names the first term that breaks the rules."""
    random, initial = np.random.default_rng(0), np.asarray(problem.initial, dtype=np.float64)
    try:
        for _ in range(_SAMPLES):
            shares = 10 ** random.uniform(-3, 0, len(initial))
            t, u = random.uniform(0, problem.final_time), initial.sum() * shares / shares.sum()
            terms = _terms(problem, t, u)
            _check_donors(problem, t, u, terms)
            if problem.rhs is not None:
                _check_rhs(problem, t, u, terms)
    except UsageError as error:
        raise UsageError(f"the problem {problem.name!r} is not valid: {error}") from None
    except Exception as error:
        raise UsageError(f"the problem {problem.name!r} raised {one_line(error)}") from None


def features_of(problem: Problem) -> set[str]:
    """Which of `sources` (standing for sinks too) and `time` a subject must handle."""
    u = np.full(problem.system.size, np.mean(problem.initial))
    times = problem.final_time * np.random.default_rng(0).random(_SAMPLES)
    terms = [np.concatenate([x.ravel() for x in _terms(problem, t, u).values()]) for t in times]
    present = {"sources": not problem.system.conservative, "time": np.ptp(terms, axis=0).any()}
    return {name for name, there in present.items() if there}
