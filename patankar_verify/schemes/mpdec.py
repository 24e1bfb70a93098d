"""Modified Patankar deferred correction."""

from fractions import Fraction
from functools import partial

from patankar_verify.numerics.errors import UsageError
from patankar_verify.numerics.program import Builder, Program, U
from patankar_verify.schemes import quadrature
from patankar_verify.schemes.patankar import Patankar

HIGHEST_ORDER = 16


def default_intervals(order: int) -> int:
    return max(order - 1, 1)


def _nodes(kind: str, intervals: int, bits: int) -> tuple[Fraction, ...]:
    if kind == "eq":
        return quadrature.equispaced(intervals)
    return quadrature.gauss_lobatto(intervals, bits)


def _program(sweeps: int, kind: str, intervals: int, bits: int) -> Program:
    nodes = _nodes(kind, intervals, bits)
    theta = quadrature.integrals(nodes, bits)
    s, y = Builder(), [U] * len(nodes)
    for sweep in range(1, sweeps + 1):
        k = [s.rates(state, node) for state, node in zip(y, nodes, strict=True)]
        for m in range(intervals if sweep == sweeps else 1, intervals + 1):
            y[m] = s.stage(U, list(zip(theta[m], k, strict=True)), y[m])
    return s.program()


def mpdec(order: Fraction, kind: str | None = None, intervals: Fraction | None = None) -> Patankar:
    """mPDeC with `order` sweeps on `intervals + 1` nodes (Öffner and Torlo 2020).

    The nodes are equispaced (`eq`) or Gauss–Lobatto (`gl`), which agree up to three nodes.
    Positive and conservative. Too few nodes cap the order.
    """
    if order.denominator != 1 or not 1 <= order <= HIGHEST_ORDER:
        raise UsageError(f"mpdec needs a whole order from 1 to {HIGHEST_ORDER}, not {order}")
    p = int(order)
    if intervals is not None and (intervals.denominator != 1 or not 1 <= intervals <= 16):
        raise UsageError(f"mpdec needs a whole number of intervals from 1 to 16, not {intervals}")
    m = default_intervals(p) if intervals is None else int(intervals)
    if kind is None and m > 2:
        raise UsageError(f"mpdec({p}) is ambiguous: write mpdec({p},eq) or mpdec({p},gl)")
    kind = kind or "eq"
    return Patankar(
        f"mpdec({p},{kind})" if m == default_intervals(p) else f"mpdec({p},{kind},{m})",
        "mpdec",
        (p, kind, m),
        partial(_program, p, kind, m),
        coefficient_condition=quadrature.monomial_condition(_nodes(kind, m, 256)),
    )
