"""One subject under test: its checks, one at a time, and its certificate."""

from __future__ import annotations

import platform
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from importlib import metadata
from itertools import count, takewhile
from typing import Any

from patankar_verify import __version__
from patankar_verify.catalogue.claims import Claims
from patankar_verify.certification import counterexample
from patankar_verify.certification.certificate import NOT_RUN, Certificate, Check, jsonable
from patankar_verify.certification.request import Request, load_subject
from patankar_verify.numerics.errors import UsageError, one_line
from patankar_verify.numerics.fast.choice import engine_name, long_job
from patankar_verify.options import PROFILES, Options
from patankar_verify.oracles import ORACLES
from patankar_verify.problems import Problem
from patankar_verify.problems.validation import features_of, invariants_of
from patankar_verify.subjects.declarations import LACKS, precision_name, species_name, words_for
from patankar_verify.subjects.subject import Subject
from patankar_verify.trials import running
from patankar_verify.trials.trial import Trial

Saved = Sequence[Mapping[str, Any]]
"""Earlier failures: counterexamples, each with the id of its `check`."""

_MOST_HANGS = 2


def _effort(subject: Subject, claims: Claims) -> float:
    """The number of cases follows from the cost of a step, so that a seed always gives the same."""
    if scheme := subject.scheme:
        return 50 * min(1, 3 / scheme.cost) if scheme.subtraction_free else 2 / scheme.cost
    cost = claims.scheme.cost if claims.scheme else (claims.get("order") or 1) ** 2 / 2
    # Every system of a subject that needs many species is a large one.
    cost *= max(1, subject.species[0] / 16) if subject.species else 1
    return subject.description.case_share * min(1, 4 / cost)


def trial_for(
    subject: Subject,
    options: Options,
    claims: Claims,
    problems: tuple[Problem, ...] = (),
    *,
    diagnose: bool,
) -> Trial:
    return Trial(
        stepper=subject,
        built_in=subject.scheme,
        claims=claims,
        without=options.without | subject.description.without,
        species=options.species,
        may_overrun=subject.description.may_overrun,
        seed=options.seed,
        effort=_effort(subject, claims) * PROFILES[options.profile].effort,
        problems=problems,
        diagnose=diagnose,
    )


def _compact(details: Any, *, listed: bool = False) -> Any:
    """The points of a curve need no more than four digits."""
    if isinstance(details, dict):
        return {key: _compact(value) for key, value in details.items()}
    if isinstance(details, list):
        return [_compact(value, listed=True) for value in details]
    return float(f"{details:.4g}") if listed and isinstance(details, float) else details


def environment() -> dict[str, str]:
    libraries = {
        name: metadata.version(name) for name in ("numpy", "scipy", "mpmath", "hypothesis")
    }
    return {
        "patankar-verify": __version__,
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        **libraries,
    }


def timings(checks: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
    """From the `seconds`, `calls` and `seconds_in_calls` of each check."""
    calls, inside = (sum(c[key] for c in checks.values()) for key in ("calls", "seconds_in_calls"))
    return {
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": round(sum(c["seconds"] for c in checks.values()), 3),
        "seconds_per_step": float(f"{inside / calls:.2g}") if calls else None,
        "checks": {id: round(c["seconds"], 3) for id, c in checks.items()},
    }


class Session:
    """Loads the subject, and raises UsageError if anything about the request is wrong. Close it."""

    def __init__(self, request: Request, saved: Saved = (), *, diagnose: bool = True) -> None:
        self.request, self._saved = request, saved
        self.spent: dict[str, dict[str, float]] = {}
        self._hangs = 0
        self._long = request.long_job and request.target.scheme is not None
        self._engine = engine_name(self._long)
        options, problems = request.options, [given.problem for given in request.problems]
        self._warnings = [text for given in request.problems for text in given.warnings]
        if len({problem.name for problem in problems}) < len(problems):
            raise UsageError("two problems have the same name: give each its own with name=")
        if request.claims.get("zeros") and "zeros" in options.without:
            raise UsageError("the claim zeros contradicts --without zeros")
        for flaw in (flaw for problem in problems for flaw in invariants_of(problem)[1]):
            if request.claims.get("invariants"):
                raise UsageError(flaw)
            self._warnings.append(f"{flaw}, so it is not judged")
        systems = [problem.system for problem in problems]
        self.subject = subject = load_subject(request.target, options, systems)
        without = options.without | subject.description.without
        for problem in problems:
            size, lacking = problem.system.size, words_for(without & features_of(problem))
            if lacking or size not in (options.species or [size]):
                subject.close()
                what = LACKS[lacking[0]] if lacking else f"{size} species"
                raise UsageError(
                    f"the problem {problem.name!r} has {what}, "
                    f"which {request.target.name} does not handle"
                )
        self.trial = trial_for(subject, options, request.claims, tuple(problems), diagnose=diagnose)

    def __enter__(self) -> Session:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.subject.close()

    def _more_rounds(self) -> Iterator[int]:
        if self.request.options.budget is None:
            return iter(range(1, PROFILES[self.request.options.profile].rounds))
        # The checks that do not sample, and the pages, take their time too.
        sharing = 2 + sum(running.repeatable(oracle, self.trial) for oracle in ORACLES.values())
        start, share = time.monotonic(), self.request.options.budget / sharing
        return takewhile(lambda n: (time.monotonic() - start) * (n + 1) / n < share, count(1))

    def _unfinished(self, id: str, status: running.Status, summary: str) -> Check:
        claimed = ORACLES[id].claimed(self.trial)
        status = status if claimed or status == "error" else "not_claimed"
        reason = self.request.expected_failures.get(id)
        return Check(id, status, cases=0, summary=summary, claimed=claimed, expected_failure=reason)

    def _run(self, id: str) -> Check:
        oracle, trial = ORACLES[id], self.trial
        saved = (data for data in self._saved if data["check"] == id)
        result = running.run(
            oracle,
            trial,
            earlier=filter(None, (counterexample.saved_finding(d, trial.problems) for d in saved)),
            more_rounds=self._more_rounds(),
            restart=self.subject.close,
            first_call=self.subject.first_call,
        )
        outcome, tally, failed = result.outcome, result.tally, result.status == "fail"
        self._hangs += bool(failed and outcome.finding and outcome.finding.hung)
        return Check(
            id=id,
            status=result.status,
            cases=tally.cases,
            summary=jsonable(outcome.summary),
            counterexample=counterexample.record(id, result, trial, self.request)
            if failed
            else None,
            claimed=oracle.claimed(trial),
            set_aside=tally.set_aside,
            worst_margin=tally.worst_margin and float(f"{tally.worst_margin:.3g}"),
            weakness=jsonable(outcome.weakness or next(iter(tally.refusals.values()), None)),
            expected_failure=self.request.expected_failures.get(id),
            details=_compact(jsonable(outcome.details)),
            extent=_compact(jsonable(vars(tally.extent))) if tally.extent.most_species else None,
            refusals=jsonable(tally.refusals),
        )

    def check(self, id: str) -> Check:
        started, calls, inside = time.perf_counter(), self.subject.calls, self.subject.seconds
        try:
            if self._hangs >= _MOST_HANGS:
                return self._unfinished(
                    id, "inconclusive", f"{NOT_RUN}: the subject has hung twice"
                )
            with long_job(self._long), warnings.catch_warnings(action="ignore"):
                return self._run(id)
        except Exception as error:
            return self._unfinished(
                id, "error", f"the suite could not do its work: {one_line(error)}"
            )
        finally:
            self.spent[id] = {
                "seconds": time.perf_counter() - started,
                "calls": self.subject.calls - calls,
                "seconds_in_calls": self.subject.seconds - inside,
            }

    def blank(self) -> Certificate:
        """The certificate before any check has run, whose verdict is `incomplete`."""
        request, subject, claims = self.request, self.subject, self.trial.claims
        reference, convention = self.trial.reference, subject.description
        not_exercised = [
            f"{LACKS[word]}: "
            + (
                f"switched off with --without {word}"
                if word in words_for(request.options.without)
                else f"the subject does not take them ({convention.convention})"
            )
            for word in words_for(self.trial.without)
        ]
        if species := self.trial.species:
            not_exercised.append(
                f"other sizes than {species_name(species)} species: --species says so"
            )
        elif self.trial.may_overrun:
            not_exercised.append(
                "more than 8 species: a shared library gets them only with --species"
            )
        return Certificate(
            subject=request.target.name,
            slug=request.target.slug,
            claims={
                "text": request.claims_text,
                "scheme": claims.scheme and claims.scheme.name,
                "properties": claims.stated(),
                "sources": claims.sources,
                "weaknesses": list(claims.weaknesses),
            },
            seed=self.trial.seed,
            profile=request.options.profile,
            implementation={
                "address": request.target.address,
                "convention": convention.convention,
                "source_sha256": subject.source_hash(),
                "precision": precision_name(subject.roundoff),
                "precision_is": "stated" if request.options.precision else "detected",
                "without": words_for(self.trial.without),
                "species": species and species_name(species),
                "problems": [problem.name for problem in self.trial.problems],
                "timeout": request.options.timeout if subject.isolated else None,
                "process": subject.process,
                "domain": vars(self.trial.domain),
                "work": reference and reference.work,
            },
            not_exercised=not_exercised,
            warnings=self._warnings,
            environment={**environment(), "engine": self._engine},
            checks=[self._unfinished(id, "inconclusive", NOT_RUN) for id in ORACLES],
            command=request.command(),
            timings=timings({}),
        )


def run_request(
    request: Request,
    saved: Saved = (),
    starting: Callable[[str], None] = lambda id: None,
    working: Callable[[int], None] = lambda calls: None,
) -> Certificate:
    """All checks. `starting` hears of each before it runs, and `working` of the calls so far."""
    with Session(request, saved) as session:
        checks, subject = [], session.subject
        subject.on_call = lambda: working(subject.calls)
        for id in ORACLES:
            starting(id)
            checks.append(session.check(id))
        return session.blank().with_checks(checks, timings(session.spent))
