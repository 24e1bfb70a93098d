"""MPRK22(α) in plain NumPy. It needs nothing from patankar-verify.

pytest --scheme examples/mprk22_numpy.py:step --scheme-claims 'mprk22(1)'
"""

import numpy as np

ALPHA = 1.0


def stage(u, dt, production, source, sink, sigma):
    """Solve y = u + dt * (gains - losses), with each flux out of j weighted by y[j] / sigma[j]."""
    matrix = -dt * production / sigma
    np.fill_diagonal(matrix, 1 + dt * (production.sum(axis=0) + sink) / sigma)
    return np.linalg.solve(matrix, u + dt * source)


def terms(system, t, u):
    return system.production(t, u), system.source(t, u), system.sink(t, u)


def step(system, t, u, dt):
    k1 = terms(system, t, u)
    y2 = stage(u, ALPHA * dt, *k1, u)
    k2 = terms(system, t + ALPHA * dt, y2)
    b2 = 0.5 / ALPHA
    b1 = 1 - b2
    mixed = [b1 * first + b2 * second for first, second in zip(k1, k2, strict=True)]
    return stage(u, dt, *mixed, u * (y2 / u) ** (1 / ALPHA))
