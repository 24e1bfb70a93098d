"""Two species do not pass their steady state, for any step below the claimed bound."""

from patankar_verify.trials.step_bounds import bound_oracle

ORACLE = bound_oracle(
    "overshoot",
    title="Two species do not pass their steady state.",
    words="no overshoot",
    verb="overshoot the steady state",
    where="past",
    # As for a steady state, whose own rounding this measure shares.
    roundings=64,
)
