"""The tables of step bounds, and the bound against θ."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from patankar_verify.analysis import bounds, stability
from patankar_verify.catalogue.bounds import published
from patankar_verify.paper.rounding import steady_drift
from patankar_verify.paper.section import Compute, Section, Task, line
from patankar_verify.reporting.drawing import GREY, in_powers, logs, theta_axis
from patankar_verify.schemes.classical import Classical
from patankar_verify.schemes.names import get_scheme
from patankar_verify.schemes.patankar import Patankar

_ALWAYS = math.inf
_IMPLICIT = {
    "radau-ia3": 3,
    "radau-ia5": _ALWAYS,
    "radau-iia3": 3,
    "radau-iia5": _ALWAYS,
    "lobatto-iiia2": 2,
    "lobatto-iiia4": _ALWAYS,
    "lobatto-iiib2": 2,
    "lobatto-iiib4": _ALWAYS,
    "lobatto-iiic2": _ALWAYS,
    "lobatto-iiic4": 4,
    "gauss-legendre4": _ALWAYS,
    "gauss-legendre6": 4.32,
    "implicit-euler": _ALWAYS,
    "midpoint": 2,
    "trapezoid": 2,
    "qin-zhang": _ALWAYS,
    "trbdf2": 1 + math.sqrt(2),
    "kraaijevanger-spijker": _ALWAYS,
}
_SEARCHED = {
    "midpoint": 2.0,
    "trapezoid": 2.0,
    "trbdf2": 2.4,
    "radau-iia3": 3.0,
    "radau-iia5": _ALWAYS,
}
_PLAIN = ("mprkso43", "sirk2", "sirk3", "mprk32")
_DEFERRED = [f"mpdec({p},{nodes})" for nodes in ("eq", "gl") for p in range(1, 17)]
_ZERO_WEIGHT = ("mpdec(4,eq)", "mpdec(6,eq)")
_NOISY = {"mpdec(13,eq)": 35.51, "mpdec(15,eq)": 12.13}


def searched(name: str) -> dict[str, Any]:
    scheme = get_scheme(name)
    effort = bounds.THOROUGH if name in _PLAIN else bounds.USUAL
    found = bounds.search(
        scheme, smallest=1e-100 if scheme.subtraction_free else 1e-12, effort=effort
    )
    values = {str(kind): bound.value for kind, bound in found.items()}
    return {**values, "by_theta": found["overshoot"].by_theta}


def with_negative_zero(name: str) -> float | None:
    """The bound when the weight that is exactly zero is −3e-18, as quadrature can make it."""
    scheme = get_scheme(name)
    assert isinstance(scheme, Patankar)
    program = scheme.program().with_coefficients(
        lambda role, value: Fraction("-3e-18") if role == "weight" and value == 0 else value
    )
    rounded = replace(scheme, build=lambda bits: program)
    return bounds.search(rounded, smallest=1e-100, kinds=("overshoot",))["overshoot"].value


def tasks(resolution: int) -> list[Task]:
    return [
        *(Task(searched, (name,)) for name in (*_DEFERRED[::-1], *_PLAIN, *_SEARCHED)),
        *(Task(with_negative_zero, (name,)) for name in _ZERO_WEIGHT),
        *(Task(steady_drift, pair) for pair in _NOISY.items()),
    ]


def _shown(bound: float | None) -> str:
    return "none" if bound in (None, math.inf) else f"{bound:.6g}"


def _on_the_grid(printed: float, computed: float | None) -> bool:
    """Whether the printed value is the last point of the grid 2^(k/20) up to the computed one."""
    if computed is None or printed == math.inf:
        return computed is None and printed == math.inf
    point = 2 ** (math.floor(20 * math.log2(computed) + 1e-9) / 20)
    digit = 0.01 if round(printed, 1) != printed or printed < 2 else 0.1
    return printed <= computed and min(abs(printed - point), abs(printed - computed)) < digit


def _cause(compute: Compute, name: str) -> str:
    if name in _ZERO_WEIGHT:
        return (
            "One weight is exactly 0. With −3e-18 in its place, as quadrature in float64 can give, "
            f"the bound is {compute(with_negative_zero, name):.4g}, just above the published one."
        )
    if name in _NOISY:
        return (
            "Most likely rounding, as the paper suspects. At the published step, a plain float64 "
            f"solve moves a steady state by {compute(steady_drift, name, _NOISY[name]):.0f} ulp, "
            "and the paper's tolerance is 5. Its exact figure depends on its code, and is not "
            "reproduced."
        )
    return "The grid point 2^(9/20) = 1.3660 is rounded up, past the bound." * (
        name == "mpdec(8,eq)"
    )


def compare_implicit(s: Section) -> None:
    for name, printed in _IMPLICIT.items():
        scheme = get_scheme(name)
        assert isinstance(scheme, Classical)
        root, touches = stability.exact_bound(scheme.tableau(stability.BITS), "overshoot")
        agrees = math.isclose(root, printed, rel_tol=1e-3) and touches == [4] * (
            name == "qin-zhang"
        )
        published_text = "Δt ≠ 4" if name == "qin-zhang" else _shown(printed)
        computed = f"Δt ≠ {touches[0]:g}" if touches else _shown(root)
        cause = "R(−Δt) first vanishes at the real root of Δt³ − 12Δt² + 60Δt − 120."
        s.compare(
            f"{name}: R(−Δt) > 0",
            published_text,
            computed,
            agrees,
            cause * (name == "gauss-legendre6"),
        )


def _directions(s: Section, compute: Compute) -> None:
    expected = {name: published(get_scheme(name), "direction") for name in (*_DEFERRED, *_PLAIN)}
    found = {name: compute(searched, name)["direction"] for name in expected}
    others = [name for name in expected if expected[name] is None]
    wrong = [name for name in others if found[name]]
    s.compare(
        f"direction of the {len(others)} other schemes",
        "always right",
        ", ".join(wrong) or "right up to 1e4",
        not wrong,
    )
    for name in (name for name in expected if expected[name]):
        cause = "Most likely rounding, as for its overshoot: an accurate solve shows none."
        agrees = found[name] is not None and 30 <= found[name] <= 64
        s.compare(
            f"{name}: wrong direction",
            "at some Δt ≥ 30",
            _shown(found[name]),
            agrees,
            cause * (name in _NOISY),
        )


def section(compute: Compute, resolution: int) -> Section:
    s = Section(
        "The tables of bounds",
        "The first Δt of overshoot on two species. A searched bound is confirmed in 400 bits, and "
        "'none' means none up to 1e4. The published ones are points of the grid 2^(k/20), so they "
        "agree if they are its last point up to the computed bound.",
    )
    compare_implicit(s)
    printed = {name: published(get_scheme(name), "overshoot") for name in (*_DEFERRED, *_PLAIN)}
    for name, value in (printed | _SEARCHED).items():
        assert value is not None
        computed = compute(searched, name)["overshoot"]
        agrees = _on_the_grid(value, computed)
        s.compare(
            f"{name}: search",
            _shown(value),
            _shown(computed),
            agrees,
            "" if agrees else _cause(compute, name),
        )
    _directions(s, compute)
    for name in _PLAIN:
        x, first = np.array(compute(searched, name)["by_theta"], dtype=np.float64).T
        with s.plot(
            f"{name}: the bound against θ. In a gap nothing overshoots.", "θ", "Δt", 1
        ) as axes:
            line(axes, 0, np.arcsinh(np.clip(x, -40, 40)), logs(first), "first overshoot")
            axes.axhline(
                logs(printed[name]), color=GREY, linestyle="--", label=f"published {printed[name]}"
            )
            axes.set_xlim(-4.5, 4.5)
            theta_axis(axes)
            in_powers(axes.yaxis)
    return s
