"""The first-order schemes."""

from patankar_verify.numerics.program import Builder, U
from patankar_verify.schemes.patankar import Patankar, member


def pe() -> Patankar:
    """Patankar–Euler (Patankar 1980). Positive, and not conservative."""
    s = Builder()
    s.stage(U, [(1, s.rates(U, 0))], U, "losses")
    return member("pe", (), s.program())


def mpe() -> Patankar:
    """Modified Patankar–Euler (Burchard, Deleersnijder and Meister 2003).

    Positive and conservative. On linear systems it is implicit Euler.
    """
    s = Builder()
    s.stage(U, [(1, s.rates(U, 0))], U)
    return member("mpe", (), s.program())
