"""The second-order scheme of three stages."""

from fractions import Fraction

from patankar_verify.numerics.program import Builder, U
from patankar_verify.schemes.patankar import Patankar, member


def mprk32() -> Patankar:
    """MPRK(3,2) (Torlo, Öffner and Ranocha 2022). Positive and conservative."""
    s = Builder()
    k1 = s.rates(U, 0)
    y2 = s.stage(U, [(1, k1)], U)
    k2 = s.rates(y2, 1)
    y3 = s.stage(U, [(Fraction(1, 4), k1), (Fraction(1, 4), k2)], y2)
    k3 = s.rates(y3, Fraction(1, 2))
    s.stage(U, [(Fraction(1, 6), k1), (Fraction(1, 6), k2), (Fraction(2, 3), k3)], y2)
    return member("mprk32", (), s.program())
