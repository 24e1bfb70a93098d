"""The first Δt at which a stepper overshoots, or moves the wrong way, on two species.

Failure is not monotone in Δt, so a grid of (θ, ε) climbs a whole ladder of steps. The earliest
failures and the nearest misses are then followed downhill. The search works in `x = logit(θ)`
and `g = log(logit(θ) − logit(ε))`, where the corners that hold the worst cases are far apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from patankar_verify.analysis import oscillation
from patankar_verify.analysis.confirmation import persists
from patankar_verify.analysis.oscillation import KINDS, Kind
from patankar_verify.numerics.arithmetic import Floats, Mask
from patankar_verify.numerics.stepping import Cases, PreciseStepper, Stepper, advance

LIMIT = 1e4
SMALLEST_STEP = 2.0**-12
_CONFIRMING_BITS = 400
_THETAS = np.array([-16, -7, -5, -4, -3, -2, -1, 0, 0.5, 1, 1.5, 2, 2.7, 3.4, 4.2, 5.5, 8, 14, 22])
_GAPS = np.log([0.02, 0.3, 0.8, 1.6, 3, 5, 8, 13, 22, 45, 700])
_NARROWEST_GAP = np.log(1e-3)


class Point(NamedTuple):
    x: float
    g: float
    dt: float


@dataclass(frozen=True)
class Bound:
    """The first failure that was found. It is no proof that none lies lower."""

    witness: Cases | None
    by_theta: list[tuple[float, float | None]]
    """For each logit(θ) of the grid, the first failing step among the grid's ε."""
    cases: int
    """The number of steps that the search had taken when it came to this result."""

    @property
    def value(self) -> float | None:
        """None if nothing failed up to the limit of the search."""
        return None if self.witness is None else float(self.witness.dt[0])


@dataclass(frozen=True)
class Effort:
    density: float = 1.0
    """The number of grid points along each axis, as a multiple of the usual one."""
    descents: int = 3
    misses: int = 3
    iterations: int = 24


USUAL = Effort()
THOROUGH = Effort(density=1.6, descents=4, misses=5)


class _Landscape:
    """The margin to failure over (x, g, Δt): about 1 at the start, and negative on failure."""

    def __init__(self, stepper: Stepper, smallest: float, limit: float) -> None:
        self.stepper, self.limit = stepper, limit
        self.depth = float(np.log(1 / smallest - 1))
        self.calls = 0

    def clipped(self, x: float) -> float:
        return float(np.clip(x, max(-0.9 * self.depth, -200), min(self.depth, 200)))

    def widest(self, x: float) -> float:
        return float(np.log(x + self.depth))

    def cases(self, x: float, g: Floats | float, dt: Floats | float) -> Cases:
        gap = np.exp(np.clip(g, _NARROWEST_GAP, self.widest(x)))
        return oscillation.two_species_cases(x, x - gap, dt)

    def states(self, cases: Cases) -> Floats:
        self.calls += len(cases)
        return advance(self.stepper, cases).states

    def noise(self, cases: Cases) -> Floats:
        """A first guess at the rounding error. `confirmed` deals with what exceeds it."""
        return 32 * self.stepper.roundoff * (1 + cases.dt)

    def margin(self, kind: Kind, cases: Cases, states: Floats) -> Floats:
        wrong, start = oscillation.excursions(kind, cases, states)
        noise, dt = self.noise(cases)[:, None], cases.dt[:, None]
        # Implicit Euler covers dt / (1 + dt) of the way, and has a margin of 1 at every step.
        usual = start / (1 + dt) if kind == "overshoot" else start * dt / (1 + dt)
        margins = (noise - wrong) / (usual + noise)
        return np.nan_to_num(np.minimum(margins[:, 0], margins[:, 1]), nan=np.inf)

    def probe(self, kind: Kind, x: float, g: Floats | float, dt: Floats | float) -> Floats:
        cases = self.cases(x, g, dt)
        return self.margin(kind, cases, self.states(cases))

    def confirmed(self, kind: Kind, cases: Cases) -> Mask:
        """In high precision if the stepper has it, and else by repeating the failure nearby."""
        if isinstance(self.stepper, PreciseStepper):
            exact = self.stepper.precise_states(cases, _CONFIRMING_BITS)
            return oscillation.excursion(kind, cases, exact) > 16 * self.stepper.roundoff
        return self.persistent(kind, cases)

    def persistent(self, kind: Kind, cases: Cases) -> Mask:
        def measure(near: Cases) -> tuple[Floats, Floats]:
            states = self.states(near)
            wrong = oscillation.excursion(kind, near, states)
            return np.where(wrong > self.noise(near), wrong, np.nan), states

        return persists(measure, cases, self.stepper.roundoff)


def _resampled(values: Floats, density: float) -> Floats:
    places = np.linspace(0, len(values) - 1, max(3, round((len(values) - 1) * density) + 1))
    return np.interp(places, np.arange(len(values)), values)


def _ladder(limit: float, density: float) -> Floats:
    coarse = SMALLEST_STEP * 8.0 ** np.arange(4)
    rungs = np.log(max(limit, 1) / 0.26) / np.log(1.25) * min(density, 1.5)
    ladder = np.concatenate([coarse, np.geomspace(0.26, max(limit, 1), int(rungs) + 2)])
    return np.append(ladder[ladder < limit], limit)


@dataclass(frozen=True)
class _Grid:
    xs: Floats
    gs: Floats
    dts: Floats
    margins: dict[Kind, Floats]

    def point(self, index: tuple[int, ...]) -> Point:
        return Point(self.xs[index[0]], self.gs[index[1]], self.dts[index[2]])


def _scan(landscape: _Landscape, kinds: tuple[Kind, ...], density: float) -> _Grid:
    ends = [-landscape.depth / 3, -landscape.depth, landscape.depth]
    xs = np.unique([landscape.clipped(x) for x in (*_resampled(_THETAS, density), *ends)])
    gs, dts = _resampled(_GAPS, density), _ladder(landscape.limit, density)
    margins = {kind: np.full((len(xs), len(gs), len(dts)), np.inf) for kind in kinds}
    for i, x in enumerate(xs):
        used = min(len(gs), int(np.searchsorted(gs, landscape.widest(x))) + 1)
        cases = landscape.cases(x, np.repeat(gs[:used], len(dts)), np.tile(dts, used))
        states = landscape.states(cases)
        for kind in kinds:
            margin = landscape.margin(kind, cases, states)
            _drop_noise(landscape, kind, cases, margin, len(dts))
            margins[kind][i, :used] = margin.reshape(used, -1)
    return _Grid(xs, gs, dts, margins)


def _drop_noise(
    landscape: _Landscape, kind: Kind, cases: Cases, margin: Floats, rungs: int
) -> None:
    """Forget this θ's earliest failures for as long as they turn out to be rounding error."""
    failing = np.flatnonzero(margin < 0)
    failing = failing[np.lexsort((margin[failing], failing % rungs))]
    for start, stop in ((0, 1), (1, 8), (8, len(failing))):
        rows = failing[start:stop]
        if not rows.size:
            return
        real = landscape.persistent(kind, cases[rows])
        margin[rows[~real]] = np.inf
        if real.any():
            return


def _crossing(landscape: _Landscape, kind: Kind, at: Point, width: float) -> Point:
    """The same (θ, ε), at the lowest failing step within reach below a failing one."""
    while True:
        dts = at.dt * np.exp(np.linspace(-width, 0, 6))
        margin = landscape.probe(kind, at.x, at.g, dts)
        first = int(np.argmax(margin < 0))
        if margin[first] >= 0:
            return at
        at = at._replace(dt=float(dts[first]))
        if first == 0 and at.dt > SMALLEST_STEP:
            width = min(3 * width, 0.5)
        elif first == 0 or width < 1e-4:
            return at
        else:
            width /= 5


def _neighbours(landscape: _Landscape, at: Point, radius: float) -> Iterator[tuple[float, Floats]]:
    for side in (0, -1, 1):
        x = landscape.clipped(at.x + side * radius * (1 + abs(at.x) / 3))
        if side == 0 or x != at.x:
            centre = min(at.g, landscape.widest(x))
            yield x, np.clip(centre + radius * np.array([0, -1, 1]), _NARROWEST_GAP, None)


def _best_nearby(
    landscape: _Landscape, kind: Kind, at: Point, radius: float, dts: Floats
) -> tuple[Point, float]:
    best, lowest = at, np.inf
    for x, gs in _neighbours(landscape, at, radius):
        g, dt = np.repeat(gs, len(dts)), np.tile(dts, len(gs))
        margin = landscape.probe(kind, x, g, dt)
        i = int(np.argmin(margin))
        if margin[i] < lowest - 1e-9:
            best, lowest = Point(x, min(float(g[i]), landscape.widest(x)), float(dt[i])), margin[i]
    return best, lowest


def _descend(landscape: _Landscape, kind: Kind, at: Point, iterations: int) -> Point:
    """From a failure: move to the deepest failure at that Δt, lower Δt, and repeat."""
    at, radius, gain = _crossing(landscape, kind, at, 0.3), 0.5, 0.01
    for _ in range(iterations):
        best, _ = _best_nearby(landscape, kind, at, radius, np.array([at.dt]))
        if best == at:
            radius /= 2
            if radius < 0.01:
                break
            continue
        lower = _crossing(landscape, kind, best, max(2 * gain, 2e-4))
        at, radius, gain = lower, min(1.5 * radius, 1.0), np.log(at.dt / lower.dt)
    return at


def _pursue(landscape: _Landscape, kind: Kind, at: Point, below: float) -> Point | None:
    """From a near miss: follow the margin downhill, in case it dips below zero off the grid."""
    radius = 0.4
    for _ in range(14):
        dts = np.clip(at.dt * np.exp(radius / 3 * np.array([0, -1, 1])), SMALLEST_STEP, below)
        best, margin = _best_nearby(landscape, kind, at, radius, dts)
        if margin < 0:
            return best
        radius, at = radius / 2 if best == at else radius, best
        if radius < 0.03:
            break
    return None


def _spread_out(grid: _Grid, ranked: Floats, count: int) -> list[Point]:
    """The lowest finite entries, no two of which are neighbours in (θ, ε)."""
    ranked, chosen = ranked.copy(), list[Point]()
    while len(chosen) < count and ranked.min() < np.inf:
        i, j, k = map(int, np.unravel_index(np.argmin(ranked), ranked.shape))
        chosen.append(grid.point((i, j, k)))
        ranked[max(i - 2, 0) : i + 3, max(j - 1, 0) : j + 2] = np.inf
    return chosen


def _witness(landscape: _Landscape, kind: Kind, points: list[Point]) -> Cases | None:
    """The lowest of the points, or of the steps just above them, that is confirmed to fail."""
    steps = [0, 1e-5, 1e-4, 1e-3, 3e-3, 1e-2]
    raised = {p._replace(dt=min(p.dt * (1 + s), landscape.limit)) for p in points for s in steps}
    for point in sorted(raised, key=lambda p: (p.dt, p)):
        case = landscape.cases(*point)
        if landscape.confirmed(kind, case)[0]:
            return case
    return None


def _first_at(landscape: _Landscape, kind: Kind, grid: _Grid, i: int) -> float | None:
    """The first failing step at one θ of the grid, to a twelfth of a rung."""
    failing = np.argwhere(grid.margins[kind][i].T < 0)
    if not failing.size:
        return None
    rung = failing[0, 0]
    gs = grid.gs[np.argsort(grid.margins[kind][i, :, rung])[:2]]
    dts = np.geomspace(grid.dts[max(rung - 1, 0)], grid.dts[rung], 13)[1:]
    margins = landscape.probe(kind, grid.xs[i], np.tile(gs, len(dts)), np.repeat(dts, len(gs)))
    return float(np.repeat(dts, len(gs))[np.argmax([*(margins[:-1] < 0), True])])


def _bound(landscape: _Landscape, kind: Kind, grid: _Grid, effort: Effort) -> Bound:
    margins = grid.margins[kind]
    failing = margins < 0
    earliest = np.where(failing, np.arange(len(grid.dts)) + 0.5 * np.tanh(margins), np.inf)
    starts = _spread_out(grid, earliest, max(effort.descents, 1))
    found = [_descend(landscape, kind, at, effort.iterations) for at in starts[: effort.descents]]
    below = min((at.dt for at in starts + found), default=landscape.limit)

    # A dip along Δt may be the rim of an island of failure. A steady decline is none.
    dips = np.ones_like(failing)
    dips[:, :, 1:] &= margins[:, :, 1:] < 0.98 * margins[:, :, :-1]
    dips[:, :, :-1] &= margins[:, :, :-1] <= margins[:, :, 1:]
    dips[:, :, 0] = False
    near = dips & ~failing & (grid.dts <= 1.25 * below)
    for at in _spread_out(grid, np.where(near, margins, np.inf), effort.misses):
        if island := _pursue(landscape, kind, at, below):
            found.append(_descend(landscape, kind, island, effort.iterations))

    by_theta = [(float(x), _first_at(landscape, kind, grid, i)) for i, x in enumerate(grid.xs)]
    return Bound(_witness(landscape, kind, starts + found), by_theta, landscape.calls)


def search(
    stepper: Stepper,
    *,
    smallest: float,
    limit: float = LIMIT,
    effort: Effort = USUAL,
    kinds: tuple[Kind, ...] = KINDS,
) -> dict[Kind, Bound]:
    """The bounds for components down to `smallest`."""
    landscape = _Landscape(stepper, smallest, limit)
    grid = _scan(landscape, kinds, effort.density)
    return {kind: _bound(landscape, kind, grid, effort) for kind in kinds}


def smallest_component(stepper: Stepper) -> float:
    """How small a component the stepper treats like any other, as opposed to flooring it.

    A scheme on a linear system is homogeneous, so scaling the state must scale the result.
    """
    powers = np.arange(0, 1000, 20)
    scales = 2.0 ** -powers[:, None]
    cases = oscillation.two_species_cases(-0.5, -2.0, 0.75)
    states = advance(stepper, Cases.of(cases.system, 0.0, cases.u * scales, 0.75)).states
    error = np.abs(states / scales / states[0] - 1).max(axis=1)
    faithful = np.cumprod(error <= 1000 * stepper.roundoff).sum()
    return min(1e-12, float(scales[max(faithful - 1, 0), 0]))
