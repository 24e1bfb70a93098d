"""Checking that a user's problem is a production–destruction system."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from patankar_verify.numerics.arithmetic import ROUNDOFF, Floats
from patankar_verify.numerics.errors import UsageError, one_line, shown
from patankar_verify.problems.problem import Problem, times_at

_SAMPLES = 60


def _shown(t: float, u: Floats) -> str:
    return f"at t = {t:.6g}, u = {shown(u)}"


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


def _fluxes(terms: dict[str, Floats]) -> Floats:
    """By receiver and donor, with the sinks as a last row."""
    return np.vstack([terms["production"], terms["sink"]])


def _check_donors(problem: Problem, t: float, u: Floats, usual: Floats) -> str | None:
    """A warning if some flux does not vanish with its donor."""
    n = len(u)
    with_donor, with_receiver = np.zeros((2, n + 1, n), dtype=bool)
    for j in range(n):
        emptied = u.copy()
        emptied[j] *= 1e-100
        left = _fluxes(_terms(problem, t, emptied))
        with_donor[:, j] = left[:, j] <= 1e-10 * usual[:, j].max()
        with_receiver[j] = left[j] <= 1e-10 * usual[j].max()
    if not (bad := np.argwhere(~with_donor.T)).size:
        return None
    j, i = bad[0]
    term = f"sink[{j}]" if i == n else f"production[{i}, {j}]"
    text = f"{term} takes from species {j} and does not vanish with u[{j}]"
    if i < n and with_receiver[:n].all():
        raise UsageError(
            f"{text}, but every flux vanishes with its receiver, so the matrix seems to be "
            "transposed: production[i, j] is the flux from j into i"
        )
    others = f", and nor do {len(bad) - 1} other terms with theirs" * (len(bad) > 1)
    return (
        f"{text}{others}. A Patankar scheme stays positive all the same, but the true solution "
        "need not, and the scheme is not accurate where such a species runs out"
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


def _samples(problem: Problem) -> Iterator[tuple[float, Floats]]:
    random, initial = np.random.default_rng(0), np.asarray(problem.initial, dtype=np.float64)
    for _ in range(_SAMPLES):
        shares = 10 ** random.uniform(-3, 0, len(initial))
        yield float(times_at(problem, random.random())), initial.sum() * shares / shares.sum()


def validate(problem: Problem) -> list[str]:
    """The warnings. Raises a UsageError that names the first term that breaks the rules."""
    warning = None
    try:
        for k, (t, u) in enumerate(_samples(problem)):
            terms = _terms(problem, t, u)
            # This takes a call per species, so a large system gets fewer samples.
            if k * len(u) <= 10 * _SAMPLES:
                warning = warning or _check_donors(problem, t, u, _fluxes(terms))
            if problem.rhs is not None:
                _check_rhs(problem, t, u, terms)
    except UsageError as error:
        raise UsageError(f"the problem {problem.name!r} is not valid: {error}") from None
    except Exception as error:
        raise UsageError(f"the problem {problem.name!r} raised {one_line(error)}") from None
    return [f"in the problem {problem.name!r}, {warning}"] if warning else []


class Invariant(NamedTuple):
    weights: Floats
    of_a_pool: bool
    """Whether each flux joins species of equal weight, so that whatever moves mass keeps it."""


def _invariant(problem: Problem, given: object) -> Invariant:
    try:
        w = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        w = np.array(np.nan)
    if w.shape != (problem.system.size,) or not (np.isfinite(w).all() and w.any()):
        raise UsageError(f"must be {problem.system.size} finite numbers that are not all zero")
    of_a_pool = True
    for t, u in _samples(problem):
        terms = _terms(problem, t, u)
        moved = (w[:, None] - w) * terms["production"]
        changes = np.concatenate([moved.ravel(), w * terms["source"], -w * terms["sink"]])
        if abs(changes.sum()) > 64 * ROUNDOFF * np.abs(changes).sum():
            raise UsageError(
                f"is not kept by its own system: w·u' = {changes.sum():.3g} {_shown(t, u)}"
            )
        of_a_pool &= not changes.any()
    return Invariant(w, of_a_pool)


@lru_cache(maxsize=16)
def invariants_of(problem: Problem) -> tuple[list[Invariant], list[str]]:
    """The problem's invariants that are true ones, and what is wrong with each of the others."""
    found, flaws = [], []
    for k, given in enumerate(problem.invariants if problem.invariants is not None else ()):
        try:
            found.append(_invariant(problem, given))
        except UsageError as error:
            flaws.append(f"invariants[{k}] of the problem {problem.name!r} {error}")
    return found, flaws


def features_of(problem: Problem) -> set[str]:
    """Which of `sources` (standing for sinks too), `time` and `nonlinear` a subject must handle."""
    samples = list(_samples(problem))
    start, u = samples[0]
    first, terms = _fluxes(_terms(problem, start, u)), _terms(problem, start, u)

    def differs(t: float, y: Floats, *, rtol: float) -> bool:
        other = _terms(problem, t, y)
        same = np.allclose(_fluxes(other) / (y / u), first, rtol=rtol, atol=0)
        return not (same and np.allclose(other["source"], terms["source"], rtol=rtol, atol=0))

    present = {
        "sources": not problem.system.conservative,
        "time": any(differs(t, u, rtol=0) for t, _ in samples),
        "nonlinear": any(differs(start, y, rtol=1e-9) for _, y in samples[:8]),
    }
    return {name for name, there in present.items() if there}
