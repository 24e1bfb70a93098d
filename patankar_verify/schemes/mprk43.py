"""The third-order schemes in Butcher form."""

from fractions import Fraction
from typing import NamedTuple

from patankar_verify.numerics.errors import UsageError
from patankar_verify.numerics.program import Builder, Program, U
from patankar_verify.schemes.patankar import Patankar, member


class Coefficients(NamedTuple):
    a21: Fraction
    a31: Fraction
    a32: Fraction
    b1: Fraction
    b2: Fraction
    b3: Fraction

    @property
    def p(self) -> Fraction:
        return 3 * self.a21 * (self.a31 + self.a32) * self.b3

    @property
    def q(self) -> Fraction:
        return self.a21


def first_kind(alpha: Fraction, beta: Fraction) -> Coefficients:
    return Coefficients(
        alpha,
        (3 * alpha * beta * (1 - alpha) - beta**2) / (alpha * (2 - 3 * alpha)),
        beta * (beta - alpha) / (alpha * (2 - 3 * alpha)),
        1 + (2 - 3 * (alpha + beta)) / (6 * alpha * beta),
        (3 * beta - 2) / (6 * alpha * (beta - alpha)),
        (2 - 3 * alpha) / (6 * beta * (beta - alpha)),
    )


def second_kind(gamma: Fraction) -> Coefficients:
    a21, a32 = Fraction(2, 3), 1 / (4 * gamma)
    return Coefficients(a21, a21 - a32, a32, Fraction(1, 4), Fraction(3, 4) - gamma, gamma)


def _program(c: Coefficients) -> Program:
    s = Builder()
    k1 = s.rates(U, 0)
    y2 = s.stage(U, [(c.a21, k1)], U)
    k2 = s.rates(y2, c.a21)
    for_y3, for_sigma = s.blend(y2, 1 / c.p), s.blend(y2, 1 / c.q)
    y3 = s.stage(U, [(c.a31, k1), (c.a32, k2)], for_y3)
    k3 = s.rates(y3, c.a31 + c.a32)
    sigma = s.stage(U, [(1 - 1 / (2 * c.a21), k1), (1 / (2 * c.a21), k2)], for_sigma)
    s.stage(U, [(c.b1, k1), (c.b2, k2), (c.b3, k3)], sigma)
    return s.program()


def mprk43(alpha: Fraction, beta: Fraction) -> Patankar:
    """MPRK(4,3,α,β), also called MPRK43I (Kopecz and Meister, BIT 58, 2018).

    Positive and conservative. With a negative a31 or a32 it is of second order only.
    """
    singular = {
        "alpha = 0": alpha,
        "beta = 0": beta,
        "alpha = 2/3": 3 * alpha - 2,
        "alpha = beta": alpha - beta,
    }
    for where, distance in singular.items():
        if distance == 0:
            raise UsageError(f"mprk43 is singular at {where}")
    condition = float(4 / min(map(abs, singular.values())))
    program = _program(first_kind(alpha, beta))
    return member("mprk43", (alpha, beta), program, coefficient_condition=condition)


def mprk43ii(gamma: Fraction) -> Patankar:
    """MPRK43II(γ) for 3/8 ≤ γ ≤ 3/4 (Kopecz and Meister, BIT 58, 2018)."""
    if not Fraction(3, 8) <= gamma <= Fraction(3, 4):
        raise UsageError("mprk43ii needs 3/8 <= gamma <= 3/4")
    return member("mprk43ii", (gamma,), _program(second_kind(gamma)), coefficient_condition=1)
