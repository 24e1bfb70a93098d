"""Implementations with one fault each. All of them must fail."""

from typing import NamedTuple

import numpy as np

from tests.collection.formulas import (
    MPRK22,
    MPRK32,
    MPRK43,
    MPRKSO22,
    MPRKSO43,
    SHU_OSHER,
    SIRK2,
    MPDeC,
    Scheme,
    variant,
)
from tests.collection.scaled import BBKS2, GeCo2


class Wrong(NamedTuple):
    claims: str
    step: object
    check: str
    """A check that must fail. With `conformance`, the properties alone need not show it."""


def explicit_third_stage(self, base, weighted, rho, y2):
    production, source, sink = self.combine(weighted)
    w = y2 / rho
    return base + self.dt * (production @ w + source - (production.sum(axis=0) + sink) * w)


def clipped_if_open(system, t, u, dt):
    """As if there were nothing to conserve where the total changes."""
    change = dt * system.rhs(t, u)
    if abs(change.sum()) <= 1e-9 * abs(change).sum() or system.conservative:
        return u + change / max(1, (-change / u).max() / 0.9)
    return np.maximum(u + change, u / 10)


def scaled_term(index, factor):
    def combine(self, weighted):
        total = Scheme.combine(self, weighted)
        if len(weighted) == 2:
            total[index] = total[index] + (factor - 1) * weighted[1][0] * weighted[1][1][index]
        return total

    return combine


def unexchanged(self, production, source, sink):
    return -production, -source, -sink


def with_constant(name, value):
    return lambda self, key, usual: value if key == name else usual


def aliasing_stage(self, base, weighted, sigma, source_factor=1):
    """`right = u` where a copy was meant, so that every source stays in the initial state."""
    production, source, sink = self.combine(weighted)
    base += self.dt * source
    return Scheme.stage(self, base, [(1, (production, 0 * source, sink))], sigma)


class PatankarRK4(Scheme):
    def formula(self, u):
        k, y = [self.terms("c", 0, u)], u
        for abscissa in (0.5, 0.5, 1):
            y = self.stage(u, [(abscissa, k[-1])], u)
            k.append(self.terms("c", abscissa, y))
        return self.stage(u, list(zip((1 / 6, 1 / 3, 1 / 3, 1 / 6), k, strict=True)), u)


def changed_terms(change):
    return lambda self, name, abscissa, y: change(self, y, *Scheme.terms(self, name, abscissa, y))


def heun(system, t, u, dt):
    slope = system.rhs(t, u)
    return u + dt / 2 * (slope + system.rhs(t + dt, np.maximum(u + dt * slope, 0)))


def renormalised(step):
    def hidden(system, t, u, dt):
        y = step(system, t, u, dt)
        return y * (u.sum() / y.sum()) if system.conservative else y

    return hidden


def clipped(system, t, u, dt):
    return np.maximum(heun(system, t, u, dt), 1e-300)


def tridiagonal(self, matrix, right):
    return np.linalg.solve(np.triu(np.tril(matrix, 1), -1), right)


def symmetric_solve(self, matrix, right):
    """Takes the rate from j to i for the rate from i to j."""
    return np.linalg.solve(matrix.T, right)


def linearised(self, y, production, source, sink):
    return self.system.production(self.t, np.ones(len(y))) * y, source, sink


def last_from_unit_mass(system, t, u, dt):
    y = MPRK22()(system, t, u, dt)
    return y / y.sum() if system.conservative else y


class StaleWeights(MPRK22):
    """Keeps its weights in a buffer that it fills too late."""

    previous = None

    def blend(self, u, y, exponent):
        stale, self.previous = self.previous, y
        return y if stale is None or len(stale) != len(y) else stale


class DirtyBuffer(MPRK22):
    """Writes only the entries that are not zero into a matrix that it never clears."""

    buffer = np.zeros((16, 16))

    def linear_solve(self, matrix, right):
        view = self.buffer[: len(right), : len(right)]
        view[matrix != 0] = matrix[matrix != 0]
        return np.linalg.solve(view, right)


def capped_step(system, t, u, dt):
    loss = (system.production(t, u).sum(axis=0) / u).max()
    return MPRK22()(system, t, u, min(dt, 1e3 / loss) if loss else dt)


class FirstPattern(MPRK22):
    """Finds the entries that are not zero once per step, and so misses a rate that switches on."""

    def combine(self, weighted):
        pattern = weighted[0][1]
        return [x * (k > 0) for x, k in zip(super().combine(weighted), pattern, strict=True)]


def idle_at_rest(system, t, u, dt):
    return MPRK22()(system, t, u, dt) if system.rhs(t, u).any() else u


class KeptRates(MPRK22):
    """Starts a step that continues a run from the rates of an earlier stage, the last or first."""

    kept = result = None

    def __init__(self, stage):
        super().__init__()
        self.kept_stage = stage

    def terms(self, name, abscissa, y):
        continues = name == "c1" and np.array_equal(y, self.result)
        terms = self.kept if continues else super().terms(name, abscissa, y)
        self.kept = terms if name == self.kept_stage else self.kept
        return terms

    def formula(self, u):
        self.result = super().formula(u)
        return self.result.copy()


def skips_short_steps(system, t, u, dt):
    return u if dt < 1e-8 else MPRK22()(system, t, u, dt)


def time_of_day(system, t, u, dt):
    return MPRK22()(system, t % 86400, u, dt)


def rounded_result(system, t, u, dt):
    return np.array([float(f"{x:.9e}") for x in MPRK22()(system, t, u, dt)])


class WithoutAbsentSpecies(MPRK22):
    floor = 1e-300

    def stage(self, base, weighted, sigma, source_factor=1):
        production, source, sink = self.combine(weighted)
        terms = production * np.outer(base > 0, base > 0), source * (base > 0), sink
        return super().stage(base, [(1, terms)], sigma)

    def blend(self, u, y, exponent):
        return y


def overflowing_ratio(system, t, u, dt):
    return MPRK22()(system, t, np.maximum(u, np.finfo(float).tiny), dt)


def floored_by_epsilon(system, t, u, dt):
    return MPRK22()(system, t, np.where(u == 0, np.finfo(float).eps, u), dt)


class BlockedSum(MPRK22):
    """Adds up each column in blocks of 16, and forgets a later block that is not full."""

    def stage(self, base, weighted, sigma, source_factor=1):
        production, source, sink = self.combine(weighted)
        loss = production[: max(16, len(base) // 16 * 16)].sum(axis=0) + sink
        matrix = np.diag(1 + self.dt * loss / sigma) - self.dt * production / sigma
        return np.linalg.solve(matrix, base + self.dt * source)


def no_sources_when_large(self, base, weighted, sigma, source_factor=1):
    return Scheme.stage(self, base, weighted, sigma, source_factor=len(base) < 25)


def single_when_large(self, matrix, right):
    return np.linalg.solve(matrix.astype(np.float32 if len(right) > 200 else float), right)


def at_time(change):
    def terms(self, name, abscissa, y):
        time = change(self.t + abscissa * self.dt)
        return [f(time, y) for f in (self.system.production, self.system.source, self.system.sink)]

    return variant(MPRK22(), terms=terms)


class CappedRates(MPRK22):
    def stage(self, base, weighted, sigma, source_factor=1):
        production, source, sink = self.combine(weighted)
        rates = np.minimum(self.dt * production / sigma, 1e8)
        matrix = np.diag(1 + rates.sum(axis=0) + self.dt * sink / sigma) - rates
        return np.linalg.solve(matrix, base + self.dt * source)


def clipped_euler(system, t, u, dt):
    return np.maximum(u + dt * system.rhs(t, u), 1e-300)


def skips_tiny_steps(system, t, u, dt):
    return u if dt < 1e-12 else MPRK22()(system, t, u, dt)


_SO43, _43 = MPRKSO43(), MPRK43(1, 0.5)
WRONG = {
    "misprint: y2 in sigma": Wrong(
        "mprkso43", variant(_SO43, in_sigma=lambda s, y2, y3: y2), "order"
    ),
    "misprint: y2 in stage 3": Wrong(
        "mprkso43", variant(_SO43, third_stage=explicit_third_stage), "order"
    ),
    "misprint: a10 on the source": Wrong(
        "mprkso43", variant(_SO43, source_in_y2=1 / SHU_OSHER["b10"]), "order"
    ),
    "misprint: no source in a": Wrong("mprkso43", variant(_SO43, source_in_a=0), "order"),
    "misprint: eta3 twice": Wrong(
        "mprkso43", variant(_SO43, c=with_constant("eta4", SHU_OSHER["eta3"])), "order"
    ),
    "misprint: no source in sigma": Wrong(
        "mprk43(1,0.5)", variant(_43, source_in_sigma=0), "order"
    ),
    "misprint: p = 3": Wrong("mprk43(2,0.5)", variant(MPRK43(2, 0.5), p=lambda s: 3), "order"),
    "the paper's sign rule": Wrong(
        "mpdec(3,eq)",
        variant(MPDeC(3, "eq"), reversed_terms=lambda s, p, r, d: (p.T, -r, -d)),
        "positivity",
    ),
    "a coefficient of the sinks": Wrong(
        "mprk43(1,0.5)", variant(_43, combine=scaled_term(2, 2)), "order"
    ),
    "a coefficient of the sources": Wrong(
        "mprk22(1)", variant(MPRK22(), combine=scaled_term(1, 1.0001)), "order"
    ),
    "aliased initial state": Wrong(
        "mpdec(3,eq)", variant(MPDeC(3, "eq"), stage=aliasing_stage), "order"
    ),
    "weights on classical RK4": Wrong("order=4,positive,conservative", PatankarRK4(), "order"),
    "transposed matrix": Wrong(
        "mprk22(1)",
        variant(MPRK22(), terms=changed_terms(lambda s, y, p, r, d: (p.T, r, d))),
        "order",
    ),
    "a stage at the wrong time": Wrong(
        "mprk32", variant(MPRK32(), c=with_constant("c3", 1)), "order"
    ),
    "no exchange under a negative weight": Wrong(
        "mprk43(1,0.8)", variant(MPRK43(1, 0.8), reversed_terms=unexchanged), "positivity"
    ),
    "no exchange in an inner stage": Wrong(
        "mpdec(3,eq)", variant(MPDeC(3, "eq"), reversed_terms=unexchanged), "positivity"
    ),
    "exponent alpha for 1/alpha": Wrong(
        "mprk22(0.75)", variant(MPRK22(0.75), c=with_constant("gamma", 0.75)), "order"
    ),
    "exponent 1/beta for gamma": Wrong(
        "mprkso22(0.5,1)", variant(MPRKSO22(0.5, 1), c=with_constant("gamma", 1)), "order"
    ),
    "one sweep too few": Wrong("mpdec(4,gl)", MPDeC(3, "gl", 3), "order"),
    "one sweep too few, of eight": Wrong("mpdec(8,gl,4)", MPDeC(7, "gl", 4), "conformance"),
    "clipping": Wrong("order=2,positive,conservative", clipped, "conservation"),
    "clipping and renormalising": Wrong("mprk22(1)", renormalised(clipped), "direction"),
    "renormalising lost mass": Wrong("mprk22(1)", renormalised(SIRK2()), "conformance"),
    "a floor of 1e-16": Wrong("mprk22(1)", variant(MPRK22(), floor=1e-16), "steady_state"),
    "a floor of 1e-25": Wrong("mprk32", variant(MPRK32(), floor=1e-25), "steady_state"),
    "only two species": Wrong(
        "mprk22(1)", variant(MPRK22(), linear_solve=tridiagonal), "conservation"
    ),
    "only symmetric systems": Wrong(
        "mpe", variant(MPRK22(), linear_solve=symmetric_solve), "conservation"
    ),
    "only linear systems": Wrong(
        "mprk22(1)", variant(MPRK22(), terms=changed_terms(linearised)), "order"
    ),
    "only mass 1": Wrong("mprk22(1)", last_from_unit_mass, "conservation"),
    "weights from the call before": Wrong("mprk22(1)", StaleWeights(), "invariance"),
    "a matrix from the call before": Wrong("mprk22(1)", DirtyBuffer(), "conservation"),
    "another parameter": Wrong("mprk22(1)", MPRK22(0.75), "overshoot"),
    "a capped step": Wrong("mprk22(1)", capped_step, "conformance"),
    "the pattern of the first stage": Wrong("mprk22(1)", FirstPattern(), "conformance"),
    "no step while nothing flows": Wrong("mprk22(1)", idle_at_rest, "conformance"),
    "the last rates of the step before": Wrong("mprk22(1)", KeptRates("c2"), "conformance"),
    "the first rates of the run": Wrong("mprk22(1)", KeptRates("c1"), "order"),
    "no step below 1e-8": Wrong("mprk22(1)", skips_short_steps, "order"),
    "the time of day for the time": Wrong("mprk22(1)", time_of_day, "order"),
    "ten digits": Wrong("mprk22(1)", rounded_result, "conservation"),
    "absent species left out": Wrong("mprk22(1)", WithoutAbsentSpecies(), "zeros"),
    "an overflow from a floor": Wrong("mprk22(1)", overflowing_ratio, "zeros"),
    "epsilon in place of zero": Wrong("mprk22(1)", floored_by_epsilon, "conservation"),
    "no floor, though zeros are claimed": Wrong("mprk22(1),zeros", MPRK22(), "zeros"),
    "a partial block left out": Wrong("mprk22(1)", BlockedSum(), "conservation"),
    "no sources on large systems": Wrong(
        "mprk22(1)", variant(MPRK22(), stage=no_sources_when_large), "order"
    ),
    "float32 on large systems": Wrong(
        "mprk22(1)", variant(MPRK22(), linear_solve=single_when_large), "conservation"
    ),
    "no negative times": Wrong("mprk22(1)", at_time(lambda t: max(t, 0)), "order"),
    "the size of the time": Wrong("mprk22(1)", at_time(abs), "order"),
    "capped rates": Wrong("mprk22(1)", CappedRates(), "steady_state"),
    "no step below 1e-12": Wrong("mprk22(1)", skips_tiny_steps, "order"),
    "rescaling across pools": Wrong(
        "order=1,conservative,invariants", renormalised(clipped_euler), "invariants"
    ),
    "yields ignored": Wrong("mprk22(1),yields", MPRK22(), "yields"),
    "clipping in reactions": Wrong("conservative,invariants", clipped_if_open, "invariants"),
    "second rates at the old state": Wrong(
        "bbks2", variant(BBKS2(), second_slope=lambda s, u, y: s.slope("c2", 1, u)), "order"
    ),
    "a product for the mean": Wrong("mbbks2", BBKS2(), "conformance"),
    "a root from 20 bisections": Wrong("bbks2", variant(BBKS2(), bisections=20), "conformance"),
    "damping without the predictor": Wrong(
        "geco2", variant(GeCo2(), c=with_constant("w1", 0)), "order"
    ),
    "steady states that repel": Wrong("mprkso22(0.3,2),stable", MPRKSO22(0.3, 2), "stable"),
}
