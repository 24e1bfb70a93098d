"""Hypothesis strategies for systems, states and steps.

They construct valid values rather than filter, and shrink to two species with round rates. A drawn
system is a `patankar_verify.System` whose `repr` is the code that makes it.
"""

from patankar_verify.strategies.reactions import reaction_networks
from patankar_verify.strategies.systems import (
    conservative_systems,
    open_systems,
    steady_systems,
    two_species_systems,
)
from patankar_verify.strategies.values import states, step_sizes
from patankar_verify.strategies.wide import (
    large_systems,
    pooled_systems,
    states_with_zeros,
    systems_with_yields,
    times,
)

__all__ = [
    "conservative_systems",
    "large_systems",
    "open_systems",
    "pooled_systems",
    "reaction_networks",
    "states",
    "states_with_zeros",
    "steady_systems",
    "step_sizes",
    "systems_with_yields",
    "times",
    "two_species_systems",
]
