"""Building blocks: rates, denominators, linear solvers and the Patankar stage."""

from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

BASIC = "positive,conservative,steady_state"


def collect(table):
    """Give a decorator that enters a step function into `table`."""

    def subject(description, claims, **options):
        def enter(step):
            table[description] = (claims, step, options)
            return step

        return enter

    return subject


def terms(system, t, u):
    """Production, sources and sinks."""
    return system.production(t, u), system.source(t, u), system.sink(t, u)


def exchanges(system, t, u):
    """The terms without sources and sinks."""
    return system.production(t, u), np.zeros(len(u)), np.zeros(len(u))


def gain_loss(system, t, u):
    """All that enters and all that leaves each species."""
    flux, source, sink = terms(system, t, u)
    return flux.sum(axis=1) + source, flux.sum(axis=0) + sink


def require_positive(u):
    """Refuse a state with a component that is not positive."""
    if not np.all(u > 0):
        raise ValueError("concentrations must be positive")


def combine(weighted):
    """Sum (weight, terms) pairs. A negative weight reverses its fluxes."""
    flux = source = sink = 0.0
    for c, (p, s, d) in weighted:
        if c < 0:
            c, p, s, d = -c, p.T, d, s
        flux, source, sink = flux + c * p, source + c * s, sink + c * d
    return flux, source, sink


def drop_empty(flux, sigma):
    """Divide by sigma, and drop a flux whose denominator is zero."""
    return np.divide(flux, sigma, out=np.zeros_like(flux), where=sigma > 0)


def matrix_of(rate, leak):
    """The stage matrix. `rate[i, j]` is the share of j that goes to i, `leak[j]` what is lost."""
    matrix = -rate
    np.fill_diagonal(matrix, 1 + rate.sum(axis=0) + leak)
    return matrix


def dense(rate, leak, rhs):
    """LAPACK's general solver."""
    return np.linalg.solve(matrix_of(rate, leak), rhs)


def single(rate, leak, rhs):
    """The same in single precision."""
    matrix = matrix_of(rate, leak).astype(np.float32)
    factors = scipy.linalg.lu_factor(matrix)
    return scipy.linalg.lu_solve(factors, rhs.astype(np.float32)).astype(float)


def refined(rate, leak, rhs):
    """LU with one round of iterative refinement."""
    matrix = matrix_of(rate, leak)
    factors = scipy.linalg.lu_factor(matrix, check_finite=False)
    y = scipy.linalg.lu_solve(factors, rhs, check_finite=False)
    return y + scipy.linalg.lu_solve(factors, rhs - matrix @ y, check_finite=False)


def superlu(rate, leak, rhs):
    """Sparse LU with diagonal pivots."""
    matrix = scipy.sparse.csc_array(matrix_of(rate, leak))
    return scipy.sparse.linalg.splu(matrix, diag_pivot_thresh=0.0).solve(rhs)


def banded(rate, leak, rhs, widest=None):
    """Band LU, with the bandwidths that the matrix has, or at most `widest`."""
    matrix = matrix_of(rate, leak)
    i, j = np.nonzero(matrix)
    if widest is not None:
        inside = abs(i - j) <= widest
        i, j = i[inside], j[inside]
    lower, upper = (i - j).max(), (j - i).max()
    band = np.zeros((lower + upper + 1, len(rhs)))
    band[upper + i - j, j] = matrix[i, j]
    return scipy.linalg.solve_banded((lower, upper), band, rhs)


def gth(rate, leak, rhs):
    """Grassmann–Taksar–Heyman elimination, which never subtracts."""
    n = len(rhs)
    work = np.zeros((n + 1, n + 1))
    work[:n, :n], work[n, :n], work[:n, n] = rate, 1 + leak, rhs
    pivot, y = np.empty(n), np.empty(n)
    for k in range(n):
        column = work[k + 1 :, k]
        pivot[k] = column.sum()
        work[k + 1 :, k + 1 :] += (column / pivot[k])[:, None] * work[k, k + 1 :]
    for k in reversed(range(n)):
        y[k] = (work[k, n] + work[k, k + 1 : n] @ y[k + 1 :]) / pivot[k]
    return y


def stage(base, dt, weighted, sigma, solve=dense, divide=np.divide):
    """One modified Patankar stage with the denominators `sigma`."""
    flux, source, sink = combine(weighted)
    return solve(dt * divide(flux, sigma), dt * divide(sink, sigma), base + dt * source)


def stage_with(solve=dense, divide=np.divide):
    """A stage with another solver or another division."""
    return partial(stage, solve=solve, divide=divide)


def terms_with_yields(system, t, u):
    """The terms, with each donor's loss taken from `destruction`."""
    loss = system.destruction(t, u).sum(axis=1) + system.sink(t, u)
    return system.production(t, u), system.source(t, u), loss


def stage_with_yields(base, dt, weighted, sigma):
    """A stage on `terms_with_yields`, for non-negative weights."""
    flux, source, loss = combine(weighted)
    matrix = np.diag(1 + dt * drop_empty(loss, sigma)) - dt * drop_empty(flux, sigma)
    # Units can spoil the column dominance, so rows must not be exchanged.
    y = base + dt * source
    for k in range(len(y) - 1):
        factor = matrix[k + 1 :, k] / matrix[k, k]
        matrix[k + 1 :, k + 1 :] -= factor[:, None] * matrix[k, k + 1 :]
        y[k + 1 :] -= factor * y[k]
    return scipy.linalg.solve_triangular(matrix, y, check_finite=False)


def blend(u, y, exponent):
    """The denominators u·(y/u)^exponent."""
    return y if exponent == 1 else u * (y / u) ** exponent
