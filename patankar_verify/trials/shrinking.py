"""Reducing a failing case to one that a person can read."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from patankar_verify.numerics.arithmetic import FLOAT
from patankar_verify.numerics.network import Flux, Network
from patankar_verify.numerics.stepping import Cases
from patankar_verify.trials.trial import Finding

_MOST_ATTEMPTS = 150


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _plainer(value: float) -> list[float]:
    """Rounder numbers, the roundest first: nearer to 1, and then with fewer digits either way."""
    if value <= 0 or value == 1:
        return []
    decade = math.floor(math.log10(value))
    options = [_rounded(10.0 ** round(decade * share), 1) for share in (0, 0.25, 0.5, 1)]
    for digits in (1, 2, 3, 6):
        unit = 10.0 ** (decade + 1 - digits)
        options += [_rounded(value, digits), _rounded(value // unit * unit, digits)]
    return list(dict.fromkeys(options[: options.index(value) if value in options else None]))


def _with(case: Cases, fluxes: list[Flux]) -> Cases:
    return replace(case, system=Network(case.system.size, fluxes))


def _smaller_systems(case: Cases, system: Network) -> Iterator[Cases]:
    fluxes, n = list(system.fluxes), system.size
    for gone in reversed(range(n)) if n > 1 else ():
        labels = [None if i == gone else i - (i > gone) for i in range(n)]
        yield replace(case, system=system.relabelled(labels, n - 1), u=np.delete(case.u, gone, 1))
    yield _with(case, [f for f in fluxes if f.donor is not None])
    yield _with(case, [f for f in fluxes if f.receiver is not None])
    yield _with(case, [replace(f, growth=0.0, damping=0.0, start=1.0) for f in fluxes])
    yield _with(case, [replace(f, start=1.0) for f in fluxes])
    yield _with(case, [replace(f, saturation=0.0) for f in fluxes])
    yield _with(case, [replace(f, reactants=f.reactants[: f.donor is not None]) for f in fluxes])
    # These two keep every flow, and so keep a steady state steady.
    flows = system.flux_values(FLOAT, case.t, case.u.T)[:, 0].tolist()
    linear = [
        Flux(f.donor, f.receiver, flow, ())
        if f.donor is None
        else Flux(f.donor, f.receiver, flow / float(case.u[0, f.donor]), (f.donor,))
        for f, flow in zip(fluxes, flows, strict=True)
    ]
    if system.features & {"nonlinear", "time"}:
        yield _with(case, linear)
    for level in dict.fromkeys(_rounded(flow, 10) for flow in flows):
        yield _with(
            case, [f for f, x in zip(fluxes, flows, strict=True) if _rounded(x, 10) != level]
        )
    for i, f in enumerate(fluxes):
        yield _with(case, fluxes[:i] + fluxes[i + 1 :])
        if f.nonlinear or f.timed:
            yield _with(case, [*fluxes[:i], linear[i], *fluxes[i + 1 :]])


def _other_units(case: Cases, system: Network) -> Iterator[Cases]:
    mass = float(case.mass[0])
    if abs(mass - 1) > 1e-9:
        yield replace(case, system=system.rescaled(1 / mass), u=case.u / mass)
    unit = float(system.loss_rate(mass))
    if unit and not 0.1 < unit < 10:
        yield Cases(system.rescaled(time=unit), case.t * unit, case.u, case.dt * unit)


def _structures(case: Cases) -> Iterator[Cases]:
    if isinstance(case.system, Network):
        yield from _smaller_systems(case, case.system)
        yield from _other_units(case, case.system)


def _steps(case: Cases) -> Iterator[Cases]:
    if case.t[0]:
        yield replace(case, t=np.zeros(1))
    for dt in _plainer(float(case.dt[0])):
        yield replace(case, dt=np.array([dt]))


def _components(i: int, case: Cases) -> Iterator[Cases]:
    """The largest component makes up the total, so that a failure is not put down to the mass."""
    largest, mass = int(np.argmax(case.u)), float(case.mass[0])
    for value in [mass / case.system.size, *_plainer(float(case.u[0, i]))] * (i != largest):
        u = case.u.copy()
        u[0, i] = _rounded(value, 6)
        u[0, largest] = _rounded(mass - float(np.delete(u[0], largest).sum()), 15)
        if u.min() > 0:
            yield replace(case, u=u)


def _rates(i: int, case: Cases) -> Iterator[Cases]:
    assert isinstance(case.system, Network)
    fluxes = list(case.system.fluxes)
    for rate in _plainer(fluxes[i].rate):
        yield _with(case, [*fluxes[:i], replace(fluxes[i], rate=rate), *fluxes[i + 1 :]])


def _key(case: Cases) -> tuple[object, ...]:
    return case.system, case.t[0], case.dt[0], *case.u[0]


def shrink(finding: Finding, fails: Callable[[Cases], Finding | None]) -> Finding:
    """First as few species and fluxes as still fail, and then as few digits."""
    tried = {_key(finding.case)}

    def improved(simpler: Callable[[Cases], Iterator[Cases]]) -> bool:
        nonlocal finding
        for candidate in simpler(finding.case):
            if _key(candidate) not in tried and len(tried) <= _MOST_ATTEMPTS:
                tried.add(_key(candidate))
                if smaller := fails(candidate):
                    finding = smaller
                    return True
        return False

    while improved(_structures):
        pass
    system = finding.case.system
    improved(_steps)
    for i in range(len(system.fluxes) if isinstance(system, Network) else 0):
        improved(partial(_rates, i))
    for i in range(system.size):
        improved(partial(_components, i))
    improved(_steps)
    return finding
