"""Robertson, HIRES and the user's own problems: positivity and mass along whole runs."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from patankar_verify.analysis.vanishing import epsilon
from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.exact import reference_solution
from patankar_verify.numerics.network import Network
from patankar_verify.numerics.stepping import Cases, SubjectLostError
from patankar_verify.oracles.conservation import CONSERVATIVE
from patankar_verify.oracles.positivity import POSITIVE
from patankar_verify.problems.library import PROBLEMS
from patankar_verify.problems.problem import Problem
from patankar_verify.problems.runs import growing_times, stuck_species
from patankar_verify.trials.judging import judge
from patankar_verify.trials.oracle import Oracle
from patankar_verify.trials.trial import Finding, Outcome, Tally, Trial

_HIRES = PROBLEMS["hires"]
assert isinstance(_HIRES.system, Network)
_CLOSED_HIRES = replace(
    _HIRES,
    name="hires without its source",
    system=Network(9, [f for f in _HIRES.system.fluxes if f.donor is not None]),
)


@lru_cache(maxsize=16)
def _reference(problem: Problem, times: tuple[float, ...]) -> Floats | None:
    try:
        return reference_solution(problem.system, np.array(problem.initial), np.array(times), 1e-7)
    except ArithmeticError:
        return None


def _judge_steps(trial: Trial, cases: Cases, tally: Tally) -> Finding | None:
    claims = trial.claims
    if not len(cases):
        return None
    finding = judge(trial, POSITIVE, cases, tally)[0] if claims.get("positive") else None
    if finding or not (claims.get("positive") and claims.get("conservative")):
        return finding
    if cases.system == _HIRES.system:
        cases = replace(cases, system=_CLOSED_HIRES.system)
    return judge(trial, CONSERVATIVE, cases, tally)[0] if cases.system.conservative else None


def _run(
    trial: Trial, problem: Problem, times: Floats, tally: Tally
) -> tuple[dict[str, Any], Finding | None]:
    start = np.array(problem.initial, dtype=np.float64)
    start = np.maximum(start, trial.domain.smallest * start.sum() * (1 + 1e-9))
    steps = np.diff(times)
    try:
        run = trial.stepper.march(problem.system, times[:1], start[None], steps[:, None])
    except SubjectLostError as lost:
        if trial.admits(lost.case):
            raise
        return {"steps": len(steps), "stopped": f"{lost}, beyond the core domain"}, None
    path = np.vstack([start, run.path[:, 0]])
    sound = int(np.argmin(np.append(((path > 0) & (path < np.inf))[:-1].all(axis=1), False)))
    # Every step of a short run, and of a long one the first, the last and a sample.
    rows = np.unique([*range(min(sound, 60)), *range(0, sound, 10), sound - 1])
    if not trial.subtraction_free:
        # A species that decays for long enough ends up below any honest floor, or underflows.
        rows = rows[path[rows].min(axis=1) >= epsilon(trial.roundoff) * path[rows].sum(axis=1)]
    finding = _judge_steps(
        trial, Cases(problem.system, times[rows], path[rows], steps[rows]), tally
    )
    record: dict[str, Any] = {"steps": len(steps), "smallest": np.nanmin(path[1:], initial=np.inf)}
    if not np.isfinite(path).all():
        step = int(np.argmin(np.isfinite(path).all(axis=1)))
        record["stopped"] = f"{run.faults.get(0, 'gives NaN or infinity')} in step {step}"
    elif (exact := _reference(problem, tuple(times))) is not None:
        error = np.abs(path - exact).max(axis=1) / exact.sum(axis=1)
        record |= {"largest_error": error.max(), "final_error": error[-1]}
        record["stuck"] = {str(i): count for i, count in stuck_species(path, exact).items()}
    if problem.system.conservative and "stopped" not in record:
        record["mass_change"] = abs(path[-1].sum() / start.sum() - 1)
    if not trial.claims.get("positive"):
        tally.cases += sound
    return record, finding


def _run_summary(name: str, record: dict[str, Any]) -> str:
    if "stopped" in record:
        return f"{name}: {record['stopped']}"
    return f"{name}: error {record['largest_error']:.2g}" if "stuck" in record else f"{name}: ran"


def _explore(trial: Trial, tally: Tally) -> Outcome:
    hires = _HIRES if trial.handles(_HIRES.system) else _CLOSED_HIRES
    count = int(np.clip(1000 * trial.effort, 200, 1000))
    runs = [(PROBLEMS["robertson"], growing_times(1e-6, 1e11, 57))]
    runs += [(p, np.linspace(0, p.final_time, count + 1)) for p in (hires, *trial.problems)]
    details, stuck = {}, []
    for problem, times in runs:
        details[problem.name], finding = _run(trial, problem, times, tally)
        if finding:
            return Outcome(f"{problem.name}: {finding.message}", finding, details)
        if species := details[problem.name].get("stuck"):
            names = ", ".join(f"u[{i}]" for i in species)
            stuck.append(f"{names} of {problem.name} for up to {max(species.values())} steps")
    summary = "; ".join(_run_summary(name, record) for name, record in details.items())
    weakness = f"species stay stuck near zero: {'; '.join(stuck)}" if stuck else None
    return Outcome(summary, details=details, weakness=weakness)


def _examine(trial: Trial, case: Cases) -> Finding | None:
    return _judge_steps(trial, case, Tally())


ORACLE = Oracle(
    title="Positivity and mass along runs of Robertson, HIRES and any problem of the user.",
    claimed_if=lambda trial: trial.claims.get("positive"),
    explore=_explore,
    examine=_examine,
    admits=lambda trial, case: trial.handles(case.system),
    shrinks=False,
    samples=False,
)
