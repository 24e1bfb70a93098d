"""A user's steps: modified Patankar–Euler, right and wrong."""

import os
import time
from pathlib import Path

import numpy as np


def euler(u, dt, production, source, sink):
    matrix = -dt * production / u
    np.fill_diagonal(matrix, 1 + dt * (production.sum(axis=0) + sink) / u)
    return np.linalg.solve(matrix, u + dt * source)


def step(system, t, u, dt):
    return euler(u, dt, system.production(t, u), system.source(t, u), system.sink(t, u))


def guarded(system, t, u, dt):
    """Refuses data that is not positive, and more species than HIRES has. Works in place."""
    if not (u > 0).all() or not dt > 0:
        raise ValueError("the state and the step must be positive")
    if system.size > 9:
        raise ValueError("at most 9 species")
    u[:] = step(system, t, u, dt)
    return u


def small(system, t, u, dt):
    """Also refuses more species than the core domain has."""
    if system.size > 8:
        raise ValueError("at most 8 species")
    return guarded(system, t, u, dt)


def closed(system, t, u, dt):
    """Knows neither sources and sinks nor time. Gives a list."""
    if not system.conservative:
        raise ValueError("no sources or sinks")
    return euler(u, dt, system.destruction(0.0, u).T, 0.0, 0.0).tolist()


def single(system, t, u, dt):
    return step(system, t, u, dt).astype(np.float32)


def leaky(system, t, u, dt):
    return 0.999 * step(system, t, u, dt)


def leaky_on_plankton(system, t, u, dt):
    """Wrong only on `model.py:plankton`, which no other system matches in this rate."""
    ours = system.size == 2 and system.production(t, u)[0, 1] == 0.3217 * u[1]
    return (leaky if ours else step)(system, t, u, dt)


_last = {}


def stale(system, t, u, dt):
    """Starts from what the call before it left behind."""
    start, _last[system.size] = _last.get(system.size, u), u.copy()
    return step(system, t, u, dt) * (start.sum() / u.sum())


def raising(system, t, u, dt):
    raise RuntimeError("no step")


def hanging(system, t, u, dt):
    """Quick on two species, so that it loads."""
    if system.size > 2:
        Path("hanging").touch()
        time.sleep(60)
    return step(system, t, u, dt)


def at_home(system, t, u, dt):
    """`closed`, but only in the very process that the test has started."""
    if os.environ["TEST_PROCESS"] != str(os.getppid()):
        raise RuntimeError("in another process")
    return closed(system, t, u, dt)
