"""One `mprk22(1)` step on large systems, beside the same step with SuperLU or LAPACK."""

import time
import tracemalloc
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from patankar_verify import System, get_scheme

pytest.importorskip("numba")
SCHEME, DT = get_scheme("mprk22(1)"), 10.0


def linear(rates):
    """The cheapest `production` that there is, so that it hides nothing of the step."""
    rates = sparse.csc_array(rates)
    donors = np.repeat(np.arange(rates.shape[0]), np.diff(rates.indptr))

    def production(t, u):
        return sparse.csc_array((rates.data * u[donors], rates.indices, rates.indptr), rates.shape)

    return production


def neighbours(n):
    return sparse.diags_array([np.full(n - 1, 1.0), np.full(n - 1, 0.5)], offsets=[-1, 1])


def chain(n):
    return linear(neighbours(n))


def grid(side):
    return linear(sparse.kronsum(neighbours(side), neighbours(side)))


def state(n):
    return np.random.default_rng(0).uniform(0.1, 1, n)


def with_spsolve(production, u, order):
    """In the format that SuperLU takes, and with its fastest order for the pattern."""

    def stage(rates, sigma):
        weights = DT / sigma
        scaled = rates.data * np.repeat(weights, np.diff(rates.indptr))
        moved = sparse.csc_array((scaled, rates.indices, rates.indptr), rates.shape)
        diagonal = sparse.diags_array(1 + rates.sum(axis=0) * weights, format="csc")
        return spsolve(diagonal - moved, u, permc_spec=order, use_umfpack=False)

    first = production(0.0, u)
    y = stage(first, u)
    return stage((first + production(DT, y)) / 2, y)


def with_lapack(production, u):
    def stage(rates, sigma):
        matrix = rates * (-DT / sigma)
        np.fill_diagonal(matrix, 1 - matrix.sum(axis=0))
        return np.linalg.solve(matrix, u)

    first = production(0.0, u)
    y = stage(first, u)
    return stage((first + production(DT, y)) / 2, y)


def seconds(work, times=1):
    started = time.process_time()
    for _ in range(times):
        work()
    return (time.process_time() - started) / times


def our_step(production, u):
    return partial(SCHEME.step, System(len(u), production), 0.0, u, DT)


@pytest.mark.parametrize(
    ("what", "production", "n", "order", "target"),
    [
        ("a chain of 100,000 species", chain(100_000), 100_000, "NATURAL", 3),
        ("a 100 × 100 grid", grid(100), 10_000, "MMD_AT_PLUS_A", 1),
    ],
    ids=["chain", "grid"],
)
def test_beside_spsolve(beside, report, what, production, n, order, target):
    u = state(n)
    theirs = partial(with_spsolve, production, u, order)
    ours, expected = beside(
        f"{what}, beside spsolve", target, our_step(production, u), theirs, rounds=15
    )
    assert ours == pytest.approx(expected, rel=1e-12)
    first = min(seconds(our_step(production, u)) for _ in range(3))
    report(f"{what}: the first step, which finds the order, takes {first:.3g} s")


def test_from_exact_zeros(beside):
    n = 100_000
    production, u = chain(n), np.eye(1, n)[0]
    ours, expected = beside(
        "a chain of 100,000 species from (1, 0, 0, …), beside spsolve with a floor",
        "none",
        our_step(production, u),
        partial(with_spsolve, production, np.maximum(u, 1e-300), "NATURAL"),
    )
    assert ours == pytest.approx(expected, rel=1e-10, abs=0)


def test_a_chain_ten_times_as_long(report):
    steps, memory = [], []
    for n in (100_000, 1_000_000):
        production, u = chain(n), state(n)
        our_step(production, u)()
        steps.append(our_step(production, u))
        tracemalloc.start()
        result = steps[-1]()
        memory.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert result.sum() == pytest.approx(u.sum(), rel=1e-14)
    # In turns, and for equally long: a short measurement would more often find the machine idle.
    rounds = [(seconds(steps[0], times=10), seconds(steps[1])) for _ in range(15)]
    short, long = np.min(rounds, axis=0)
    report(
        f"a chain ten times as long: {long / short:.3g} times the time ({long:.3g} s against "
        f"{short:.3g} s); target at most 12"
    )
    report(
        f"a chain ten times as long: {memory[1] / memory[0]:.4g} times the memory "
        f"({memory[1] / 1e6:.0f} MB against {memory[0] / 1e6:.1f} MB); target at most 10"
    )


def test_dense_beside_lapack(beside):
    n = 800
    rates, u = np.random.default_rng(0).random((n, n)) * (1 - np.eye(n)) / n, state(n)

    def production(t, y):
        return rates * y

    ours, expected = beside(
        "800 species, dense, beside LAPACK",
        0.2,
        our_step(production, u),
        partial(with_lapack, production, u),
        rounds=15,
    )
    assert ours == pytest.approx(expected, rel=1e-12)
