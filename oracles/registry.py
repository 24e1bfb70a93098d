"""The checks, in the order in which they run and are shown."""

from patankar_verify.oracles import (
    conformance,
    conservation,
    direction,
    envelope,
    invariance,
    long_run,
    order,
    overshoot,
    positivity,
    problems,
    steady_state,
    vanishing_order,
)

ORACLES = {
    module.ORACLE.id: module.ORACLE
    for module in (
        positivity,
        conservation,
        steady_state,
        direction,
        overshoot,
        order,
        vanishing_order,
        conformance,
        invariance,
        long_run,
        problems,
        envelope,
    )
}
