"""The classical order, on linear, nonlinear, time-dependent and rest-term systems."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from hypothesis import strategies as st

from patankar_verify import strategies
from patankar_verify.analysis import order as analysis
from patankar_verify.analysis.continuation import SLOPE_TOLERANCE, RunOrder, run_order
from patankar_verify.analysis.panel import panel
from patankar_verify.catalogue.entries import claims_of
from patankar_verify.numerics.network import Network
from patankar_verify.numerics.stepping import Cases
from patankar_verify.trials import sampling
from patankar_verify.trials.oracle import Oracle, order_claim
from patankar_verify.trials.searching import for_examples
from patankar_verify.trials.trial import TRAITS, Finding, Outcome, Tally, Trial, traits
from patankar_verify.trials.wording import gave_no_state, literal


@dataclass(frozen=True)
class _Reading:
    order: analysis.Order
    finding: Finding | None = None
    matches: bool = False
    """Whether the errors are those of a scheme of the claimed order, down to rounding."""


def _matches_reference(trial: Trial, samples: analysis.Samples) -> bool:
    scheme = trial.claims.scheme
    if scheme is None or (claims_of(scheme).get("order") or 0) < (trial.claims.get("order") or 0):
        return False
    states = (samples.errors + samples.exact).reshape(samples.cases.u.shape)
    for variant in scheme.variants:
        expected = variant.assess(samples.cases)
        rounding = 64 * trial.roundoff + scheme.coefficient_rounding(trial.roundoff)
        if (np.abs(states / expected.states - 1).max(axis=1) <= rounding * expected.kappa).all():
            return True
    return False


def _finding(trial: Trial, case: Cases, order: analysis.Order) -> Finding:
    claimed, found = trial.claims.get("order"), max(order.at_least, 0)
    message = (
        f"the error of one step has a term in Δt^{order.at_least + 1}, "
        f"so the order is {found} and not {claimed}"
    )
    if (evidence := order.evidence) is None:
        scheme = trial.built_in
        assert scheme is not None
        samples = analysis.sample(scheme, case, found)
        evidence = analysis.sampled_order(samples, scheme.roundoff).evidence
    if evidence is None:
        return Finding(case, message, "raise AssertionError('only high precision shows this')")
    lines = [
        f"# These weights pick the term in dt**{order.at_least + 1} out of the errors.",
        f"steps = {literal(evidence.steps)}",
        f"exact = {literal(evidence.exact)}",
        f"weights = {literal(evidence.weights)}",
        f"results = [step(system, t, u.copy(), h)[{evidence.component}] for h in steps.tolist()]",
        f"assert abs(weights @ (np.array(results, dtype=float) - exact)) < {evidence.allowed:.3g}",
    ]
    shown = replace(
        case, dt=case.dt if case.dt[0] != 1 else np.array([0.1 * analysis.time_scale(case)])
    )
    result = trial.step(shown).states[0]
    return Finding(shown, message, "\n".join(lines), result, found=float(found), allowed=claimed)


def _run_finding(trial: Trial, case: Cases, run: RunOrder) -> Finding:
    claimed, (coarse, fine) = trial.claims.get("order"), run.counts
    assert claimed is not None
    message = (
        f"a step depends on the one before it, and the order over a whole run is {run.order} "
        f"and not {claimed}"
    )
    lines = [
        "def error(count):",
        f"    y, now, h = u.copy(), t, {run.span!r} / count",
        "    for _ in range(count):",
        "        y, now = np.array(step(system, now, y, h), dtype=float), now + h",
        f"    return abs(y / {literal(run.exact)} - 1).max()",
        "",
        f"assert np.log2(error({coarse}) / error({fine})) > {claimed - SLOPE_TOLERANCE!r}",
    ]
    shown = replace(case, dt=np.array([run.span / coarse]))
    result = trial.step(shown).states[0]
    return Finding(
        shown, message, "\n".join(lines), result, found=float(run.order), allowed=claimed
    )


def _over_a_run(trial: Trial, case: Cases, reading: _Reading) -> _Reading:
    """The reading of one step, unless a whole run does worse."""
    run, claimed = run_order(trial.stepper, case), trial.claims.get("order") or 0
    if run is None or run.order >= max(reading.order.at_least, claimed):
        return reading
    finding = _run_finding(trial, case, run) if run.order < claimed else None
    return _Reading(run.replacing(reading.order), finding)


def _read(trial: Trial, case: Cases) -> _Reading:
    expected, scheme = trial.claims.get("order") or 4, trial.built_in
    if scheme and not scheme.coefficient_error:
        ceiling = max(expected, claims_of(scheme).get("order") or 1)
        reading = _Reading(analysis.precise_order(scheme, case, ceiling))
    else:
        samples = analysis.sample(trial.stepper, case, expected)
        if (lost := np.flatnonzero(~np.isfinite(samples.errors).all(axis=2))).size:
            culprit = samples.cases[int(lost[np.argmin(samples.cases.dt[lost])])]
            run = trial.step(culprit)
            nothing = analysis.Order(0, exactly=False, errors=[], calls=len(samples.cases))
            return _Reading(nothing, gave_no_state(culprit, run.faults.get(0), run.states[0]))
        rounding = trial.reference.coefficient_rounding(trial.roundoff) if trial.reference else 0
        order = analysis.sampled_order(samples, trial.roundoff, rounding)
        # Results that are the claimed scheme's have its order, whatever a fit reads into them.
        # A built-in cannot vouch for itself in this way against a power that was seen.
        doubtful = order.at_least < expected and not (scheme and order.exactly)
        matches = doubtful and _matches_reference(trial, samples)
        reading = _Reading(replace(order, exactly=order.exactly and not matches), matches=matches)
    if reading.order.exactly and reading.order.at_least < (trial.claims.get("order") or 0):
        return replace(reading, finding=_finding(trial, case, reading.order))
    return reading if scheme else _over_a_run(trial, case, reading)


def _feature_behind(orders: dict[str, int], cases: dict[str, Cases]) -> tuple[str, str] | None:
    """The feature that parts the systems of lower order from those of higher, and what it does."""
    low, high = min(orders.values()), max(orders.values())
    for feature, words in TRAITS.items():
        having = [orders[name] for name in orders if feature in traits(cases[name])]
        others = [orders[name] for name in orders if feature not in traits(cases[name])]
        if low < high and having and others and max(having) < min(others):
            return feature, f"order {min(others)} without {words}, order {max(low, 0)} with them"
    return None


def _drawn(trial: Trial, tally: Tally) -> Finding | None:
    """Drawn systems may be degenerate, so they can refute an order but not confirm it."""
    options: dict[str, Any] = {"max_size": 4, "stiff": False, "structure": "sparse"}
    options["time_dependent"] = sampling.time_dependence(trial)
    systems = strategies.conservative_systems(**options)
    if "sources" not in trial.without:
        systems |= strategies.open_systems(**options)
    random, findings = trial.random("order"), list[Finding | None]()

    def visit(example: tuple[Network, float]) -> float | None:
        system, mass = example
        u = random.uniform(0.3, 1, system.size)
        case = Cases.of(system.rescaled(mass), 0.5, mass * (u / u.sum()), 1.0)
        reading = _read(trial, case)
        tally.cases += reading.order.calls
        findings.append(reading.finding)
        return None if reading.finding else 0.0

    count = int(np.clip(6 * trial.effort, 1, 6))
    for_examples(st.tuples(systems, sampling.MASSES), count, int(random.integers(2**62)), visit)
    return findings[-1]


def _explore(trial: Trial, tally: Tally) -> Outcome:
    cases, claimed = panel(trial.without, extremes=not trial.built_in), trial.claims.get("order")
    readings = {name: _read(trial, case) for name, case in cases.items()}
    tally.cases += sum(reading.order.calls for reading in readings.values())
    orders = {name: reading.order.at_least for name, reading in readings.items()}
    lowest = min(orders.values())
    seen = any(r.order.exactly and r.order.at_least == lowest for r in readings.values())
    details = {
        "claimed_order": claimed,
        "measured_order": max(lowest, 0),
        "resolved": seen,
        "systems": {
            name: {"order": r.order.at_least, "resolved": r.order.exactly, "errors": r.order.errors}
            for name, r in readings.items()
        },
    }
    if failures := [reading.finding for reading in readings.values() if reading.finding]:
        first = min(failures, key=lambda finding: finding.found or 0)
        trigger, summary = _feature_behind(orders, cases) or (None, first.message)
        return Outcome(summary, first, details, trigger=trigger)
    if claimed and (finding := _drawn(trial, tally)):
        return Outcome(finding.message, finding, details)
    measured = f"order {max(lowest, 0)}" if seen else f"order {lowest} or more"
    if claimed is None or lowest >= claimed:
        return Outcome(f"{measured} on {len(cases)} kinds of system", details=details)
    if all(r.matches or r.order.at_least >= claimed for r in readings.values()):
        assert trial.claims.scheme is not None
        summary = f"the errors are those of {trial.claims.scheme.name} down to the rounding floor"
        return Outcome(f"{measured}; {summary}", details=details)
    summary = f"{measured}; rounding hides whether it is {claimed}: claim a scheme to compare with"
    return Outcome(summary, details=details, decided=False)


def _admits(trial: Trial, case: Cases) -> bool:
    return (
        trial.admits(case)
        and isinstance(case.system, Network)
        and case.u.min() > 0.01 * case.u.max()
    )


ORACLE = Oracle(
    title="The classical order, on linear, nonlinear, time-dependent and open systems.",
    claims=[order_claim("order", "order {}")],
    explore=_explore,
    examine=lambda trial, case: _read(trial, case).finding,
    admits=_admits,
)
