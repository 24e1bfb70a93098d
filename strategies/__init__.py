"""Hypothesis strategies for systems, states and steps.

They construct valid values rather than filter, and shrink to two species with round rates. A drawn
system is a `patankar_verify.System` whose `repr` is the code that makes it.
"""

from patankar_verify.strategies.systems import (
    conservative_systems,
    open_systems,
    steady_systems,
    two_species_systems,
)
from patankar_verify.strategies.values import states, step_sizes

__all__ = [
    "conservative_systems",
    "open_systems",
    "states",
    "steady_systems",
    "step_sizes",
    "two_species_systems",
]
