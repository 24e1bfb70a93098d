"""Strategies for states and steps."""

import math
from functools import lru_cache

import numpy as np
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from patankar_verify.numerics.arithmetic import Floats

DIGITS = (1, 2, 5, 3, 7, 1.3, 9.1)


# Composite strategies ask at every draw, and Hypothesis would keep each copy in its cache.
@lru_cache(maxsize=64, typed=True)
def round_numbers(low: float, high: float) -> st.SearchStrategy[float]:
    """Numbers of few digits, spread evenly over the decades. They shrink towards 1.

    Each draw is from fewer than 100 choices. Above that, Hypothesis mixes in the constants of
    whichever local modules are imported, and one seed would not always give the same examples.
    """
    decades = sorted(range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1), key=abs)
    numbers = [float(f"{digit}e{decade}") for decade in decades for digit in DIGITS]
    numbers = [x for x in numbers if low <= x <= high] or [low]
    numbers += [end for end in (low, high) if end not in numbers]
    if len(numbers) < 100:
        return st.sampled_from(numbers)
    blocks = [st.sampled_from(numbers[i : i + 98]) for i in range(0, len(numbers), 98)]
    return st.one_of(blocks)


def states(size: int, *, mass: float = 1.0, smallest: float = 1e-12) -> st.SearchStrategy[Floats]:
    """Positive states, from balanced to vanishing. They shrink to equal components.

    Parameters
    ----------
    size
        The number of species.
    mass
        The sum of the components.
    smallest
        No component is below this share of the mass. From 1e-300 to `1 / size`.

    Returns
    -------
    SearchStrategy
        Arrays of shape (size,).

    Raises
    ------
    hypothesis.errors.InvalidArgument
        If an option is out of its range.

    Examples
    --------
    >>> from hypothesis import find
    >>> find(states(2, mass=4.0), lambda u: True).tolist()
    [2.0, 2.0]
    """
    if not (isinstance(size, int) and size >= 1):
        raise InvalidArgument(f"size must be a positive integer, not {size!r}")
    if not 0 < mass < math.inf:
        raise InvalidArgument(f"mass must be positive and finite, not {mass!r}")
    if not 1e-300 <= smallest <= 1 / size or mass * smallest == 0:
        raise InvalidArgument(f"smallest must be between 1e-300 and 1/size, not {smallest!r}")
    floor = min(1.0, smallest * size)
    weights = st.one_of(round_numbers(max(floor, 0.1), 1), round_numbers(floor, 1))
    return st.lists(weights, min_size=size, max_size=size).map(
        lambda w: mass * (np.array(w) / sum(w))
    )


def step_sizes(*, min_value: float = 1e-6, max_value: float = 1e4) -> st.SearchStrategy[float]:
    """Steps spread evenly over the decades. They shrink towards 1.

    Parameters
    ----------
    min_value, max_value
        The ends, which are included.

    Returns
    -------
    SearchStrategy
        Floats. Divide one by `system.loss_rate(mass)` to draw Δt·L instead of Δt.

    Raises
    ------
    hypothesis.errors.InvalidArgument
        If an option is out of its range.

    Examples
    --------
    >>> from hypothesis import find
    >>> find(step_sizes(), lambda dt: True)
    1.0
    """
    if not 0 < min_value <= max_value < math.inf:
        raise InvalidArgument(
            f"need 0 < min_value <= max_value < inf, not {min_value!r} and {max_value!r}"
        )
    return round_numbers(min_value, max_value)
