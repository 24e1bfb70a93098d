"""The second-order schemes of two stages."""

from fractions import Fraction

from patankar_verify.numerics.errors import UsageError
from patankar_verify.numerics.program import Builder, Program, U
from patankar_verify.schemes.patankar import Patankar, member
from patankar_verify.schemes.scheme import spelled


def gamma(alpha: Fraction, beta: Fraction) -> Fraction:
    """The exponent of the last stage's weights."""
    return (1 - alpha * beta + alpha * beta**2) / (beta * (1 - alpha * beta))


def _program(alpha: Fraction, beta: Fraction) -> Program:
    s = Builder()
    k1 = s.rates(U, 0)
    y2 = s.stage(U, [(beta, k1)], U)
    k2 = s.rates(y2, beta)
    terms = [(1 - 1 / (2 * beta) - alpha * beta, k1), (1 / (2 * beta), k2)]
    s.stage(s.sum({U: 1 - alpha, y2: alpha}), terms, s.blend(y2, gamma(alpha, beta)))
    return s.program()


def mprk22(alpha: Fraction = Fraction(1)) -> Patankar:
    """MPRK(2,2,α) for α ≥ 1/2 (Kopecz and Meister 2018). Positive and conservative."""
    if alpha < Fraction(1, 2):
        other = f" (with a negative weight it is mprkso22(0,{spelled(alpha)}))" if alpha > 0 else ""
        raise UsageError(f"mprk22 needs alpha >= 1/2, not {spelled(alpha)}{other}")
    return member("mprk22", (alpha,), _program(Fraction(0), alpha), coefficient_condition=1)


def mprkso22(alpha: Fraction, beta: Fraction) -> Patankar:
    """MPRKSO(2,2,α,β) for 0 ≤ α ≤ 1, β > 0 and αβ ≠ 1 (Huang and Shu 2019).

    Positive and conservative. Its weights are non-negative for αβ + 1/(2β) ≤ 1.
    """
    if not (0 <= alpha <= 1 and beta > 0):
        raise UsageError("mprkso22 needs 0 <= alpha <= 1 and beta > 0")
    if alpha * beta == 1:
        raise UsageError("mprkso22 is singular at alpha*beta = 1")
    condition = float(1 / abs(1 - alpha * beta))
    return member("mprkso22", (alpha, beta), _program(alpha, beta), coefficient_condition=condition)
