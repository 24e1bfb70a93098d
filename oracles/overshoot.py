"""Two species do not pass their steady state, for any step below the claimed bound."""

from patankar_verify.oracles.two_species import oracle


def _wording(i: int, start: float, result: float, steady: float) -> str:
    return f"u[{i}] goes from {start:.9g} to {result:.9g}, past its steady value {steady:.9g},"


ORACLE = oracle("overshoot", _wording, "overshoot the steady state")
