"""mPDeC in plain float64, to show what rounding does to the paper's test for oscillation."""

import numpy as np

from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.schemes import quadrature
from patankar_verify.schemes.names import get_scheme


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


def steady_drift(name: str, dt: float) -> float:
    """By how many ulp one plain step moves a steady state, which in exact arithmetic stays put."""
    theta = np.geomspace(1e-8, 0.5, 50)
    u = np.array([1 - theta, theta])
    moved = _plain_step(get_scheme(name).parameters[0], theta, u, dt)[0] - u[0]
    return float(np.abs(moved).max() / np.finfo(np.float64).eps)
