"""The paper's own test for overshoot, in plain float64, to show what rounding does to it."""

from typing import Any

import numpy as np

from patankar_verify.analysis import oscillation
from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.network import two_species
from patankar_verify.numerics.stepping import Cases
from patankar_verify.schemes import quadrature
from patankar_verify.schemes.names import get_scheme

_TOLERANCE = 5 * np.finfo(np.float64).eps


def _plain_step(order: int, theta: Floats, u: Floats, dt: float) -> Floats:
    """mPDeC on equispaced nodes, with an elimination that subtracts. u has shape (2, cases)."""
    weights = np.array(quadrature.integrals(quadrature.equispaced(order - 1), 64), dtype=np.float64)
    y = np.tile(u, (order, 1, 1))
    for _ in range(order):
        flows = y * np.array([theta, 1 - theta])
        forward, backward = (np.tensordot(np.maximum(w, 0), flows, 1) for w in (weights, -weights))
        a, b = (dt * (forward + backward[:, ::-1]) / y).transpose(1, 0, 2)
        second = (u[1] + a / (1 + a) * u[0]) / (1 + b - a / (1 + a) * b)
        y = np.stack([(u[0] + b * second) / (1 + a), second], axis=1)
    return y[-1]


def spurious_overshoot(name: str) -> dict[str, Any]:
    """The first step of the paper's grid at which float64 shows an overshoot that is not there."""
    scheme, small = get_scheme(name), np.geomspace(1e-10, 0.5, 40)
    theta, epsilon = (x.ravel() for x in np.meshgrid([*small, *(1 - small[:-1])], small))
    theta, epsilon = theta[theta != epsilon], epsilon[theta != epsilon]
    u = np.array([1 - epsilon, epsilon])
    for dt in 2 ** (np.arange(121) / 20):
        first = _plain_step(scheme.parameters[0], theta, u, dt)[0]
        excess = np.sign(theta - epsilon) * (1 - theta - first)
        if excess[k := int(np.argmax(excess))] > _TOLERANCE:
            case = Cases.of(two_species(theta[k], 1 - theta[k]), 0.0, u[:, k], dt)
            if oscillation.excursion("overshoot", case, scheme.precise_states(case, 400))[0] < 0:
                return {"dt": dt, "theta": theta[k], "epsilon": epsilon[k], "float64": excess[k]}
    raise ArithmeticError(f"rounding shows no overshoot of {name}")
