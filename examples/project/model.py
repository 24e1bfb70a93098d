"""A model of one's own: plankton that grows on a nutrient in the light of day."""

import numpy as np

from patankar_verify import System
from patankar_verify.problems import Problem


def uptake(t, u):
    return (1.1 + np.sin(2 * np.pi * t)) * u[0] * u[1] / (0.2 + u[0])


def production(t, u):
    return [[0, 0.3 * u[1]], [uptake(t, u), 0]]


def rhs(t, u):
    growth = uptake(t, u) - 0.3 * u[1]
    return [-growth, growth]


plankton = Problem(System(2, production), initial=[5.0, 0.01], final_time=10.0, rhs=rhs)
