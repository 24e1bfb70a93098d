"""The catalogue: the claims of any scheme, and the members that `all` stands for."""

import math
from dataclasses import replace
from functools import lru_cache

from patankar_verify.catalogue import orders
from patankar_verify.catalogue.bounds import step_bounds
from patankar_verify.catalogue.claims import Claims
from patankar_verify.schemes.patankar import Patankar
from patankar_verify.schemes.scheme import Scheme
from patankar_verify.schemes.tableaus import TABLEAUS

PATANKAR = (
    "pe",
    "mpe",
    "mprk22(0.5)",
    "mprk22(1)",
    "mprk22(2)",
    "mprkso22(0.1,1.5)",
    "mprkso22(0.3,2)",
    "mprkso22(0.5,1)",
    "mprk32",
    "mprk43(0.5,0.75)",
    "mprk43(0.9,0.6)",
    "mprk43(1,0.5)",
    "mprk43(2,0.5)",
    "mprk43(2,2/3)",
    "mprk43ii(0.5)",
    "mprkso43",
    "mpdec(1,eq)",
    "mpdec(2,eq)",
    "mpdec(3,eq)",
    "mpdec(4,gl)",
    "mpdec(5,gl,3)",
    "mpdec(9,eq)",
    "sirk2",
    "sirk3",
)
"""A member for each family and for each row of the table of orders as ε → 0."""
ALL = (*PATANKAR, *TABLEAUS)

_ORDINALS = {0: "no convergence", 1: "first order", 2: "second order", 3: "third order"}


def ordinal(order: int) -> str:
    return _ORDINALS.get(max(order, 0), f"order {order}")


def _weaknesses(scheme: Scheme, claims: Claims) -> list[str]:
    found = []
    order, final = claims.order or 0, claims.vanishing_order or 0
    if final < order:
        found.append(f"{ordinal(final)} when a species starts near zero")
    if isinstance(scheme, Patankar) and order < orders.nominal_order(scheme):
        cause = "too few nodes" if scheme.family == "mpdec" else "its negative coefficients"
        found.append(f"{ordinal(order)} only, because of {cause}")
    if not claims.conservative:
        found.append("does not conserve mass")
    if not claims.positive:
        found.append("can give negative components")
    for bound, what in (
        (claims.overshoot, "overshoot the steady state"),
        (claims.direction, "move away from the steady state"),
    ):
        if bound is None:
            found.append(f"can {what} at any step size")
        elif bound < 1e4:
            found.append(f"can {what} once Δt·(a+b) exceeds {bound:.5g}")
    return found


@lru_cache(maxsize=256)
def claims_of(scheme: Scheme) -> Claims:
    order = orders.classical_order(scheme)
    first, final = orders.vanishing_orders(scheme, order.value)
    bounds = step_bounds(scheme)
    weightings = (
        {stage.weighting for stage in scheme.program().stages}
        if isinstance(scheme, Patankar)
        else set()
    )
    conservative = "losses" not in weightings
    # On linear systems these are implicit Euler, which contracts at every step size.
    contracts = conservative and order.value == 1 and bounds["overshoot"].held == math.inf
    contracts &= scheme.family in ("mpe", "mpdec", "implicit-euler")
    sources = {
        "order": order.source,
        "positive": orders.origin(scheme),
        "conservative": orders.origin(scheme),
        "steady_state": orders.PAPER if weightings else orders.origin(scheme),
        "first_step_order": first.source,
        "vanishing_order": final.source,
        "invariance": orders.COMPUTED,
        "long_run": orders.COMPUTED,
        **{str(kind): bound.source for kind, bound in bounds.items()},
    }
    claims = Claims(
        scheme=scheme,
        order=order.value if order.value > 0 else None,
        positive=scheme.subtraction_free,
        conservative=conservative,
        steady_state=True,
        overshoot=bounds["overshoot"].held,
        direction=bounds["direction"].held,
        first_step_order=first.value if first.value > 0 else None,
        vanishing_order=final.value if final.value > 0 else None,
        invariance=True,
        long_run=contracts,
    )
    stated = claims.stated()
    return replace(
        claims,
        sources={key: source for key, source in sources.items() if key in stated},
        weaknesses=tuple(_weaknesses(scheme, claims)),
    )
