"""Two species move towards their steady state, for any step below the claimed bound."""

from patankar_verify.trials.step_bounds import bound_oracle

ORACLE = bound_oracle(
    "direction",
    title="Two species move towards their steady state.",
    words="right direction",
    verb="move away from the steady state",
    where="away from",
    # As for a steady state, whose own rounding this measure shares.
    roundings=64,
)
