"""Adapters from the calling conventions in common use to `step(system, t, u, dt)`.

Each takes your function, and passes any further keyword arguments on to it. An adapter switches
off what its convention cannot express, and the certificate says so.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.errors import UsageError
from patankar_verify.numerics.system import System
from patankar_verify.schemes.names import get_scheme
from patankar_verify.subjects.features import REST, TIME
from patankar_verify.subjects.implementation import Description, Implementation, Step
from patankar_verify.subjects.loading import load

__all__ = [
    "batched",
    "diagonal_sinks",
    "diagonal_sources",
    "load_step",
    "ode_solver",
    "production_step",
    "trajectory",
]

_Function = Callable[..., Any]
_TERMS = ("production", "destruction", "source", "sink")


def _arity(function: _Function, parameters: dict[str, Any], counts: dict[int, str]) -> int:
    """The smallest number of positional arguments, among `counts`, that the function accepts."""
    if not callable(function):
        raise UsageError(f"an adapter needs a function, not {function!r}")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return min(counts)
    for count in sorted(counts):
        try:
            signature.bind(*[None] * count, **parameters)
        except TypeError as error:
            cause = error
        else:
            return count
    name = getattr(function, "__name__", "the function")
    raise UsageError(f"{name} cannot be called as {' or '.join(counts.values())}: {cause}")


def production_step(step: _Function, /, **parameters: Any) -> Step:
    """For `step(P, y, dt, **parameters)`, where `P(y)` is the production matrix."""
    convention = "step(P, y, dt)"
    _arity(step, parameters, {3: convention})

    def adapted(system: System, t: float, u: Floats, dt: float) -> Any:
        return step(lambda y: system.production(t, y), u, dt, **parameters)

    return Implementation(adapted, Description(convention, REST | TIME), step)


def _final_state(result: Any, start: Floats) -> Any:
    if not (isinstance(result, tuple | list) and len(result) == 2):
        raise TypeError("solve must return (times, U)")
    states, n = np.asarray(result[1]), len(start)
    count = len(result[0])
    if states.shape == (count, n) == (n, count):
        # The shape cannot tell the axes apart, but the initial state can.
        by_row, by_column = (np.abs(x / start - 1).max() for x in (states[0], states[:, 0]))
        return states[-1] if by_row < by_column else states[:, -1]
    if states.shape not in ((count, n), (n, count)):
        raise TypeError(f"U has shape {states.shape}, for {count} times and {n} species")
    return states[-1] if states.shape == (count, n) else states[:, -1]


def trajectory(solve: _Function, /, *arguments: Any, **parameters: Any) -> Step:
    """For `solve(prod_dest, [rest,] times, u0, *arguments, **parameters)`.

    `prod_dest(u)` gives `(P, D)`, and `solve` returns `(times, U)` with time along either axis.
    If `solve` takes `rest`, then `rest(u)` gives the sources and D's diagonal holds the sinks.
    """
    extra = len(arguments)
    forms = {
        3 + extra: "solve(prod_dest, times, u0)",
        4 + extra: "solve(prod_dest, rest, times, u0)",
    }
    count = _arity(solve, parameters, forms)
    with_rest = count == 4 + extra

    def adapted(system: System, t: float, u: Floats, dt: float) -> Any:
        def prod_dest(y: Floats) -> tuple[Floats, Floats]:
            matrix = system.production(t, y)
            return matrix, matrix.T + np.diag(system.sink(t, y))

        rest = [lambda y: system.source(t, y)] * with_rest
        # From zero, so that the solver's own difference of the times is exactly dt.
        result = solve(prod_dest, *rest, np.array([0.0, dt]), u.copy(), *arguments, **parameters)
        return _final_state(result, u)

    without = TIME if with_rest else TIME | REST
    return Implementation(adapted, Description(forms[count], without), solve)


def _diagonal(
    step: _Function,
    parameters: dict[str, Any],
    second: str,
    losses: Callable[[System, float, Floats], Floats],
) -> Step:
    forms = {4: f"step(P, {second}, y, dt)", 5: f"step(P, {second}, t, y, dt)"}
    count = _arity(step, parameters, forms)

    def adapted(system: System, t: float, u: Floats, dt: float) -> Any:
        def gains(s: float, y: Floats) -> Floats:
            return system.production(s, y) + np.diag(system.source(s, y))

        if count == 5:
            return step(gains, lambda s, y: losses(system, s, y), t, u, dt, **parameters)
        return step(lambda y: gains(t, y), lambda y: losses(system, t, y), u, dt, **parameters)

    without = TIME if count == 4 else frozenset()
    return Implementation(adapted, Description(forms[count], without), step)


def diagonal_sources(step: _Function, /, **parameters: Any) -> Step:
    """For `step(P, sinks, t, y, dt, **parameters)`, where P's diagonal holds the sources.

    `P(t, y)` is a matrix and `sinks(t, y)` a vector. A step without `t` gets functions of y alone.
    """
    return _diagonal(step, parameters, "sinks", lambda system, t, y: system.sink(t, y))


def diagonal_sinks(step: _Function, /, **parameters: Any) -> Step:
    """For `step(P, D, t, y, dt, **parameters)`, with sources on P's diagonal and sinks on D's.

    `P(t, y)` and `D(t, y)` are matrices. A step without `t` gets functions of y alone.
    """

    def destruction(system: System, t: float, y: Floats) -> Floats:
        return system.destruction(t, y) + np.diag(system.sink(t, y))

    return _diagonal(step, parameters, "D", destruction)


def batched(step: _Function, /, *, shared_step: bool = False, **parameters: Any) -> Step:
    """For `step(system, t, U, dt, **parameters)` on U of shape (cells, size).

    `t` and `dt` hold a value per cell. With `shared_step` they are plain numbers instead. The
    system's terms take the whole batch, and put the cells on the first axis of their result.
    """
    convention = "step(system, t, U, dt) on a batch of cells"
    _arity(step, parameters, {4: convention})

    def adapted(system: System, t: Floats, u: Floats, dt: Floats) -> Any:
        if not shared_step:
            return step(system, t, u, dt, **parameters)
        pairs, group = np.unique(np.stack([t, dt], axis=1), axis=0, return_inverse=True)
        result = np.empty_like(u)
        for number, (time, size) in enumerate(pairs.tolist()):
            # A lone case gets company, so that what leaks between cells still shows.
            cells = group.ravel() == number
            batch = (
                u[cells] if cells.sum() > 1 else np.vstack([u[cells], u[cells].mean() + 0 * u[:1]])
            )
            states = np.asarray(step(system, time, batch, size, **parameters))
            if states.shape != batch.shape:
                raise TypeError(f"returned shape {states.shape} instead of {batch.shape}")
            result[cells] = states[: cells.sum()]
        return result

    return Implementation(adapted, Description(convention, batched=True), step)


def ode_solver(solver: Any, /, **options: Any) -> Step:
    """For a subclass of `scipy.integrate.OdeSolver`, which is made to take one step of size dt.

    Its `fun` is the right-hand side, and has `production`, `destruction`, `source` and `sink` as
    attributes. It is also given those of these names, or `system`, that its constructor lists.
    """
    if not (callable(solver) and hasattr(solver, "_step_impl")):
        raise UsageError(
            f"ode_solver needs a subclass of scipy.integrate.OdeSolver, not {solver!r}"
        )
    accepted = set(inspect.signature(solver).parameters)

    def adapted(system: System, t: float, u: Floats, dt: float) -> Any:
        def shifted(term: _Function) -> _Function:
            # The solver starts from zero, so that its own difference of the times is exactly dt.
            return lambda s, y: term(t + s, y)

        fun = shifted(system.rhs)
        terms = {name: shifted(getattr(system, name)) for name in _TERMS}
        vars(fun).update(terms)
        offered = {
            **terms,
            "system": System(system.size, terms["production"], terms["source"], terms["sink"]),
            **dict.fromkeys(("first_step", "max_step", "dt", "h", "step_size"), dt),
            # Tolerances that nothing exceeds, so that an adaptive solver accepts the step.
            **dict.fromkeys(("rtol", "atol"), 1e100),
        }
        given = {name: value for name, value in offered.items() if name in accepted}
        instance = solver(fun, 0.0, u, dt, **(given | options))
        message = instance.step()
        if instance.status == "failed" or abs(instance.t / dt - 1) > 1e-12:
            raise RuntimeError(message or f"the solver stepped to {instance.t:g} instead of {dt:g}")
        return instance.y

    without = (
        frozenset() if {"system", "source"} & accepted or "production" not in accepted else REST
    )
    return Implementation(adapted, Description("scipy.integrate.OdeSolver", without), solver)


def load_step(subject: str) -> Step:
    """The `step(system, t, u, dt)` that a subject's text names, to be called in this process."""
    return load(subject) if ":" in subject else get_scheme(subject).step
