"""Telling a defect from rounding error when the conditioning is not known."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from patankar_verify.numerics.arithmetic import Floats, Mask
from patankar_verify.numerics.stepping import Cases, Stepper, advance

_ROUNDS = (1, 3, 28)
"""Repeats, in groups, so that noise is mostly dropped after the first."""
_AGREEMENT = 0.1


def persists(
    measure: Callable[[Cases], tuple[Floats, Floats]], cases: Cases, roundoff: float
) -> Mask:
    """Whether a defect, and the states behind it, stay the same when Δt changes a little.

    A change of √r makes every rounding fall differently and leaves a true defect alone. An error of
    one ulp in a pivot repeats itself about every other time, and has to do so 32 times.
    """
    alive, random = np.ones(len(cases), dtype=bool), np.random.default_rng(0)
    defect, states = measure(cases)
    for count in _ROUNDS:
        rows = np.repeat(np.flatnonzero(alive), count)
        if not rows.size:
            break
        shortening = np.sqrt(roundoff) * np.resize(random.uniform(0.1, 1, count), len(rows))
        again, moved = measure(replace(cases[rows], dt=cases.dt[rows] * (1 - shortening)))
        with np.errstate(invalid="ignore"):
            same_defect = np.abs(again - defect[rows]) <= _AGREEMENT * np.abs(defect[rows])
            same_states = np.abs(moved - states[rows]) <= _AGREEMENT * np.abs(states[rows])
        alive[rows[~(same_defect & same_states.all(axis=1))]] = False
    return alive


def noise(stepper: Stepper, case: Cases) -> float:
    """The relative rounding error that results near one case show, whether they are right or not.

    Fourth differences remove all that is smooth, and magnify independent errors by √70.
    """
    factors = 1 + 1.2345e-5 * np.arange(12)
    nearby = Cases.of(case.system, case.t * factors, case.u * factors[:, None], case.dt * factors)
    states = advance(stepper, nearby).states
    with np.errstate(all="ignore"):
        return float(
            np.median(np.abs(np.diff(states / states[0], 4, axis=0)), axis=0).max() / 70**0.5
        )
