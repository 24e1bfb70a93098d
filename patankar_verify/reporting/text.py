"""Keeping a user's text as text, and the phrases that all forms share."""

import re
import shlex
from pathlib import Path
from typing import Any

from patankar_verify.certification.certificate import Certificate, Check
from patankar_verify.numerics.errors import visible as visible
from patankar_verify.oracles import CLAIMS, ORACLES

EVIDENCE = "A pass is evidence from sampling, not a proof."
FIGURES = (
    "The bound is the step Δt·(a+b) below which two species do not overshoot. "
    "A figure in brackets is measured and not certified."
)
STATUS_WORDS = {
    "pass": "pass",
    "fail": "FAIL",
    "not_claimed": "not claimed",
    "inconclusive": "inconclusive",
    "error": "error",
}
STATUS_MARKS = {"pass": "✓", "fail": "✗", "not_claimed": "–", "inconclusive": "?", "error": "!"}
LEGEND = "✓ pass, ✗ fail, – measured and not claimed, ? inconclusive or not run, ! error"
TITLES = {id: oracle.title for id, oracle in ORACLES.items()}


def markdown(text: object) -> str:
    return re.sub(r"[\\`*\[\]<>|&~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)", r"\\\g<0>", visible(text))


def fenced(code: str, language: str = "") -> str:
    """A Markdown code block that its content cannot close."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall(r"`+", code))])
    return "\n".join([fence + language, *map(visible, code.splitlines()), fence])


def number(value: Any, digits: int = 4) -> str:
    return (
        "∞"
        if value == "inf"
        else f"{float(value):.{digits}g}".replace("e+0", "e").replace("e+", "e")
    )


def status_text(check: Check) -> str:
    word = STATUS_WORDS[check.status]
    if check.expected_failure:
        return f"{word} (expected)" if check.status == "fail" else f"{word} (expected to fail)"
    return word


def expectation(check: Check) -> str | None:
    if not check.expected_failure:
        return None
    if check.status == "fail":
        return f"expected failure: {check.expected_failure}"
    if check.status == "pass":
        return f"unexpectedly passes: take it off the expected failures ({check.expected_failure})"
    return f"expected to fail, but it is {STATUS_WORDS[check.status]} ({check.expected_failure})"


def claim_words(certificate: Certificate) -> dict[str, str]:
    """Each claim in words, by its name."""
    return {
        name: CLAIMS[name].worded(value) if name in CLAIMS else name
        for name, value in certificate.claims["properties"].items()
    }


def case_lines(counterexample: dict[str, Any]) -> list[str]:
    u = ", ".join(repr(float(x)) for x in counterexample["u"])
    return [
        f"system = {counterexample['system_text']}",
        f"t, u, dt = {counterexample['t']!r}, [{u}], {counterexample['dt']!r}",
    ]


def replay_command(folder: Path, check: Check) -> str:
    """`folder` holds the certificate."""
    path = str(folder / "certificate.json")
    return shlex.join(
        ["patankar-verify", "replay", f"./{path}" if path[0] == "-" else path, "--check", check.id]
    )


def test_file(check: Check) -> str:
    """Not `test_…`, which a later run of pytest would pick up unasked."""
    return f"failure_{check.id}.py"


def provenance(certificate: Certificate) -> list[tuple[str, str]]:
    facts, domain = certificate.implementation, certificate.implementation["domain"]
    rows = [
        ("Convention", facts["convention"]),
        ("Precision", f"{facts['precision']} ({facts['precision_is']})"),
        (
            "Domain",
            f"components to {domain['smallest']:g} of the mass, Δt·L to {domain['largest']:g}",
        ),
        ("Profile", certificate.profile),
        ("Seed", str(certificate.seed)),
        ("Source SHA-256", facts["source_sha256"]),
        ("Environment", ", ".join(f"{k} {v}" for k, v in certificate.environment.items())),
        ("Finished", certificate.timings["finished"]),
    ]
    return [(name, value) for name, value in rows if value]


def figures_of_merit(certificate: Certificate) -> dict[str, str]:
    """What a reader chooses a scheme by. A figure that is claimed and passed, or else measured."""
    checks, claims = {c.id: c for c in certificate.checks}, certificate.claims["properties"]

    def figure(id: str, claim: str, measured: Any) -> str:
        if id in checks and checks[id].status == "pass" and claim in claims:
            return "none" if claims[claim] in ("inf", 1e4) else number(claims[claim])
        return "?" if measured is None else f"({number(measured)})"

    details = {id: checks[id].details if id in checks else {} for id in TITLES}
    bound = details["overshoot"].get("measured_bound") or ("inf" if details["overshoot"] else None)
    seconds = certificate.timings["seconds_per_step"]
    timed = certificate.implementation["convention"] != "built-in" and seconds
    costs = [certificate.implementation["work"], timed and f"{seconds * 1e6:,.0f} µs"]
    final = details["vanishing_order"].get("final_time", {}).get("order")
    return {
        "Order": figure("order", "order", details["order"].get("measured_order")),
        "Order as ε → 0": figure("vanishing_order", "vanishing_order", final),
        "Overshoot bound": figure("overshoot", "overshoot", bound),
        "Cost per step": "; ".join(filter(None, costs)) or "?",
    }
