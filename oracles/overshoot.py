"""Two species do not pass their steady state, for any step below the claimed bound."""

from patankar_verify.oracles.two_species import oracle


def _wording(i: int, start: str, result: str, steady: str) -> str:
    return f"u[{i}] goes from {start} to {result}, past its steady value {steady},"


ORACLE = oracle("overshoot", _wording, "overshoot the steady state")
