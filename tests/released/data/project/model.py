"""A user's own problems."""

from patankar_verify import System
from patankar_verify.problems import Problem

system = System(2, production=lambda t, u: [[0, 0.3217 * u[1]], [u[0] * u[1], 0]])
plankton = Problem(system, initial=[5.0, 0.01], final_time=10.0)
