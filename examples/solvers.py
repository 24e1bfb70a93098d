"""MPRK22 in five calling conventions, as other people's code. See `adapted.py`.

Each has a `broken` switch, which puts in a fault that is typical of its convention.
"""

import numpy as np
from scipy.integrate import OdeSolver


def patankar_solve(y, dt, gains, losses, sigma):
    """The diagonal of `gains` holds sources, and that of `losses` sinks."""
    matrix = -dt * gains / sigma
    np.fill_diagonal(matrix, 1 + dt * losses.sum(axis=1) / sigma)
    return np.linalg.solve(matrix, y + dt * np.diagonal(gains))


def mprk22(P, y, dt, alpha=1.0, broken=False):
    p1 = P(y)
    y2 = patankar_solve(y, alpha * dt, p1, p1.T, y)
    p = (1 - 0.5 / alpha) * p1 + 0.5 / alpha * P(y2)
    exponent = alpha if broken else 1 / alpha
    return patankar_solve(y, dt, p, p.T, y * (y2 / y) ** exponent)


def integrate(prod_dest, rest, times, u0, broken=False):
    U = np.zeros((len(u0), len(times)))
    U[:, 0] = u0
    for k, dt in enumerate(np.diff(times)):
        y = U[:, k]
        p1, d1 = prod_dest(y)
        p1 = p1 + np.diag(rest(y))
        y2 = patankar_solve(y, dt, p1, d1, y)
        p2, d2 = prod_dest(y2)
        p2 = p2 + np.diag(rest(y if broken else y2))
        U[:, k + 1] = patankar_solve(y, dt / 2, p1 + p2, d1 + d2, y2)
    return times, U


def step_with_destruction(P, D, t, y, dt, broken=False):
    p1, d1 = P(t, y), D(t, y)
    y2 = patankar_solve(y, dt, p1, d1, y)
    p2, d2 = P(t + dt, y2), D(t + dt, y2)
    return patankar_solve(y, dt / 2, p1 + p2, (d1 + d2).T if broken else d1 + d2, y2)


def step_with_sinks(P, sinks, t, y, dt, broken=False):
    def destruction(s, x):
        losses = P(s, x).T
        np.fill_diagonal(losses, sinks(s, x) + broken * np.diagonal(losses))
        return losses

    return step_with_destruction(P, destruction, t, y, dt)


def step_cells(system, t, cells, dt, broken=False):
    def solve(h, production, source, sink, sigma):
        matrices = -h[:, None, None] * production / sigma[:, None, :]
        i = np.arange(system.size)
        matrices[:, i, i] = 1 + h[:, None] * (production.sum(axis=1) + sink) / sigma
        return np.linalg.solve(matrices, (cells + h[:, None] * source)[..., None])[..., 0]

    terms = system.production, system.source, system.sink
    first = [term(t, cells) for term in terms]
    middle = solve(dt, *first, cells)
    both = [k + term(t + dt, middle) for k, term in zip(first, terms, strict=True)]
    return solve(dt / 2, *both, middle[:1] if broken else middle)


class MPRK22Solver(OdeSolver):
    def __init__(self, fun, t0, y0, t_bound, production, first_step, broken=False):
        super().__init__(fun, t0, y0, t_bound, vectorized=False)
        self.production, self.h, self.broken = production, first_step, broken

    def _step_impl(self):
        h = min(self.h, self.t_bound - self.t)
        p1 = self.production(self.t, self.y)
        y2 = patankar_solve(self.y, h, p1, p1.T, self.y)
        p = p1 + self.production(self.t + (0 if self.broken else h), y2)
        self.t, self.y = self.t + h, patankar_solve(self.y, h / 2, p, p.T, y2)
        return True, None
