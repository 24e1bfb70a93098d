"""What to certify, and how. Every front end builds these."""

import hashlib
import math
import re
import secrets
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

from patankar_verify.catalogue.entries import ALL
from patankar_verify.catalogue.parsing import DEFAULT, split_claims
from patankar_verify.numerics.errors import UsageError, suggestion
from patankar_verify.oracles.registry import ORACLES
from patankar_verify.subjects import features
from patankar_verify.subjects.subject import (
    TIMEOUT,
    address_of,
    built_in,
    name_of,
    parse_precision,
)


@dataclass(frozen=True)
class Profile:
    scale: float
    """The cases of a round, as a multiple of those of the standard profile."""
    rounds: int


PROFILES = {"quick": Profile(0.15, 1), "standard": Profile(1, 1), "nightly": Profile(1, 10)}


def _positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise UsageError(f"{name} must be a positive number of seconds, not {value!r}")


def seed_for(profile: str | None, seed: int | None) -> int:
    """Fixed unless the profile is `nightly`, so that reruns agree."""
    if seed is None:
        return secrets.randbelow(2**32) if profile == "nightly" else 0
    return seed


@dataclass(frozen=True)
class Request:
    subject: object
    claims: str | None = None
    without: frozenset[str] = frozenset()
    profile: str = "standard"
    seed: int = 0
    precision: str | float | None = None
    timeout: float = TIMEOUT
    in_process: bool = False
    problems: tuple[object, ...] = ()
    budget: float | None = None
    """Seconds for this subject, which then decide the number of rounds."""
    expected_failures: Mapping[str, str] = field(default_factory=dict)
    label: str | None = None
    long_job: bool = False
    """Whether the run as a whole is long enough to pay for the compiled engine."""

    def __post_init__(self) -> None:
        if not isinstance(self.profile, str) or self.profile not in PROFILES:
            hint = suggestion(str(self.profile), PROFILES)
            raise UsageError(f"unknown profile {self.profile!r}: {hint}")
        if isinstance(self.seed, bool) or not isinstance(self.seed, Integral) or self.seed < 0:
            raise UsageError(f"the seed must be a whole number from 0, not {self.seed!r}")
        _positive("the timeout", self.timeout)
        if self.budget is not None:
            _positive("the budget", self.budget)
            if self.profile != "nightly":
                raise UsageError("a time budget needs the nightly profile")
        if self.precision is not None:
            parse_precision(self.precision)
        for check, reason in self.expected_failures.items():
            if check not in ORACLES:
                raise UsageError(f"unknown check {check!r}: {suggestion(check, ORACLES)}")
            if not (isinstance(reason, str) and reason.strip()):
                raise UsageError(f"the expected failure of {check} needs a reason")
        built_in(self.subject)
        split_claims(self.claims_text)

    @property
    def name(self) -> str:
        return self.label or name_of(self.subject)

    @property
    def claims_text(self) -> str:
        scheme = built_in(self.subject)
        return (scheme.name if scheme else DEFAULT) if self.claims is None else self.claims

    @property
    def slug(self) -> str:
        """A folder name that no other subject has. A built-in's is also a spelling of its name."""
        scheme = built_in(self.subject)
        if scheme and scheme.family != "butcher" and not self.label:
            return re.sub(r"[(,]", "-", scheme.name).replace(")", "").replace("/", "_")
        identity = self.name
        if not isinstance(self.subject, str) and not self.label:
            function = getattr(self.subject, "wrapped", None) or self.subject
            code = getattr(function, "__code__", None)
            identity += f"{address_of(function)}{code and code.co_firstlineno}"
        digest = hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:8]
        words = re.findall(r"[a-z0-9_]+", self.name.lower().replace(".py:", ":"))
        return "-".join([*(word[:24] for word in words[-3:]), digest])

    def command(self) -> str | None:
        """The command that repeats this run, if its subject has an address."""
        address = address_of(self.subject)
        if address is None:
            return None
        options = [
            ("--claims", self.claims),
            ("--without", ",".join(features.words_for(self.without)) or None),
            ("--profile", self.profile if self.profile != "standard" else None),
            ("--seed", self.seed or None),
            ("--precision", self.precision),
            ("--timeout", f"{self.timeout:g}" if self.timeout != TIMEOUT else None),
            *(("--problem", problem) for problem in self.problems if isinstance(problem, str)),
        ]
        words = [str(word) for option in options if option[1] is not None for word in option]
        subject = ["--", address] if address.startswith("-") else [address]
        return shlex.join(
            [
                "patankar-verify",
                "certify",
                *(words + subject if len(subject) > 1 else subject + words),
            ]
        )


def request_for(subject: object, **options: Any) -> Request:
    """A request from options as users give them. None stands for the default."""
    given = {name: value for name, value in options.items() if value is not None}
    given["without"] = features.switched_off(given.get("without"))
    given["seed"] = seed_for(given.get("profile"), given.get("seed"))
    problems = given.get("problems", ())
    given["problems"] = tuple(problems) if isinstance(problems, list | tuple) else (problems,)
    return Request(subject, **given)


def expand(subjects: Iterable[object]) -> list[object]:
    """The subjects, with `all` written out."""
    return [
        member
        for subject in subjects
        for member in (
            ALL if isinstance(subject, str) and subject.strip().lower() == "all" else [subject]
        )
    ]


def one_run(requests: Iterable[Request], budget: float | None, jobs: int = 1) -> list[Request]:
    """The requests without repeats, each with its share of the run's time budget."""
    unique: dict[str, Request] = {}
    for request in requests:
        first = unique.setdefault(request.slug, request)
        if replace(first, subject=request.subject) != request:
            raise UsageError(f"{request.name} is listed twice with different options: name each")
    if budget is not None:
        _positive("the budget", budget)
        budget /= math.ceil(len(unique) / jobs)
    schemes = [(built_in(r.subject), PROFILES[r.profile]) for r in unique.values()]
    work = sum(max(1, s.cost / 20) * p.rounds for s, p in schemes if s and s.subtraction_free)
    return [replace(request, budget=budget, long_job=work >= 4) for request in unique.values()]
