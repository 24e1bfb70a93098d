"""What a check is given, and what it gives back."""

from __future__ import annotations

import zlib
from collections import Counter
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from patankar_verify.analysis.bounds import Bound
from patankar_verify.analysis.oscillation import Kind
from patankar_verify.catalogue.claims import Claims
from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.network import Network
from patankar_verify.numerics.stepping import Cases, Run, Stepper, advance
from patankar_verify.numerics.system import System
from patankar_verify.problems.problem import Problem
from patankar_verify.schemes.scheme import Scheme

LIGHTEST, HEAVIEST, MOST_SPECIES = 1e-6, 1e6, 8


@dataclass(frozen=True)
class Domain:
    """Components down to `smallest` of the total mass, and Δt·L up to `largest`."""

    smallest: float
    largest: float

    def __str__(self) -> str:
        return f"{self.smallest:g}:{self.largest:g}"


CORE = Domain(smallest=1e-12, largest=1e4)
WHOLE = Domain(smallest=1e-300, largest=1e12)


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A subject, what it claims, and how hard to try it."""

    stepper: Stepper
    built_in: Scheme | None
    claims: Claims
    without: frozenset[str]
    seed: int = 0
    effort: float
    """The number of cases, as a multiple of that of the standard profile."""
    problems: tuple[Problem, ...] = ()
    diagnose: bool = True
    """Whether to shrink and explain a failure, which does not change the verdict."""
    round: int = 0
    """Each round of a long run draws other cases."""
    bounds: dict[Kind, Bound] = field(default_factory=dict)
    """The search for bounds, which two checks share."""

    @property
    def roundoff(self) -> float:
        return self.stepper.roundoff

    @property
    def reference(self) -> Scheme | None:
        """The scheme that says how well conditioned a case is for this subject."""
        return self.built_in or self.claims.scheme

    @property
    def subtraction_free(self) -> bool:
        """Whether the subject is a built-in that no conditioning affects."""
        return self.built_in is not None and self.built_in.subtraction_free

    @property
    def domain(self) -> Domain:
        return WHOLE if self.subtraction_free else CORE

    def count(self, usual: int, *, least: int = 8) -> int:
        return max(least, round(usual * self.effort))

    def random(self, purpose: str) -> np.random.Generator:
        """A generator of its own for each check, so that their order does not matter."""
        return np.random.default_rng([self.seed, self.round, zlib.crc32(purpose.encode())])

    def handles(self, system: System) -> bool:
        if isinstance(system, Network):
            return not system.features & self.without
        return system.conservative or "sources" not in self.without

    def admits(self, case: Cases) -> bool:
        """Whether one case lies in the subject's domain, give or take rounding."""
        system, mass, slack = case.system, float(case.mass[0]), 1 + 1e-9
        if not isinstance(system, Network):
            return True
        return bool(
            self.handles(system)
            and 1 + system.conservative <= system.size <= MOST_SPECIES
            and system.fluxes
            and LIGHTEST / slack <= mass <= HEAVIEST * slack
            and case.u.min() * slack >= self.domain.smallest * mass
            and case.dt[0] * system.loss_rate(mass) <= self.domain.largest * slack
        )

    def step(self, cases: Cases) -> Run:
        return advance(self.stepper, cases)


@dataclass(frozen=True)
class Finding:
    """One case on which a property does not hold."""

    case: Cases
    message: str
    assertion: str
    """Python lines in `step`, `system`, `t`, `u` and `dt` that fail for as long as this does."""
    result: Floats | None = None
    _: KW_ONLY
    found: float | None = None
    allowed: float | None = None
    no_state: bool = False
    """Whether the subject gave no state at all, which fails whatever it claims."""
    frames: tuple[str, ...] = ()
    """Where it raised."""
    restarted: bool = False
    """Whether its process had to be started again."""
    hung: bool = False
    before: Cases | None = None
    """The cases that ran just before it."""


def traits(cases: Cases) -> set[str]:
    """What a batch has that a subject might stumble over."""
    system = cases.system
    if not isinstance(system, Network):
        return set()
    rates = {(f.donor, f.receiver): f.rate for f in system.fluxes}
    present = {
        "many species": system.size > 2,
        "other mass": abs(cases.u[0].sum() - 1) > 1e-9,
        "asymmetry": any(rates.get((j, i)) != rate for (i, j), rate in rates.items()),
    }
    return {*system.features, *(name for name, there in present.items() if there)}


TRAITS = {
    "sinks": "sinks",
    "sources": "sources",
    "time": "time-dependent rates",
    "nonlinear": "nonlinear rates",
    "many species": "more than two species",
    "other mass": "a total mass other than 1",
    "asymmetry": "asymmetric rates",
}
"""Each of them in words."""


@dataclass
class Tally:
    """What a check has seen so far."""

    cases: int = 0
    set_aside: int = 0
    worst_margin: float | None = None
    """The largest defect over its tolerance, among the cases that held."""
    worst: float = -np.inf
    """The largest defect."""
    held_without: Counter[str] = field(default_factory=Counter)
    batches_with: Counter[str] = field(default_factory=Counter)

    def add_held(self, cases: Cases, count: int, margin: float | None = None) -> None:
        self.cases += count
        if margin is not None:
            self.worst_margin = max(margin, self.worst_margin or 0.0)
        present = traits(cases)
        self.held_without.update(dict.fromkeys(set(TRAITS) - present, count))
        self.batches_with.update(present)


@dataclass(frozen=True)
class Outcome:
    """What exploring a property found."""

    summary: str
    finding: Finding | None = None
    details: dict[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    decided: bool = True
    weakness: str | None = None
    """What a reader should know, if the property is not claimed and does not hold."""
    trigger: str | None = None
    """The trait that a failure depends on, if the check has isolated one itself."""
