"""Modified Patankar–Euler in each calling convention.

Each function has a parameter `speed` that must be passed on to it as 1.
"""

import numpy as np
from scipy.integrate import OdeSolver

from patankar_verify import adapters


def euler(y, dt, gains, losses):
    """The diagonal of `gains` holds the sources, and that of `losses` the sinks."""
    matrix = -dt * gains / y
    np.fill_diagonal(matrix, 1 + dt * losses.sum(axis=1) / y)
    return np.linalg.solve(matrix, y + dt * np.diagonal(gains))


def with_production(P, y, dt, speed=0):
    return euler(y, speed * dt, P(y), P(y).T)


def by_rows(prod_dest, times, u0, speed):
    states = [u0]
    for dt in np.diff(times):
        states.append(euler(states[-1], speed * dt, *prod_dest(states[-1])))
    return times, np.array(states)


def by_columns(prod_dest, rest, times, u0, speed=0):
    def terms(y):
        gains, losses = prod_dest(y)
        return gains + np.diag(rest(y)), losses

    return times, by_rows(terms, times, u0, speed)[1].T


def with_sinks(P, sinks, t, y, dt, *, speed=0):
    losses = P(t, y).T.copy()
    np.fill_diagonal(losses, sinks(t, y))
    return euler(y, speed * dt, P(t, y), losses)


def with_sinks_timeless(P, sinks, y, dt, *, speed=0):
    return with_sinks(lambda t, x: P(x), lambda t, x: sinks(x), 0.0, y, dt, speed=speed)


def with_destruction(P, D, t, y, dt, *, speed=0):
    return euler(y, speed * dt, P(t, y), D(t, y))


def with_destruction_timeless(P, D, y, dt, *, speed=0):
    return euler(y, speed * dt, P(y), D(y))


def on_cells(system, t, U, dt, speed=0):
    if not np.shape(t) == np.shape(dt) == (len(U),):
        raise TypeError("a t and a dt per cell")
    terms = system.production(t, U), system.source(t, U), system.sink(t, U)
    return np.array(
        [
            euler(y, speed * h, p + np.diag(source), p.T + np.diag(sink))
            for y, h, p, source, sink in zip(U, dt, *terms, strict=True)
        ]
    )


def on_cells_shared(system, t, U, dt, speed=0):
    if np.ndim(t) or np.ndim(dt):
        raise TypeError("one t and one dt")
    return on_cells(system, np.full(len(U), t), U, np.full(len(U), dt), speed)


class FromAttributes(OdeSolver):
    def __init__(self, fun, t0, y0, t_bound, first_step, speed=0):
        super().__init__(fun, t0, y0, t_bound, vectorized=False)
        self.terms = fun.production, fun.destruction, fun.source, fun.sink
        self.length, self.speed = first_step, speed

    def _step_impl(self):
        p, d, source, sink = (term(self.t, self.y) for term in self.terms)
        self.y = euler(self.y, self.speed * self.length, p + np.diag(source), d + np.diag(sink))
        self.t += self.length
        return True, None


class FromArguments(FromAttributes):
    def __init__(self, fun, t0, y0, t_bound, production, destruction, source, sink, h, speed=0):
        super().__init__(fun, t0, y0, t_bound, h, speed)
        self.terms = production, destruction, source, sink


class FromSystem(FromAttributes):
    def __init__(self, fun, t0, y0, t_bound, system, dt, max_step, step_size, speed=0):
        if not dt == max_step == step_size:
            raise ValueError("one step under each name")
        super().__init__(fun, t0, y0, t_bound, dt, speed)
        self.terms = system.production, system.destruction, system.source, system.sink


class FromProduction(FromAttributes):
    def __init__(self, fun, t0, y0, t_bound, production, first_step, speed=0):
        super().__init__(fun, t0, y0, t_bound, first_step, speed)
        nothing = [lambda t, y: 0 * y] * 2
        self.terms = production, lambda t, y: production(t, y).T, *nothing


production = adapters.production_step(with_production, speed=1)
rows = adapters.trajectory(by_rows, 1)
columns = adapters.trajectory(by_columns, speed=1)
sources = adapters.diagonal_sources(with_sinks, speed=1)
sources_timeless = adapters.diagonal_sources(with_sinks_timeless, speed=1)
sinks = adapters.diagonal_sinks(with_destruction, speed=1)
sinks_timeless = adapters.diagonal_sinks(with_destruction_timeless, speed=1)
cells = adapters.batched(on_cells, speed=1)
cells_shared = adapters.batched(on_cells_shared, shared_step=True, speed=1)
solver_attributes = adapters.ode_solver(FromAttributes, speed=1)
solver_arguments = adapters.ode_solver(FromArguments, speed=1)
solver_system = adapters.ode_solver(FromSystem, speed=1)
solver_production = adapters.ode_solver(FromProduction, speed=1)
