"""One step of a program, on a batch of cases, in any arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from patankar_verify.numerics import scaling
from patankar_verify.numerics.arithmetic import Arithmetic, Array, Floats
from patankar_verify.numerics.elimination import solve_stage
from patankar_verify.numerics.program import (
    Correction,
    Damped,
    Limited,
    Mix,
    Operation,
    Program,
    Rates,
    Stage,
)
from patankar_verify.numerics.stepping import Cases
from patankar_verify.numerics.system import System


@dataclass(frozen=True)
class Trace:
    """Everything that a step computed."""

    states: list[Array]
    """The state, every stage and every weight denominator. The result is the last."""
    flows: list[Array]
    kappa: Floats
    """The largest diagonal entry of any stage matrix, if it was asked for, or a scaling's own κ."""
    values: list[Array]
    """By their numbers in the program."""


@dataclass(frozen=True, kw_only=True)
class Floor:
    """How an implementation avoids dividing by zero."""

    denominator: Callable[[Array], Array] = lambda sigma: sigma
    """What takes the place of a stage's weight denominators."""
    in_powers: Callable[[Array], Array] = lambda state: state
    """And of the states in a power such as `u·(y/u)^e`."""


NO_FLOOR = Floor()


def _independent(first: Operation, second: Operation, first_value: int) -> bool:
    """Whether two neighbours can be computed as one wider batch, as a sweep of mPDeC can."""
    if isinstance(first, Rates) and isinstance(second, Rates):
        return True
    return (
        isinstance(first, Stage)
        and isinstance(second, Stage)
        and max(second.base, second.sigma) < first_value
        and (first.rates, first.weighting, first.source_factor, first.sink_factor)
        == (second.rates, second.weighting, second.source_factor, second.sink_factor)
    )


@lru_cache(maxsize=64)
def groups(program: Program) -> list[list[Any]]:
    """The operations, with independent neighbours gathered."""
    gathered: list[list[Any]] = []
    for value, op in enumerate(program.operations, start=1):
        if gathered and _independent(gathered[-1][0], op, value - len(gathered[-1])):
            gathered[-1].append(op)
        else:
            gathered.append([op])
    return gathered


@lru_cache(maxsize=64)
def _plan(program: Program, arithmetic: Arithmetic) -> list[tuple[list[Any], Any]]:
    """Each group, with its coefficients as numbers of the arithmetic."""

    def coefficients(group: list[Any]) -> Any:
        match group[0]:
            case Rates():
                return arithmetic.array([[op.abscissa] for op in group])
            case Mix(monomials):
                return [
                    (arithmetic.array([m.factor]), arithmetic.exponent(m.exponent))
                    for m in monomials
                ]
            case Stage() | Limited() | Damped() as op:
                source, sink = (
                    (op.source_factor, op.sink_factor) if isinstance(op, Stage) else (1, 1)
                )
                forward = [[max(w, 0) for w in op.weights] for op in group]
                backward = [[max(-w, 0) for w in op.weights] for op in group]
                return (
                    arithmetic.array(forward),
                    arithmetic.array(backward) if np.any(backward) else None,
                    None if source == sink == 1 else arithmetic.array([[source], [sink]]),
                )
        return None

    return [(group, coefficients(group)) for group in groups(program)]


def _transfers(
    arithmetic: Arithmetic, system: System, flows: Array, coefficients: Any, exchanges_rest: bool
) -> Array:
    """`Σ weight·rates` under the sign rule, as `[receiver, donor, stage, case]`.

    With the outside world as a last species, transposing also exchanges source and sink.
    """
    forward, backward, rest_factors = coefficients
    n, (receivers, donors) = system.size, system.flux_edges
    table = arithmetic.zeros((n + 1, n + 1, forward.shape[0], flows.shape[-1]))
    table[receivers, donors] = arithmetic.combine(forward, flows)
    if backward is not None:
        reverse = arithmetic.combine(backward, flows)
        if exchanges_rest:
            table[donors, receivers] += reverse
        else:
            rest = np.maximum(receivers, donors) == n
            table[donors[~rest], receivers[~rest]] += reverse[~rest]
            table[receivers[rest], donors[rest]] -= reverse[rest]
    if rest_factors is not None:
        table[:, n] *= rest_factors[0]
        table[n] *= rest_factors[1]
    return table


def _stage(op: Stage, table: Array, base: Array, sigma: Array, dt: Array) -> Array:
    n = table.shape[0] - 1
    if op.weighting == "losses":
        gain, loss = table[:n].sum(axis=1), table[:, :n].sum(axis=0)
        return (base + gain * dt) / (loss / sigma * dt + 1)
    table[:, :n] *= dt / sigma
    table[:n, n] = table[:n, n] * dt + base
    if op.weighting == "explicit":
        return table[:n].sum(axis=1) - table[:, :n].sum(axis=0)
    table[n, :n] += 1
    return solve_stage(table)


def _correction(
    arithmetic: Arithmetic, system: System, y: Array, flows: Array, dt: Array, floor: Floor
) -> Array:
    n = system.size
    table = arithmetic.zeros((n + 1, n + 1, y.shape[-1]))
    table[system.flux_edges] = flows
    decay = table[:, :n].sum(axis=0) / floor.denominator(y) * dt
    return (y + table[:n].sum(axis=1) * dt * decay) / (decay * decay + 1)


def _scaled(
    op: Limited | Damped,
    arithmetic: Arithmetic,
    table: Array,
    values: list[Array],
    dt: Array,
    floor: Floor,
) -> tuple[Array, Floats]:
    base = values[op.base if isinstance(op, Limited) else 0]
    terms = {
        "gain": table[:-1, :, 0].sum(axis=1) * dt,
        "loss": table[:, :-1, 0].sum(axis=0) * dt,
        "floored": floor.denominator(base),
    }
    if isinstance(op, Limited):
        sigma = floor.denominator(values[op.sigma])
        return scaling.limited(arithmetic, base, sigma=sigma, mean=op.mean, **terms)
    if op.predictor is None:
        return scaling.damped(arithmetic, base, **terms)
    return scaling.damped_beside(arithmetic, base, predictor=values[op.predictor], **terms)


def _mix(op: Mix, coefficients: Any, values: list[Array], floor: Floor) -> Array:
    total = None
    for monomial, (factor, exponent) in zip(op.monomials, coefficients, strict=True):
        if monomial.numerator == monomial.denominator:
            term = values[monomial.value] * factor
        else:
            places = monomial.value, monomial.numerator, monomial.denominator
            value, above, below = (floor.in_powers(values[place]) for place in places)
            term = value * factor * (above / below) ** exponent
        total = term if total is None else total + term
    return total


def run(
    program: Program,
    arithmetic: Arithmetic,
    system: System,
    t: Array,
    u: Array,
    dt: Array,
    *,
    with_kappa: bool = False,
    disturb: Callable[[Array], Array] | None = None,
    floor: Floor = NO_FLOOR,
) -> Trace:
    """One step from u of shape (size, cases). `disturb` may change each stage as it appears."""
    n, cases = u.shape
    values, states, all_flows, kappa = [u], [u], [], np.ones(cases)
    for group, coefficients in _plan(program, arithmetic):
        op = group[0]
        if isinstance(op, Rates):
            at = arithmetic.stack([values[member.state] for member in group]).reshape(n, -1)
            flows = system.edge_flows(arithmetic, (coefficients * dt + t).reshape(-1), at)
            flows = flows.reshape(flows.shape[0], len(group), cases)
            values += [flows[:, i] for i in range(len(group))]
            all_flows.append(flows)
            continue
        if isinstance(op, Mix):
            new = _mix(op, coefficients, values, floor)[:, None]
        elif isinstance(op, Correction):
            new = _correction(arithmetic, system, values[op.state], values[op.rates], dt, floor)[
                :, None
            ]
        elif isinstance(op, Limited | Damped):
            flows = arithmetic.stack([values[k] for k in op.rates])
            table = _transfers(arithmetic, system, flows, coefficients, program.exchanges_rest)
            result, condition = _scaled(op, arithmetic, table, values, dt, floor)
            new, kappa = result[:, None], np.maximum(kappa, condition)
        else:
            flows = arithmetic.stack([values[k] for k in op.rates])
            table = _transfers(arithmetic, system, flows, coefficients, program.exchanges_rest)
            base = arithmetic.stack([values[member.base] for member in group])
            sigma = floor.denominator(arithmetic.stack([values[member.sigma] for member in group]))
            if op.weighting == "explicit":
                sigma = sigma / values[op.lagged][:, None]
            if with_kappa:
                losses = arithmetic.rounded(abs(table[:, :n].sum(axis=0) / sigma * dt))
                kappa = np.maximum(kappa, 1 + losses.max(axis=(0, 1)))
            new = _stage(op, table, base, sigma, dt)
        if disturb:
            new = disturb(new)
        produced = [new[:, i] for i in range(len(group))]
        values += produced
        states += produced
    return Trace(states, all_flows, kappa, values)


def reweighted(
    program: Program,
    arithmetic: Arithmetic,
    cases: Cases,
    values: list[Array],
    *,
    weights: Floats,
    sigma: Array,
) -> Array:
    """The last stage of a step again, for each row of weights, as (size, rows, cases)."""
    op = program.stages[-1]
    flows = arithmetic.stack([values[k] for k in op.rates])
    forward, backward = (arithmetic.array(np.maximum(w, 0)) for w in (weights, -weights))
    coefficients = forward, backward if (weights < 0).any() else None, None
    table = _transfers(arithmetic, cases.system, flows, coefficients, program.exchanges_rest)
    return _stage(op, table, values[op.base][:, None], sigma, arithmetic.array(cases.dt))
