"""Telling a defect from rounding error when the conditioning is not known."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from patankar_verify.numerics.arithmetic import Floats, Mask
from patankar_verify.numerics.stepping import Cases

_ROUNDS = 8
_AGREEMENT = 0.1


def persists(
    measure: Callable[[Cases], tuple[Floats, Floats]], cases: Cases, roundoff: float
) -> Mask:
    """Whether a defect, and the states behind it, stay the same when Δt changes a little.

    A change of √r makes every rounding fall differently and leaves a true defect alone. Rounding
    error agrees with itself to 10% about one time in ten, and has to do so eight times.
    """
    alive = np.ones(len(cases), dtype=bool)
    defect, states = measure(cases)
    shortening = np.sqrt(roundoff) * np.random.default_rng(0).uniform(0.1, 1, _ROUNDS)
    for amount in shortening:
        rows = np.flatnonzero(alive)
        if not rows.size:
            break
        again, moved = measure(replace(cases[rows], dt=cases.dt[rows] * (1 - amount)))
        with np.errstate(invalid="ignore"):
            same_defect = np.abs(again - defect[rows]) <= _AGREEMENT * np.abs(defect[rows])
            same_states = np.abs(moved - states[rows]) <= _AGREEMENT * np.abs(states[rows])
        alive[rows] = same_defect & same_states.all(axis=1)
    return alive
