"""Two species move towards their steady state, for any step below the claimed bound."""

from patankar_verify.oracles.two_species import oracle


def _wording(i: int, start: str, result: str, steady: str) -> str:
    return f"u[{i}] goes from {start} to {result}, away from its steady value {steady},"


ORACLE = oracle("direction", _wording, "move away from the steady state")
