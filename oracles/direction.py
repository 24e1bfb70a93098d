"""Two species move towards their steady state, for any step below the claimed bound."""

from patankar_verify.oracles.two_species import oracle


def _wording(i: int, start: float, result: float, steady: float) -> str:
    return f"u[{i}] goes from {start:.9g} to {result:.9g}, away from its steady value {steady:.9g},"


ORACLE = oracle("direction", _wording, "move away from the steady state")
