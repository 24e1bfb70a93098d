"""The sentences that the terminal and the page share."""

from collections.abc import Iterable, Sequence

import numpy as np

from patankar_verify.advice.oscillation import VISIBLE, StepLimit
from patankar_verify.advice.ranking import Advice, Entry
from patankar_verify.advice.runs import Run
from patankar_verify.catalogue.entries import ordinal


def listed(words: Sequence[str], most: int = 6) -> str:
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for key, name in pairs:
        groups.setdefault(key, []).append(name)
    return groups


def setting(advice: Advice) -> str:
    problem, grid = advice.truth.problem, advice.truth.grid
    steps = "equal steps"
    if grid.offset:
        steps = "steps that grow by a constant factor, as its start is too fast for equal ones"
    return f"{problem.system.size:,} species, t from {grid.start:.10g} to {grid.end:.10g}, {steps}"


def accuracy(advice: Advice) -> str:
    return f"each species within {advice.accuracy:g} of its own peak, after every step"


def limit_meaning(advice: Advice) -> str:
    return (
        "the longest single step from states of this solution without overshoot or a wrong "
        f"direction (by over {VISIBLE * advice.accuracy:g} of a peak), in the problem's time units"
    )


def work(entry: Entry) -> str:
    return f"{'' if entry.work.complete else '≥'}{entry.total_work:,}"


def step(advice: Advice, run: Run) -> str:
    steps = np.diff(advice.truth.grid.times(run.steps))
    return f"{steps[0]:.2g} to {steps[-1]:.2g}" if advice.truth.grid.offset else f"{steps[0]:.3g}"


def error(run: Run) -> str:
    return "failed" if run.failure else f"{run.error:.3g}"


def limit(found: StepLimit) -> str:
    return f"{found.step:.3g}" if found.excursion else "none found"


def excursion(found: StepLimit) -> str:
    """What happened just beyond the limit."""
    if not (first := found.excursion):
        return ""
    if first.kind == "failure":
        return "the step fails"
    what = "overshoots" if first.kind == "overshoot" else "goes the wrong way"
    return f"u[{first.species}] {what} from t = {first.time:.6g}"


def drawbacks(entry: Entry) -> list[str]:
    found = ["can turn negative"] * (not entry.scheme.positive)
    if lost := list(entry.run.drifts):
        found.append(f"loses {lost[0] if len(lost) == 1 else f'{len(lost)} invariants'}")
    if entry.order_here < entry.order:
        found.append(f"order {entry.order_here}, not {entry.order}")
    return found


def _lost_order(advice: Advice) -> list[str]:
    losing = [entry for entry in advice.entries if entry.order_here < entry.order]
    if not losing:
        return []
    losing.sort(key=lambda entry: entry.order_here)
    groups = _grouped((ordinal(entry.order_here), entry.scheme.name) for entry in losing)
    species = listed([f"u[{i}]" for i in advice.near_zero])
    return [
        f"{species} start{'s' * (len(advice.near_zero) == 1)} near zero, where these lose their "
        f"order. {'; '.join(f'{listed(names, 99)}: {order}' for order, names in groups.items())}"
    ]


def _lost_invariants(advice: Advice) -> list[str]:
    losing = (entry for entry in advice.entries if entry.run.drifts)
    groups = _grouped((listed(list(entry.run.drifts)), entry.scheme.name) for entry in losing)
    return [
        f"{listed(names, 99)} do{'es' * (len(names) == 1)} not keep {lost}"
        for lost, names in groups.items()
    ]


def _failures(advice: Advice) -> list[str]:
    failing = [entry for entry in advice.entries if entry.run.failure]
    if not failing:
        return []
    names, run = [entry.scheme.name for entry in failing], failing[0].run
    return [
        f"the finest run of {listed(names)} failed: with {run.steps:,} steps, "
        f"{names[0]} {run.failure}"
    ]


def _skipped_changes(advice: Advice) -> list[str]:
    truth, best = advice.truth, advice.recommended
    elapsed, states = truth.outline()
    if not best or truth.grid.speed(elapsed, states / truth.scales) <= best.run.steps:
        return []
    return [
        "the solution changes faster than the recommended steps can show. "
        "The accuracy holds where the steps end, and not between them"
    ]


def warnings(advice: Advice) -> list[str]:
    parts = (_lost_order, _lost_invariants, _failures, _skipped_changes)
    return [*advice.warnings, *(text for part in parts for text in part(advice))]


def left_out(advice: Advice) -> dict[str, list[str]]:
    """The names for each reason."""
    return _grouped(
        (f"each {why.removeprefix(f'{name} ')}" if why.startswith(name) else why, name)
        for name, why in advice.left_out.items()
    )


def _without_a_winner(advice: Advice) -> str:
    nearest, text = advice.entries[0], f"No scheme is shown to meet {advice.accuracy:g}"
    more = "name one or two with --scheme, which gives them the whole budget"
    return (
        f"{text} within the budget. The nearest is {nearest.scheme.name}, with an error of "
        f"{error(nearest.run)} in {nearest.run.steps:,} steps. Ask for less with --accuracy"
        f"{f', or {more}' * (len(advice.entries) > 2)}."
    )


def recommendation(advice: Advice) -> str:
    if not (best := advice.recommended):
        return _without_a_winner(advice)
    run, grid = best.run, advice.truth.grid
    kind = "steps that grow from" if grid.offset else "equal steps of"
    finer = [f"{other.steps:,}" for other in best.runs if other.steps > run.steps]
    sentences = [
        f"Use {best.scheme.name} with {run.steps:,} {kind} {step(advice, run)}",
        f"Its error is {error(run)}, largest in u[{run.species}], and runs of {listed(finer)} "
        "steps meet the accuracy too",
    ]
    if cheaper := [e.scheme.name for e in advice.ranked if e.total_work < best.total_work]:
        sentences.append(
            f"Less work is enough for {listed(cheaper)}, at the price of positivity or an invariant"
        )
    if flaws := drawbacks(best):
        sentences.append(f"Note: {'; '.join(flaws)}")
    if best.limit.excursion and not grid.offset and grid.span / run.steps > best.limit.step:
        sentences.append(
            f"That step is above its limit of {limit(best.limit)}, beyond which "
            f"{excursion(best.limit)}"
        )
    return ". ".join(sentences) + "."


def code(advice: Advice, entry: Entry) -> str:
    """The call that repeats the run."""
    return f"solve(problem, {entry.scheme.name!r}, {advice.truth.grid.code(entry.run.steps)})"
