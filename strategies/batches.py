"""Many states and steps at once, so that one Hypothesis example can stand for a batch."""

import numpy as np

from patankar_verify.numerics.arithmetic import Floats


def sample_states(random: np.random.Generator, count: int, size: int, smallest: float) -> Floats:
    """States of mass 1: balanced ones, graded ones, and ones with components at the floor."""
    floor = np.log(min(smallest * size, 0.1))
    depths = random.choice([np.log(0.2), max(np.log(1e-3), floor), floor / 2, floor], (count, 1))
    levels = random.random((count, size))
    levels[::4] = np.round(levels[::4])
    levels[np.arange(count), random.integers(size, size=count)] = 0
    weights = np.exp(depths * levels)
    weights[:, 0] *= np.where(levels[:, 0] < 1, 1 - 0.1 * random.random(count), 1)
    return weights / (weights @ np.ones(size))[:, None]


def sample_steps(random: np.random.Generator, count: int, largest: float) -> Floats:
    """Values of Δt·L from 1e-6 to `largest`: half of them near 1, and some at the top."""
    top = np.log(largest)
    logs = random.uniform(min(np.log(1e-6), top - 3), top, count)
    logs[::2] = random.uniform(min(-4, top - 3), min(4, top), len(logs[::2]))
    logs[7::16] = top
    return np.minimum(np.exp(logs), largest)
