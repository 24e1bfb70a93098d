"""Steady states of linear systems attract, for every step below the claimed bound.

The claim is for the negative real axis, on two species. Rings show complex eigenvalues too.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from patankar_verify.analysis import attraction, oscillation
from patankar_verify.analysis.attraction import Growth, Mode
from patankar_verify.catalogue.stability import stability_bound, stability_formula
from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.stepping import Cases
from patankar_verify.trials.oracle import Oracle, bound_claim
from patankar_verify.trials.step_bounds import longest_claimed, within_the_claim, witness_record
from patankar_verify.trials.tally import Tally
from patankar_verify.trials.trial import Finding, Outcome, Trial
from patankar_verify.trials.wording import literal, shown

_THETAS = (0.5, 0.1, 0.8, 0.003)
_RINGS = ((3, 1 / 3), (3, 0.0), (4, 0.0), (6, 0.0), (8, 0.0))
_SHORTEST, _LONGEST_ON_RINGS = 0.1, 5e3
_TEST = """\
steady, change = {steady}, {size!r} * np.array([1, -1])
ahead, behind = (np.array(step(system, t, steady * (1 + x), dt), float) for x in (change, -change))
moved = (ahead - behind) / steady
assert abs(moved[0] - moved[1]) / (4 * change[0]) < {allowed!r}"""


def _growth(trial: Trial, mode: Mode, steps: Floats, tally: Tally) -> Growth:
    found = attraction.growth(trial.stepper, mode, steps, well_conditioned=trial.subtraction_free)
    telling = (found.doubt < max(0.1, 300 * trial.roundoff)) | found.repels
    tally.cases += 4 * int(telling.sum())
    tally.set_aside += 4 * int((~telling).sum())
    return Growth(steps, np.where(telling, found.values, np.nan), found.doubt)


def _repels(trial: Trial, mode: Mode, step: float, tally: Tally) -> bool:
    """Also at steps that round differently, as the subject's conditioning is not known."""
    nearby = step * (1 - math.sqrt(trial.roundoff) * np.linspace(0, 1, 8))
    return bool(_growth(trial, mode, nearby, tally).repels.all())


def _first(trial: Trial, mode: Mode, seen: Growth, tally: Tally) -> float | None:
    """Where |R| crosses 1, below the first step at which it is clearly above."""
    rungs = (
        k for k in np.flatnonzero(seen.repels)[:4] if _repels(trial, mode, seen.steps[k], tally)
    )
    if (k := next(rungs, None)) is None:
        return None
    attracting = np.flatnonzero(seen.values[:k] <= 1)
    low = seen.steps[attracting[-1]] if attracting.size else seen.steps[0] / 1000
    high = seen.steps[k]
    while high > low * (1 + 1e-5):
        middle = np.sqrt([low * high])
        repels = _growth(trial, mode, middle, tally).values[0] > 1
        low, high = (low, middle[0]) if repels else (middle[0], high)
    return float(high)


def _ladder(trial: Trial, longest: float, per_decade: float) -> Floats:
    rungs = per_decade * math.log10(longest / _SHORTEST) * (1 if trial.effort >= 0.3 else 0.6)
    return np.geomspace(_SHORTEST, longest, round(rungs) + 1)


def _scan(trial: Trial, mode: Mode, tally: Tally) -> Growth:
    """With further steps around each peak of |R| that comes near 1."""
    seen = _growth(trial, mode, _ladder(trial, trial.domain.largest, 6), tally)
    middle = seen.values[1:-1] - seen.doubt[1:-1]
    peaks = np.flatnonzero(
        (middle > 0.9) & (middle > np.maximum(seen.values[:-2], seen.values[2:]))
    )
    if not peaks.size:
        return seen
    around = np.geomspace(seen.steps[peaks[:3]], seen.steps[peaks[:3] + 2], 12).ravel()
    return _growth(trial, mode, np.union1d(seen.steps, around), tally)


def _examine(trial: Trial, case: Cases) -> Finding | None:
    """At the steady state of the case's system and mass."""
    mode = attraction.pair(*oscillation.rates(case), float(case.mass[0]))
    step = witness_record(case)["dt"]
    if not _repels(trial, mode, step, Tally()):
        return None
    found = float(_growth(trial, mode, np.array([step]), Tally()).values[0])
    message = (
        f"at Δt·|λ| = {step:.6g} the steady state {shown(mode.steady)} repels: "
        f"each step multiplies a small distance from it by {found:.6g}"
    )
    size = attraction.perturbation(trial.roundoff) / 4
    test = _TEST.format(steady=literal(mode.steady), size=size, allowed=(1 + found) / 2)
    return Finding(case, message, test, trial.step(case).states[0], found=found, allowed=1.0)


def _failures(trial: Trial, mode: Mode, seen: Growth) -> Iterator[Finding | None]:
    """The plainest first: at a round step where the distance grows clearly."""
    limit, steps = longest_claimed(trial, "stable"), seen.steps[seen.repels]
    plain = [*seen.steps[seen.repels & (seen.values > 1.1)][:1], *steps[-1:]]
    start = mode.steady * (1 + 0.01 * mode.direction)
    for step in (*(float(f"{x:.1g}") for x in plain), limit, *steps[:4]):
        if step <= limit:
            yield _examine(trial, Cases.of(mode.system, 0.0, start / start.sum(), step))


def _on_rings(trial: Trial, tally: Tally) -> tuple[dict[str, Any], tuple[float, int] | None]:
    """The region, and the first Δt·|λ| at which a ring repels, with its size."""
    steps = _ladder(trial, _LONGEST_ON_RINGS, 5)
    modes = [attraction.pair(0.5, 0.5), *(attraction.ring(*ring) for ring in _RINGS)]
    modes = [mode for mode in modes if trial.handles(mode.system)]
    seen = [_growth(trial, mode, steps, tally) for mode in modes]
    region = {
        "angles": [abs(float(np.angle(-mode.eigenvalue, deg=True))) for mode in modes],
        "steps": steps,
        "growth": [growth.values for growth in seen],
    }
    firsts = [
        (step, mode.system.size)
        for mode, growth in zip(modes[1:], seen[1:], strict=True)
        if (step := _first(trial, mode, growth, tally))
    ]
    return region, min(firsts, default=None)


def _on_two_species(trial: Trial, tally: Tally) -> tuple[float | None, float, Finding | None]:
    """The first step that repels, the longest that could be judged, and a failure of the claim."""
    bounds, reach, finding = [], 0.0, None
    for theta in _THETAS[: len(_THETAS) if trial.effort >= 0.3 else 2]:
        mode = attraction.pair(theta, 1 - theta)
        seen = _scan(trial, mode, tally)
        reach = max(reach, seen.steps[np.isfinite(seen.values)].max(initial=0))
        if bound := _first(trial, mode, seen, tally):
            bounds.append(bound)
            if trial.claims.get("stable") and bound < longest_claimed(trial, "stable"):
                finding = finding or next(filter(None, _failures(trial, mode, seen)), None)
    return min(bounds, default=None), reach, finding


def first_repelling(trial: Trial) -> float | None:
    return _on_two_species(trial, Tally())[0]


def _explore(trial: Trial, tally: Tally) -> Outcome:
    bound, reach, finding = _on_two_species(trial, tally)
    region, on_a_ring = _on_rings(trial, tally)
    details = {
        "claimed_bound": trial.claims.get("stable"),
        "measured_bound": bound,
        "searched_up_to": reach,
        "region": region,
    }
    summary = f"steady states attract up to Δt·|λ| = {bound or reach:.5g}"
    summary += ", and then repel" if bound else ", as far as was tried"
    if scheme := trial.built_in:
        details |= {"derived_bound": stability_bound(scheme), "function": stability_formula(scheme)}
        summary += f"; R(z) = {details['function']}" * bool(details["function"])
    weaknesses = [f"steady states repel once Δt·|λ| exceeds {bound:.5g}"] if bound else []
    if on_a_ring and on_a_ring[0] < 0.99 * (bound or math.inf):
        where = f"{on_a_ring[0]:.3g} on a ring of {on_a_ring[1]} species, where λ is complex"
        weaknesses.append(f"or {where}" if bound else f"steady states repel from Δt·|λ| = {where}")
    summary = finding.message if finding else summary
    return Outcome(summary, finding, details, weakness=", ".join(weaknesses) or None)


ORACLE = Oracle(
    title="Steady states of linear systems attract.",
    claims=[bound_claim("stable", "stable", step="Δt·|λ|")],
    explore=_explore,
    examine=_examine,
    admits=lambda trial, case: within_the_claim(trial, case, "stable"),
    shrinks=False,
    samples=False,
    in_core=False,
)
