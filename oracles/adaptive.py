"""Runs under step control: they end, meet their tolerance, and keep the claimed properties.

A case stands for a whole run here, and its `dt` is the span.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from patankar_verify.analysis.solution import time_scale
from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.exact import reference_solution
from patankar_verify.numerics.network import Network, flux
from patankar_verify.numerics.stepping import Cases
from patankar_verify.numerics.variations import in_units
from patankar_verify.subjects.parts import ADAPTIVE, Call
from patankar_verify.trials import conditioning
from patankar_verify.trials.oracle import Claim, Oracle
from patankar_verify.trials.rings import CORE
from patankar_verify.trials.sampling import panel_for, starting_state
from patankar_verify.trials.tally import Tally
from patankar_verify.trials.trial import Finding, Outcome, Trial
from patankar_verify.trials.wording import gave_no_state, shown

_ROUGH, _LOOSE, _TIGHT = 0.1, 1e-3, 1e-6
_ATOL = 1e-3
"""As a share of `rtol` times the mass."""
_MOST = 30
"""How far one step may exceed its tolerance. An estimate is a guess, and a norm a mean."""
_ODEINT = "from scipy.integrate import odeint\n"
_IGNITION = Network(3, [flux(0, 1, 30.0, 1), flux(1, 2, 0.5)])
"""Slow at first, then sudden, so that steps are rejected. Then its first species runs out."""
_FROM_THE_PANEL = {"linear": 1.0, "mass action": 1e-4, "time-dependent sources and sinks": 1e3}
"""With the mass at which each is run."""


@dataclass(frozen=True)
class _Run:
    case: Cases
    call: Call
    times: Floats
    evaluations: Floats
    """Of the system's terms, for each accepted step."""
    states: Floats

    @property
    def steps(self) -> Cases:
        return Cases(self.case.system, self.times[:-1], self.states[:-1], np.diff(self.times))

    @property
    def after_rejections(self) -> np.ndarray:
        """The steps that took more evaluations than others. The first pays for starting too."""
        later = self.evaluations[2:]
        return 1 + np.flatnonzero(later > later.min(initial=np.inf))

    def finding(self, message: str, *test: str) -> Finding:
        rtol, atol, *first = self.call.arguments
        options = f"rtol = {rtol:g}, atol = {atol:.2g}" + f", first_step = {first[0]:.3g}" * bool(
            first[0]
        )
        lines = [f"table = step.{self.call.code()}", "times, states = table[:, 0], table[:, 2:]"]
        return Finding(
            self.case, f"with {options}, {message}", "\n".join([*lines, *test]), self.states[-1]
        )


class _Failed(Exception):
    def __init__(self, finding: Finding) -> None:
        self.finding = finding


def _run(trial: Trial, case: Cases, rtol: float, first_step: float = 0.0, most: int = 0) -> _Run:
    """`most` stops it after so many steps."""
    call = Call(ADAPTIVE, (rtol, float(f"{_ATOL * rtol * case.mass[0]:.2g}"), first_step, most))
    answer = trial.subject.call(call, case)
    if fault := answer.faults.get(0):
        lost = gave_no_state(case, fault)
        message = f"with rtol = {rtol:g}, {lost.message}"
        raise _Failed(replace(lost, message=message, assertion=f"step.{call.code()}"))
    table = answer.answers[0]
    return _Run(case, call, table[:, 0], table[:, 1], table[:, 2:])


def _course(run: _Run) -> Iterator[Finding]:
    end = float(run.case.t[0] + run.case.dt[0])
    if not np.isfinite(run.states).all():
        yield run.finding(
            "it accepts a step that is not finite", "assert np.isfinite(states).all()"
        )
    if run.times[-1] != end:
        message = f"the run ends at t = {float(run.times[-1])!r} and not at {end!r}"
        yield run.finding(message, "assert times[-1] == t + dt")


def _properties(trial: Trial, run: _Run) -> Iterator[Finding]:
    steps, results = run.steps, run.states[1:]
    # A species that decays for long may end below any honest floor, but never below zero.
    wrong = (results < 0) | ((results == 0) & (steps.u > CORE.smallest * steps.mass[:, None]))
    if trial.claims.get("positive") and wrong.any():
        k = int(np.argmax(wrong.any(axis=1)))
        message = f"the accepted step to t = {run.times[k + 1]:.6g} gives {shown(results[k])}"
        yield run.finding(
            message,
            "assert (states[1:] >= 0).all()" if results[k].all() else "assert states[1:].all()",
        )
    if (steps.u < 0).any():
        kappa = np.ones(len(steps)) + steps.dt / time_scale(
            replace(run.case, u=abs(run.case.u) + 1e-3 * run.case.mass)
        )
    else:
        kappa = (
            conditioning.kappa(trial, steps)
            if trial.reference
            else conditioning.cautious_kappa(trial, steps)
        )
    if trial.claims.get("conservative") and steps.system.conservative:
        changes, allowed = (
            np.abs(results.sum(axis=1) / run.case.mass - 1),
            32 * trial.roundoff * np.cumsum(kappa),
        )
        for k in np.flatnonzero(changes > allowed)[:1].tolist():
            message = (
                f"the mass has changed by {changes[k]:.2g} at t = {run.times[k + 1]:.6g}, where "
                f"rounding explains {allowed[k]:.2g}"
            )
            yield run.finding(
                message,
                f"assert abs(states[:{k + 2}].sum(axis=1) / u.sum() - 1).max() < {allowed[k]:.3g}",
            )


def _accurately(atol: float) -> str:
    return f"tfirst=True, rtol=1e-10, atol={1e-6 * atol:.2g}"


def _error(run: _Run) -> tuple[float, Finding | None]:
    """The largest over the tolerance, and whether the steps could have added up to that.

    Each accepted step may err by about its tolerance, which the problem may then magnify.
    """
    rtol, atol, *_ = run.call.arguments
    system, u = run.case.system, run.case.u[0]
    change = (
        (atol + rtol * u)
        * np.resize([1e-2, -1e-2], len(u))
        * np.where(u < atol, np.resize([1, -1], len(u)), 1)
    )
    try:
        exact, moved = (reference_solution(system, y, run.times) for y in (u, u + change))
    except ArithmeticError:
        return 0.0, None
    scale = atol + rtol * np.abs(exact)
    growth = np.maximum.accumulate(np.maximum(1, 100 * np.abs((moved - exact) / scale).max(axis=1)))
    errors, allowed = (
        np.abs((run.states - exact) / scale).max(axis=1),
        growth * (_MOST + 2 * np.arange(len(exact))),
    )
    if errors[k := int(np.argmax(errors / allowed))] <= allowed[k]:
        return float(errors.max()), None
    message = (
        f"the error at t = {run.times[k]:.6g} is {errors[k]:.3g} times the tolerance, and {k} "
        f"steps that met it would explain {allowed[k]:.3g}"
    )
    test = [
        _ODEINT,
        f"exact = odeint(system.rhs, u, times, {_accurately(atol)})",
        f"errors = abs((states - exact) / ({atol!r} + {rtol!r} * abs(exact))).max(axis=1)",
        f"assert (errors <= {growth[k]:.3g} * ({_MOST} + 2 * np.arange(len(times)))).all()",
    ]
    return float(errors[k]), run.finding(message, *test)


def _last_step(run: _Run) -> Iterator[Finding]:
    """It is shortened to end the run, and a fault in that would hide among the others' errors."""
    rtol, atol, *_ = run.call.arguments
    with contextlib.suppress(ArithmeticError):
        exact = reference_solution(run.case.system, run.states[-2], run.times[-2:])[-1]
        if (
            found := np.abs((run.states[-1] - exact) / (atol + rtol * np.abs(exact))).max()
        ) > _MOST:
            test = [
                _ODEINT,
                f"exact = odeint(system.rhs, states[-2], times[-2:], {_accurately(atol)})[-1]",
                f"tolerance = {atol!r} + {rtol!r} * abs(exact)",
                f"assert (abs(states[-1] - exact) < {_MOST} * tolerance).all()",
            ]
            yield run.finding(f"the last step alone errs by {found:.3g} times the tolerance", *test)


def _traces(trial: Trial, run: _Run) -> Iterator[Finding]:
    """A step that follows a rejection must be the step that a new solver takes at once.

    That is sharp for a solver of single steps whose result does not depend on its tolerances. One
    that iterates is held to its tolerance, and one with a history in its first step alone.
    """
    rtol, atol, *_ = run.call.arguments
    steps, results, later = run.steps, run.states[1:], run.after_rejections[:8]
    others = np.setdiff1d(np.arange(1, min(len(steps), 12)), run.after_rejections)

    def apart(rows: np.ndarray, states: Floats) -> Floats:
        return np.abs((states - results[rows]) / (atol + rtol * np.abs(results[rows]))).max(axis=1)

    sharp, first = max(1e-4, 1e3 * trial.roundoff / rtol), np.array([0])
    again = _run(trial, run.case, rtol, float(steps.dt[0]), most=1)
    alone = trial.step(steps[first]).states
    if again.times[-1] == run.times[1]:
        direct, alone = (again.states[1:] == alone).all(), again.states[1:]
    else:
        direct = False
    suspects = [(0, alone[0], sharp if direct else max(sharp, 1.0))]
    if (
        len(others) > 1
        and later.size
        and apart(others, trial.step(steps[others]).states).max() < sharp / 1e4
    ):
        suspects += [(k, trial.step(steps[k]).states[0], sharp) for k in later.tolist()]
    for k, state, allowed in suspects:
        if (found := apart(np.array([k]), state[None])[0]) > allowed:
            message = (
                f"a rejected step leaves a trace: the step to t = {run.times[k + 1]:.6g} gives "
                f"{shown(results[k], 9)}, and without the rejection {shown(state, 9)}"
            )
            test = [
                "for k in range(len(times) - 1):" if k else "for k in [0]:",
                "    alone = step(system, times[k], states[k].copy(), times[k + 1] - times[k])",
                f"    tolerance = {atol!r} + {rtol!r} * abs(alone)",
                f"    assert (abs(alone - states[k + 1]) < {found / 2:.3g} * tolerance).all()",
            ]
            yield run.finding(message, *test)


def _judge(trial: Trial, case: Cases, tally: Tally, ratios: list[float]) -> Iterator[Finding]:
    # Rounding leaves float32 no room for the tight tolerance.
    tight, span = max(_TIGHT, 1000 * trial.roundoff), float(case.dt[0])
    loose = max(_LOOSE, 100 * tight)
    runs, errors = [], []
    # A first step of the whole span is sure to be rejected.
    for rtol, first_step in ((loose, 0.0), (tight, 0.0), (loose, span), (_ROUGH, 0.0)):
        runs.append(run := _run(trial, case, rtol, first_step))
        yield from _course(run)
        yield from _properties(trial, run)
        tally.cases += len(run.times) - 1
        if first_step:
            yield from _traces(trial, run)
        if rtol < _ROUGH:
            ratio, finding = _error(run)
            errors.append(ratio * rtol)
            ratios.append(ratio)
            yield from filter(None, [finding])
            yield from _last_step(run)
    if len(runs[1].times) <= len(runs[0].times) and errors[1] > max(errors[0] / 2, 1e-9):
        message = f"the run has no more steps and no smaller error than with rtol = {loose:g}"
        yield runs[1].finding(message, f"assert len(times) > len(step.{runs[0].call.code()})")


def _first_finding(trial: Trial, case: Cases, tally: Tally, ratios: list[float]) -> Finding | None:
    try:
        return next(_judge(trial, case, tally, ratios), None)
    except _Failed as failed:
        return failed.finding


def _cases(trial: Trial) -> Iterator[Cases]:
    """With times that no power of two divides, so that an end has to be aimed at."""
    if not trial.model:
        panel = panel_for(trial)
        chosen = {name.partition(",")[0]: case for name, case in panel.items()}
        for name, mass in _FROM_THE_PANEL.items():
            if case := chosen.get(name) or (
                name.startswith("time") and chosen.get("time-dependent")
            ):
                yield in_units(Cases.of(case.system, 0.7, case.u, 4.1), mass=mass)
        if trial.handles(_IGNITION):
            yield Cases.of(_IGNITION, 0.1, [0.999, 9e-4, 1e-4], 2.3)
    for problem in [trial.model] if trial.model else []:
        start, u = float(problem.start_time), starting_state(trial, problem)
        # An explicit method must be able to finish too.
        typical = Cases.of(problem.system, start, u + 0.1 * u.mean(), 1.0)
        span = min(float(problem.final_time) - start, 300 * time_scale(typical))
        yield Cases.of(problem.system, start, u, span)


def _explore(trial: Trial, tally: Tally) -> Outcome:
    ratios: list[float] = []
    for case in _cases(trial):
        if finding := _first_finding(trial, case, tally, ratios):
            return Outcome(finding.message, finding)
    return Outcome(
        f"{len(ratios)} runs end at their final time, with errors of up to {max(ratios):.2g} times "
        "the tolerance; a rejected step leaves no trace",
        details={"largest_error_over_tolerance": max(ratios)},
    )


ORACLE = Oracle(
    title="Runs meet their tolerance, end exactly, and keep the claimed properties at every step.",
    claims=[Claim(name="adaptive", words="controls its steps")],
    explore=_explore,
    examine=lambda trial, case: _first_finding(trial, case, Tally(), []),
    inapplicable=lambda trial: None,
    needs=(ADAPTIVE, "step control: see adapters.ode_solver"),
    optional=True,
    shrinks=False,
    samples=False,
    in_core=False,
)
