"""The semi-implicit schemes of Chertock, Cui, Kurganov and Wu (2015).

Both are of second order, positive and keep steady states. Neither is conservative.
"""

from fractions import Fraction

from patankar_verify.numerics.program import Builder, Exact, U
from patankar_verify.schemes.patankar import Patankar, member


def _euler(s: Builder, y: int, abscissa: Exact) -> int:
    return s.stage(y, [(1, s.rates(y, abscissa))], y, "losses")


def sirk2() -> Patankar:
    """SI-RK2, built on SSPRK(2,2)."""
    s = Builder()
    y3 = s.sum({U: Fraction(1, 2), _euler(s, _euler(s, U, 0), 1): Fraction(1, 2)})
    s.correction(y3, s.rates(y3, 1))
    return member("sirk2", (), s.program())


def sirk3() -> Patankar:
    """SI-RK3, built on SSPRK(3,3)."""
    s = Builder()
    y3 = s.sum({U: Fraction(3, 4), _euler(s, _euler(s, U, 0), 1): Fraction(1, 4)})
    y4 = s.sum({U: Fraction(1, 3), _euler(s, y3, Fraction(1, 2)): Fraction(2, 3)})
    s.correction(y4, s.rates(y4, 1))
    return member("sirk3", (), s.program())
