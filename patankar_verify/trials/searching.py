"""Searching for a failure: the known corners first, and then Hypothesis."""

import contextlib
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import hypothesis
import numpy as np
from hypothesis import HealthCheck, Phase, Verbosity, configuration
from hypothesis import strategies as st

from patankar_verify.numerics.stepping import Cases, SubjectLostError
from patankar_verify.trials.judging import Batch, Property, judge, note_refusal
from patankar_verify.trials.tally import Tally
from patankar_verify.trials.trial import Finding, Trial
from patankar_verify.trials.wording import lost_on

_USUAL_EXAMPLES = 30


@dataclass(frozen=True)
class CaseSource:
    """Where a check's cases come from. One example, such as a system, stands for a batch."""

    corners: Iterable[Any]
    examples: st.SearchStrategy[Any] | None
    """None leaves it at the corners."""
    expand: Callable[[Any, np.random.Generator, int], Cases]
    """About so many cases from one example."""
    extra: Iterable[Cases] = ()
    wide: Iterable[Batch] = ()
    """Cases of the wide ring, which come last."""


class _Stop(BaseException):
    """Leaves Hypothesis at once: it is the case that gets shrunk, not the batch."""


@contextlib.contextmanager
def _no_files() -> Iterator[None]:
    """Keep Hypothesis from making a cache folder wherever the user happens to be."""
    home = vars(configuration).get("__hypothesis_home_directory")
    with tempfile.TemporaryDirectory() as scratch:
        configuration.set_hypothesis_home_dir(scratch)
        try:
            yield
        finally:
            configuration.set_hypothesis_home_dir(home)


def _given(strategy: st.SearchStrategy[Any]) -> Callable[[Callable[[Any], None]], Any]:
    """`given` refuses to be called in the thread of a host's own running test of Hypothesis."""
    if not hypothesis.currently_in_test_context():
        return hypothesis.given(strategy)
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(lambda: hypothesis.given(strategy)).result()


def for_examples(
    strategy: st.SearchStrategy[Any], count: int, seed: int, visit: Callable[[Any], float | None]
) -> None:
    """Visit examples, steered towards a high score, until a visit returns None."""
    raised: list[Exception] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=count,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[Phase.generate, Phase.target],
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    @_given(strategy)
    def probe(example: Any) -> None:
        try:
            score = visit(example)
        except Exception as error:
            raised.append(error)
            raise _Stop from None
        if score is None:
            raise _Stop
        if np.isfinite(score):
            hypothesis.target(score)

    with _no_files(), contextlib.suppress(_Stop):
        probe()
    if raised:
        raise raised[0]


def search_wide(
    trial: Trial, prop: Property, batches: Iterable[Batch], tally: Tally
) -> Finding | None:
    """A crash or a hang is costly, so one ends the search in its part of the wide ring."""
    abandoned: set[str] = set()
    # The largest defect is that of the core: here rounding alone can be far larger.
    worst = tally.worst
    for batch in batches:
        if abandoned and abandoned & trial.may_refuse(batch.given[0]).keys():
            continue
        try:
            if finding := judge(trial, prop, batch, tally)[0]:
                return finding
        except SubjectLostError as lost:
            if not note_refusal(trial, lost_on(lost), tally):
                raise
            abandoned |= trial.may_refuse(lost.case).keys()
    tally.worst = worst
    return None


def search(
    trial: Trial,
    prop: Property,
    source: CaseSource,
    tally: Tally,
    *,
    name: str,
    cases: int,
    claimed: bool = True,
) -> Finding | None:
    """The first failure among about so many cases.

    For a property that is not claimed, the search goes on to measure how badly it fails.
    """
    random, corners = trial.random(name), list(source.corners)
    examples = max(5, round(_USUAL_EXAMPLES * min(trial.effort, 1) ** 0.5))
    examples *= source.examples is not None
    size = max(4, -(-cases // (len(corners) + examples)))
    findings: list[Finding] = []

    def visit_cases(batch: Cases) -> float | None:
        finding, nearness = judge(trial, prop, batch, tally, only_faults=bool(findings))
        if finding:
            findings.append(finding)
        return None if finding and (claimed or finding.no_state) else nearness

    def visit(example: Any) -> float | None:
        return visit_cases(source.expand(example, random, size))

    if (
        all(visit(corner) is not None for corner in corners)
        and all(visit_cases(batch) is not None for batch in source.extra)
        and source.examples is not None
    ):
        for_examples(source.examples, examples, int(random.integers(2**62)), visit)
    return findings[-1] if findings else search_wide(trial, prop, source.wide, tally)
