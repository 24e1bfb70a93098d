"""Each scheme's orders: from the literature where it has them, and else from the reference."""

from fractions import Fraction
from typing import NamedTuple

from patankar_verify.analysis import vanishing
from patankar_verify.analysis.order import measure_order
from patankar_verify.analysis.panel import panel
from patankar_verify.schemes import mpdec, mprk22, mprk43
from patankar_verify.schemes.classical import Classical
from patankar_verify.schemes.patankar import Patankar
from patankar_verify.schemes.scheme import Scheme
from patankar_verify.schemes.tableaus import TABLEAUS

PAPER = "published: Torlo, Öffner and Ranocha 2022"
COMPUTED = "computed: from the reference scheme"
_ORIGINS = {
    "pe": (1, "Patankar 1980"),
    "mpe": (1, "Burchard, Deleersnijder and Meister 2003"),
    "mprk22": (2, "Kopecz and Meister 2018"),
    "mprkso22": (2, "Huang and Shu 2019"),
    "mprk32": (2, "Torlo, Öffner and Ranocha 2022"),
    "mprk43": (3, "Kopecz and Meister 2018"),
    "mprk43ii": (3, "Kopecz and Meister 2018"),
    "mprkso43": (3, "Huang, Zhao and Shu 2019"),
    "mpdec": (0, "Öffner and Torlo 2020"),
    "sirk2": (2, "Chertock, Cui, Kurganov and Wu 2015"),
    "sirk3": (2, "Chertock, Cui, Kurganov and Wu 2015"),
}


class Sourced(NamedTuple):
    value: int
    source: str


def origin(scheme: Scheme) -> str:
    """The source of the scheme's basic properties."""
    if scheme.family in _ORIGINS:
        return f"published: {_ORIGINS[scheme.family][1]}"
    return "published: Hairer and Wanner 1996" if scheme.family in TABLEAUS else COMPUTED


def _covered(scheme: Patankar) -> bool:
    """Whether the published analysis covers this member of its family."""
    if scheme.family == "mpdec":
        return scheme.parameters[2] == mpdec.default_intervals(scheme.parameters[0])
    return not scheme.program().has_negative_weights


def nominal_order(scheme: Scheme) -> int:
    """The order that the scheme is built for, which it cannot exceed."""
    if isinstance(scheme, Classical):
        named = TABLEAUS.get(scheme.family)
        return named[0] if named else min(2 * len(scheme.tableau(64).b), 16)
    return scheme.parameters[0] if scheme.family == "mpdec" else _ORIGINS[scheme.family][0]


def classical_order(scheme: Scheme) -> Sourced:
    nominal = nominal_order(scheme)
    if scheme.family in TABLEAUS or (isinstance(scheme, Patankar) and _covered(scheme)):
        return Sourced(nominal, origin(scheme))
    measured = min(measure_order(scheme, case, nominal).at_least for case in panel().values())
    return Sourced(min(measured, nominal), COMPUTED)


def first_step_row(scheme: Patankar) -> Sourced:
    """The table of orders as ε → 0. Rows that the paper lacks or misprints are computed."""
    half = Fraction(1, 2)
    match scheme.family, scheme.parameters:
        case ("pe" | "mpe", _) | ("mpdec", (1, _, _)):
            return Sourced(2, COMPUTED)
        case ("mprk32" | "sirk2" | "sirk3", _) | ("mpdec", (2, _, _)):
            return Sourced(3, PAPER)
        case "mprk22", (alpha,):
            return Sourced(1 if alpha > 1 else 3 if alpha == 1 else 2, PAPER)
        case "mprkso22", (alpha, beta):
            gamma = mprk22.gamma(alpha, beta)
            third = (alpha, beta) == (0, 1) or (gamma > 1 and alpha * beta**2 == half)
            value = 1 if gamma < 1 else 3 if third else 2
            return Sourced(value, PAPER if (value == 3) == (gamma == 1) else COMPUTED)
        case "mprk43" | "mprk43ii", parameters:
            c = (mprk43.first_kind if len(parameters) == 2 else mprk43.second_kind)(*parameters)
            if c.q > 1:
                return Sourced(2, COMPUTED) if c.b2 == 0 else Sourced(1, PAPER)
            return Sourced(2 if c.p > 1 else 3, COMPUTED if c.p == c.q == 1 else PAPER)
        case "mpdec", _:
            return Sourced(1 if min(scheme.program().stages[-1].weights) < 0 else 2, PAPER)
    return Sourced(2, PAPER)


def vanishing_orders(scheme: Scheme, order: int) -> tuple[Sourced, Sourced]:
    """The first-step exponent and the order at a final time."""
    if not isinstance(scheme, Patankar):
        return Sourced(order + 1, COMPUTED), Sourced(order, COMPUTED)
    if _covered(scheme):
        first = first_step_row(scheme)
        return first, Sourced(min(first.value, order), first.source)
    exponent = vanishing.first_step_limit(scheme).order(vanishing.FIRST_STEP_TOLERANCE) or 0
    run = vanishing.final_time(scheme, vanishing.epsilon(scheme.roundoff))
    final = min(exponent, order, run.order(vanishing.FINAL_TOLERANCE) or 0)
    return Sourced(exponent, COMPUTED), Sourced(final, COMPUTED)
