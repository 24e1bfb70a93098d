"""What changed between two certifications."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from patankar_verify.certification.certificate import Certificate, Check
from patankar_verify.subjects.declarations import parse_species

BOUND_UNCERTAINTY = 0.02
"""The search behind a certificate's bound is coarser than that of `measure`."""
SLOPE_UNCERTAINTY = 0.3
Kind = Literal["regression", "improvement", "note"]
_Found = Iterator[tuple[Kind, str]]


class Change(NamedTuple):
    kind: Kind
    subject: str
    text: str


def _status(old: Check, new: Check) -> _Found:
    if old.status == new.status:
        return
    if new.status == "fail":
        yield "regression", f"new failure: {new.summary}"
    elif new.status in ("inconclusive", "error"):
        kind: Kind = "note" if old.status in ("inconclusive", "error") else "regression"
        yield kind, f"was {old.status}, is now {new.status}: {new.summary}"
    elif new.status in ("not_claimed", "not_applicable"):
        lost = "claimed" if new.status == "not_claimed" else "applicable"
        yield "regression" if old.claimed else "note", f"was {old.status}, is no longer {lost}"
    elif old.status == "fail":
        yield "improvement", "fixed"
    else:
        yield "improvement", f"was {old.status}, now passes"


def _moved(name: str, before: float, after: float, beyond: bool) -> _Found:
    if beyond:
        kind: Kind = "regression" if after < before else "improvement"
        yield kind, f"{name} moved from {before:.4g} to {after:.4g}"


def _measurements(old: Check, new: Check) -> _Found:
    a, b = old.details, new.details
    if "measured_order" in a and "measured_order" in b:
        before, after = a["measured_order"], b["measured_order"]
        # An order that rounding hides is only a lower bound.
        seen = (b if after < before else a).get("resolved", False)
        yield from _moved("the order", before, after, before != after and seen)
    if "measured_bound" in a and "measured_bound" in b:
        before, after = (d["measured_bound"] or math.inf for d in (a, b))
        beyond = not math.isclose(before, after, rel_tol=BOUND_UNCERTAINTY)
        yield from _moved("the bound", before, after, beyond)
    slopes = {"first_step": "the first-step exponent", "final_time": "the final-time order"}
    for key, name in slopes.items():
        if key in a and key in b and None not in (a[key]["slope"], b[key]["slope"]):
            before, after = a[key]["slope"], b[key]["slope"]
            yield from _moved(name, before, after, abs(after - before) > SLOPE_UNCERTAINTY)


def _refused(certificate: Certificate) -> dict[str, str]:
    return {kind: text for check in certificate.checks for kind, text in check.refusals.items()}


def _changes(old: Certificate, new: Certificate) -> _Found:
    olds, news = ({check.id: check for check in c.checks} for c in (old, new))
    for id, check in olds.items():
        if id not in news or (check.cases and not news[id].cases and not news[id].claimed):
            yield "regression", f"{id}: the check went missing"
        else:
            for kind, text in (*_status(check, news[id]), *_measurements(check, news[id])):
                yield kind, f"{id}: {text}"
    for id, check in news.items():
        if id not in olds:
            kind = "regression" if check.status == "fail" else "note"
            yield kind, f"{id}: new check, {check.status}"
    if old.claims["properties"] != new.claims["properties"]:
        yield "note", "the claims changed"
    for word in sorted({*new.implementation["without"]} - {*old.implementation["without"]}):
        yield "regression", f"no longer exercised: {word}"
    if (model := new.implementation["model"]) and model != old.implementation["model"]:
        yield "note" if old.implementation["model"] else "regression", f"now covers {model} alone"
    before, after = (c.implementation["species"] for c in (old, new))
    if after and after != before:
        was, now = parse_species(before or "2-8"), parse_species(after)
        fewer = now[0] > max(was[0], 2) or now[-1] < was[-1]
        yield "regression" if fewer else "note", f"now tried on {after} species alone"
    for part in sorted(_refused(new).keys() - _refused(old).keys()):
        yield "note", f"new weakness: {_refused(new)[part]}"
    if old.implementation["source_sha256"] != new.implementation["source_sha256"]:
        yield "note", "the source changed"


def compare(old: Mapping[str, Certificate], new: Mapping[str, Certificate]) -> Iterator[Change]:
    """Certificates with the same key are compared with each other."""
    for key, before in old.items():
        if key not in new:
            yield Change("regression", before.subject, "the certificate went missing")
        else:
            yield from (Change(kind, new[key].subject, x) for kind, x in _changes(before, new[key]))
    for key, after in new.items():
        if key not in old:
            kind: Kind = "note" if after.verdict == "pass" else "regression"
            yield Change(kind, after.subject, f"new subject, with the verdict {after.verdict}")
