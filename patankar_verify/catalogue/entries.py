"""The catalogue: the claims of any scheme."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

from patankar_verify.catalogue import orders
from patankar_verify.catalogue.bounds import step_bounds
from patankar_verify.catalogue.claims import Claims
from patankar_verify.schemes.patankar import Patankar
from patankar_verify.schemes.scheme import COMPUTED, PAPER, Scheme

_ORDINALS = {0: "no convergence", 1: "first order", 2: "second order", 3: "third order"}


def ordinal(order: int) -> str:
    return _ORDINALS.get(max(order, 0), f"order {order}")


def _weaknesses(scheme: Scheme, claims: Claims) -> list[str]:
    found = []
    order, final = claims.get("order") or 0, claims.get("vanishing_order") or 0
    if final < order:
        found.append(f"{ordinal(final)} when a species starts near zero")
    if order < scheme.facts.order and (cause := scheme.facts.order_lost_to):
        found.append(f"{ordinal(order)} only, because of {cause}")
    if not claims.get("conservative"):
        found.append("does not conserve mass")
    if not claims.get("positive"):
        found.append("can give negative components")
    for bound, what in (
        (claims.get("overshoot"), "overshoot the steady state"),
        (claims.get("direction"), "move away from the steady state"),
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
    stages = scheme.program().stages if isinstance(scheme, Patankar) else []
    weightings = {stage.weighting for stage in stages}
    origin = orders.origin(scheme)
    found: dict[str, tuple[Any, str]] = {
        "order": (max(order.value, 0), order.source),
        "positive": (scheme.positive, origin),
        "conservative": ("losses" not in weightings, origin),
        "steady_state": (True, PAPER if weightings else origin),
        **{kind: (bound.held, bound.source) for kind, bound in bounds.items()},
        "first_step_order": first,
        "vanishing_order": final,
        "invariance": (True, COMPUTED),
        "long_run": (scheme.facts.contracts, COMPUTED),
    }
    sources = {name: source for name, (value, source) in found.items() if value}
    claims = Claims({name: found[name][0] for name in sources}, scheme, sources)
    return replace(claims, weaknesses=tuple(_weaknesses(scheme, claims)))
