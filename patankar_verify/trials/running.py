"""Running one oracle: earlier failures, the search, shrinking and the status."""

import gc
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.stepping import Cases, Run, Stepper, SubjectLostError, advance
from patankar_verify.numerics.system import System
from patankar_verify.trials.judging import gives_no_state
from patankar_verify.trials.oracle import Oracle
from patankar_verify.trials.shrinking import shrink
from patankar_verify.trials.trial import TRAITS, Finding, Outcome, Tally, Trial, traits
from patankar_verify.trials.wording import lost_on

Status: TypeAlias = Literal["pass", "fail", "not_claimed", "inconclusive", "error"]

_ENOUGH_TO_TELL = 20


@dataclass(frozen=True)
class Result:
    status: Status
    outcome: Outcome
    tally: Tally
    triggers: tuple[str, ...] = ()
    """The features that failed as soon as they were tried, and that shrinking could not shed."""
    reproducible: bool = True


@dataclass(frozen=True)
class _AfterOtherCalls:
    """A stepper that takes other cases first, so that what they leave behind has its effect."""

    stepper: Stepper
    before: Cases

    @property
    def roundoff(self) -> float:
        return self.stepper.roundoff

    def march(self, system: System, t: Floats, u: Floats, steps: Floats) -> Run:
        first = self.before
        if system != first.system or len(steps) > 1:
            advance(self.stepper, first)
            return self.stepper.march(system, t, u, steps)
        # In one batch, which is how cells can meet in a subject that takes batches.
        joined = np.append(first.t, t), np.vstack([first.u, u]), np.append(first.dt, steps)[None]
        run, skip = self.stepper.march(system, *joined), len(first)
        faults = {case - skip: fault for case, fault in run.faults.items() if case >= skip}
        return Run(run.path[:, skip:], faults)


def oracle_for(oracle: Oracle, no_state: bool) -> Oracle:
    """The oracle that examines a failure. A call that gives no state fails alike in most."""
    if no_state and oracle.in_core and oracle.shrinks:
        return replace(oracle, examine=gives_no_state, admits=Trial.admits)
    return oracle


def examine(oracle: Oracle, trial: Trial, case: Cases, before: Cases | None) -> Finding | None:
    """The verdict on one case, after the calls in `before`."""
    if not oracle.admits(trial, case):
        return None
    if before is not None:
        trial = replace(trial, stepper=_AfterOtherCalls(trial.stepper, before))
    try:
        finding = oracle.examine(trial, case)
    except SubjectLostError as lost:
        finding = lost_on(lost)
    return finding and replace(finding, before=before)


def _shrunk_in_a_fresh_process(
    oracle: Oracle, trial: Trial, finding: Finding, restart: Callable[[], None], first: Cases | None
) -> Finding | None:
    """The simplest case that fails in a fresh process, after one other call if it takes that."""
    for before in (None, *(b for b in (finding.before, first and first[0]) if b is not None)):
        restart()
        if again := examine(oracle, trial, finding.case, before):
            break
    else:
        return None
    if not oracle.shrinks:
        return again
    crashes = 0

    def fails(case: Cases) -> Finding | None:
        nonlocal crashes
        # Each crash costs a restart, and a hang the whole timeout.
        if crashes > 25:
            return None
        smaller = examine(oracle, trial, case, before)
        if smaller and smaller.restarted:
            crashes += 100 if smaller.hung else 1
        return smaller if smaller and smaller.no_state == again.no_state else None

    smallest = shrink(again, fails)
    restart()
    return examine(oracle, trial, smallest.case, before) or again


def triggers_text(triggers: Iterable[str]) -> str:
    return "it held on the cases " + " and on those ".join(f"without {TRAITS[x]}" for x in triggers)


def _outcome(
    oracle: Oracle, trial: Trial, tally: Tally, earlier: Iterable[Finding], rounds: Iterable[int]
) -> Outcome:
    again = (
        examine(oracle_for(oracle, f.no_state), trial, f.case, f.before)
        for f in earlier
        if f.no_state or oracle.claimed(trial)
    )
    repeated = next(filter(None, again), None)
    if repeated and repeated.hung:
        return Outcome(repeated.message, repeated)
    try:
        outcome = oracle.explore(trial, tally)
        for number in rounds:
            if outcome.finding or repeated:
                break
            # Hypothesis leaves the examples of a round in reference cycles.
            gc.collect()
            outcome = oracle.explore(replace(trial, round=number), tally)
    except SubjectLostError as lost:
        finding = lost_on(lost)
        outcome = Outcome(finding.message, finding, weakness=finding.message)
    # The search still runs, for its measurements and for what triggers the failure.
    if repeated and (not outcome.finding or outcome.summary == outcome.finding.message):
        return replace(outcome, summary=repeated.message, finding=repeated)
    return outcome


def repeatable(oracle: Oracle, trial: Trial) -> bool:
    """Whether more rounds of this check could change the verdict."""
    return oracle.samples and oracle.claimed(trial)


def run(
    oracle: Oracle,
    trial: Trial,
    *,
    earlier: Iterable[Finding] = (),
    more_rounds: Iterable[int] = (),
    restart: Callable[[], None] = lambda: None,
    first_call: Cases | None = None,
) -> Result:
    """`earlier` holds saved failures, which are tried first."""
    tally, claimed = Tally(), oracle.claimed(trial)
    with np.errstate(all="ignore"):
        rounds = more_rounds if repeatable(oracle, trial) else ()
        outcome = _outcome(oracle, trial, tally, earlier, rounds)
        finding = outcome.finding
        if finding is None or not (claimed or (finding.no_state and oracle.in_core)):
            if not claimed:
                return Result("not_claimed", outcome, tally)
            if not tally.cases:
                outcome = replace(outcome, summary="no case was conditioned well enough to judge")
            decided = outcome.decided and tally.cases
            return Result("pass" if decided else "inconclusive", outcome, tally)
        confirmed: Finding | None = replace(finding, before=None)
        if trial.diagnose and not finding.hung:
            judge = oracle_for(oracle, finding.no_state)
            confirmed = _shrunk_in_a_fresh_process(judge, trial, finding, restart, first_call)
    tally.cases = max(tally.cases, 1)
    final = confirmed or finding
    summary = outcome.summary.replace(finding.message, final.message)
    triggers = [
        name
        for name in TRAITS
        if name in traits(final.case) & traits(finding.case)
        and tally.held_without[name] >= _ENOUGH_TO_TELL
        and tally.batches_with[name] <= 1
    ]
    triggers += [outcome.trigger] if outcome.trigger else []
    outcome = replace(outcome, summary=summary, finding=final, weakness=None)
    return Result("fail", outcome, tally, tuple(triggers), reproducible=confirmed is not None)
