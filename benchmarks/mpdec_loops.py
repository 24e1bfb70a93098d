"""mPDeC of order 5 in plain Python loops, as a first implementation is often written."""

import numpy as np
from numpy.polynomial import Polynomial

NODES = np.linspace(0, 1, 5)
_BASIS = [Polynomial.fromroots(np.delete(NODES, r)) for r in range(5)]
THETA = [[p.integ()(end) / p(node) for p, node in zip(_BASIS, NODES, strict=True)] for end in NODES]


def stage(u, dt, weights, terms, sigma):
    n = len(u)
    matrix, right = np.eye(n), u.copy()
    for weight, (production, source, sink) in zip(weights, terms, strict=True):
        if weight < 0:
            weight, production, source, sink = -weight, production.T, sink, source
        for i in range(n):
            right[i] += dt * weight * source[i]
            matrix[i, i] += dt * weight * sink[i] / sigma[i]
            for j in range(n):
                matrix[i, j] -= dt * weight * production[i, j] / sigma[j]
                matrix[i, i] += dt * weight * production[j, i] / sigma[i]
    return np.linalg.solve(matrix, right)


def step(system, t, u, dt):
    states = [u] * 5
    for _ in range(5):
        terms = [
            [term(t + node * dt, y) for term in (system.production, system.source, system.sink)]
            for node, y in zip(NODES, states, strict=True)
        ]
        states = [u, *(stage(u, dt, THETA[m], terms, states[m]) for m in range(1, 5))]
    return states[-1]
