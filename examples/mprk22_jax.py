"""MPRK22(1) in JAX. The system's terms are NumPy functions, so only the stage is compiled.

pytest --scheme examples/mprk22_jax.py:step --scheme-claims 'mprk22(1)' --scheme-species 2-8

JAX compiles once for each number of species, which `--scheme-species` keeps short.
"""

import jax
import jax.numpy as jnp

# Without this JAX computes in float32, and the certificate says so.
jax.config.update("jax_enable_x64", val=True)


@jax.jit
def stage(u, dt, production, source, sink, sigma):
    """Solve y = u + dt * (gains - losses), with each flux out of j weighted by y[j] / sigma[j]."""
    losses = jnp.diag(production.sum(axis=0) + sink)
    matrix = jnp.eye(len(u)) + dt * (losses - production) / sigma
    return jnp.linalg.solve(matrix, u + dt * source)


def step(system, t, u, dt):
    terms = system.production, system.source, system.sink
    k1 = [term(t, u) for term in terms]
    y2 = stage(u, dt, *k1, u)
    both = [k + term(t + dt, y2) for k, term in zip(k1, terms, strict=True)]
    return stage(u, dt / 2, *both, y2)
