"""Adapters from the calling conventions in common use to `step(system, t, u, dt)`.

Each takes your function, and passes any further keyword arguments on to it. An adapter switches
off what its convention cannot express, and the certificate says so.
"""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Set
from functools import partial
from typing import Any

import numpy as np

from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.errors import UsageError
from patankar_verify.numerics.system import System
from patankar_verify.subjects.declarations import REST, TIME
from patankar_verify.subjects.implementation import Description, Implementation, Step
from patankar_verify.subjects.target import resolve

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
_SCIPYS_OPTIONS = frozenset({"vectorized", "first_step", "max_step", "rtol", "atol"})
_STEP_NAMES = frozenset({"dt", "h", "step_size"})
# A tolerance that nothing exceeds, so that an adaptive solver accepts the step.
_BOUNDLESS = 1e100
_NEWTON_ACCURACY = 1e-14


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
    """For a step that takes the production matrix alone. It switches off `rest` and `time`.

    Parameters
    ----------
    step
        `step(P, y, dt)`, where `P(y)` is the production matrix.
    **parameters
        Passed on to it.

    Returns
    -------
    Callable
        A `step(system, t, u, dt)`, to certify or to call.

    Raises
    ------
    UsageError
        If it cannot be called in this way.

    Examples
    --------
    >>> system = System(2, lambda t, u: [[0, u[1]], [2 * u[0], 0]])
    >>> def euler(P, y, dt):
    ...     return y + dt * (P(y).sum(axis=1) - P(y).sum(axis=0))
    >>> production_step(euler)(system, 0.0, np.array([1.0, 1.0]), 0.25).tolist()
    [0.75, 1.25]
    """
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
    """For a solver of whole runs, of which one step is taken. It switches off `time`.

    Parameters
    ----------
    solve
        `solve(prod_dest, [rest,] times, u0)`, which returns `(times, U)` with time along either
        axis. `prod_dest(u)` gives `(P, D)`. If it takes `rest`, then `rest(u)` gives the sources
        and D's diagonal holds the sinks. Otherwise `rest` is switched off.
    *arguments, **parameters
        Passed on to it, after `u0`.

    Returns
    -------
    Callable
        A `step(system, t, u, dt)`, to certify or to call.

    Raises
    ------
    UsageError
        If it cannot be called in this way.

    Examples
    --------
    >>> system = System(2, lambda t, u: [[0, u[1]], [2 * u[0], 0]])
    >>> def euler(prod_dest, times, u0):
    ...     P, D = prod_dest(u0)
    ...     return times, [u0, u0 + times[1] * (P - D).sum(axis=1)]
    >>> trajectory(euler)(system, 0.0, np.array([1.0, 1.0]), 0.25).tolist()
    [0.75, 1.25]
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
            return system.production(t, y), system.destruction(t, y) + np.diag(system.sink(t, y))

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
    """For a step whose production matrix has the sources on its diagonal.

    Parameters
    ----------
    step
        `step(P, sinks, t, y, dt)`, where `P(t, y)` is a matrix and `sinks(t, y)` a vector. One
        without `t` gets functions of y alone, and `time` is switched off.
    **parameters
        Passed on to it.

    Returns
    -------
    Callable
        A `step(system, t, u, dt)`, to certify or to call.

    Raises
    ------
    UsageError
        If it cannot be called in this way.

    Examples
    --------
    >>> system = System(2, lambda t, u: [[0, u[1]], [2 * u[0], 0]])
    >>> def euler(P, sinks, y, dt):
    ...     losses = P(y).sum(axis=0) - P(y).diagonal() + sinks(y)
    ...     return y + dt * (P(y).sum(axis=1) - losses)
    >>> diagonal_sources(euler)(system, 0.0, np.array([1.0, 1.0]), 0.25).tolist()
    [0.75, 1.25]
    """
    return _diagonal(step, parameters, "sinks", lambda system, t, y: system.sink(t, y))


def diagonal_sinks(step: _Function, /, **parameters: Any) -> Step:
    """For a step with the sources on the diagonal of P, and the sinks on that of D.

    Parameters
    ----------
    step
        `step(P, D, t, y, dt)`, where `P(t, y)` and `D(t, y)` are matrices. One without `t` gets
        functions of y alone, and `time` is switched off.
    **parameters
        Passed on to it.

    Returns
    -------
    Callable
        A `step(system, t, u, dt)`, to certify or to call.

    Raises
    ------
    UsageError
        If it cannot be called in this way.

    Examples
    --------
    >>> system = System(2, lambda t, u: [[0, u[1]], [2 * u[0], 0]])
    >>> def euler(P, D, t, y, dt):
    ...     return y + dt * (P(t, y) - D(t, y)).sum(axis=1)
    >>> diagonal_sinks(euler)(system, 0.0, np.array([1.0, 1.0]), 0.25).tolist()
    [0.75, 1.25]
    """

    def destruction(system: System, t: float, y: Floats) -> Floats:
        return system.destruction(t, y) + np.diag(system.sink(t, y))

    return _diagonal(step, parameters, "D", destruction)


def batched(step: _Function, /, *, shared_step: bool = False, **parameters: Any) -> Step:
    """For a step that advances many cells at once.

    Parameters
    ----------
    step
        `step(system, t, U, dt)` on U of shape (cells, size), with a `t` and a `dt` per cell. The
        system's terms take the whole batch, and put the cells on the first axis of their result.
    shared_step
        Whether `t` and `dt` are plain numbers instead.
    **parameters
        Passed on to it.

    Returns
    -------
    Callable
        A `step(system, t, u, dt)`, to certify or to call.

    Raises
    ------
    UsageError
        If it cannot be called in this way.

    Examples
    --------
    >>> system = System(2, lambda t, u: [[0, u[1]], [2 * u[0], 0]])
    >>> def euler(system, t, U, dt):
    ...     return U + dt[:, None] * system.rhs(t, U)
    >>> batched(euler)(system, 0.0, np.array([1.0, 1.0]), 0.25).tolist()
    [0.75, 1.25]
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


def _constructed(construct: _Function, choices: list[dict[str, Any]]) -> Any:
    """With the first choice of keywords that it takes. It may hand them to a stricter parent."""
    errors = []
    for keywords in choices:
        try:
            # SciPy's contract asks a solver to warn of each option that it does not use.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                return construct(**keywords)
        except (TypeError, ValueError) as error:
            errors.append(error)
    raise errors[0]


def _whole_step(instance: Any, dt: float) -> Any:
    message = instance.step()
    if instance.status == "failed" or abs(instance.t / dt - 1) > 1e-12:
        raise RuntimeError(message or f"the solver stepped to {instance.t:g} instead of {dt:g}")
    return instance.y


def ode_solver(solver: Any, /, **options: Any) -> Step:
    """For a solver class of SciPy's kind, which is made to take one step of size dt.

    Parameters
    ----------
    solver
        A subclass of `scipy.integrate.OdeSolver`, which is constructed as `solve_ivp` does it.
        Its `fun` is the right-hand side, and has `production`, `destruction`, `source` and `sink`
        as attributes. It is also given those of these names, or `system`, that its constructor
        lists. The step reaches it as `first_step`, `max_step`, `dt`, `h` and `step_size`, by name
        or through `**options`.
    **options
        Passed on to its constructor.

    Returns
    -------
    Callable
        A `step(system, t, u, dt)`, to certify or to call.

    Raises
    ------
    UsageError
        If it cannot be called in this way.

    Examples
    --------
    >>> from scipy.integrate import RK45
    >>> system = System(2, lambda t, u: [[0, u[1]], [2 * u[0], 0]])
    >>> ode_solver(RK45)(system, 0.0, np.array([1.0, 1.0]), 0.25).round(3).tolist()
    [0.824, 1.176]
    """
    from scipy.integrate import BDF, Radau

    if not (callable(solver) and hasattr(solver, "_step_impl")):
        raise UsageError(
            f"ode_solver needs a subclass of scipy.integrate.OdeSolver, not {solver!r}"
        )
    parameters = inspect.signature(solver).parameters
    accepted = {name for name, p in parameters.items() if p.kind is not p.VAR_KEYWORD}
    unlisted: list[Set[str]] = [frozenset()]
    if len(accepted) < len(parameters):
        unlisted[:0] = _SCIPYS_OPTIONS | _STEP_NAMES, _SCIPYS_OPTIONS, {"vectorized"}
    implicit = isinstance(solver, type) and issubclass(solver, Radau | BDF)

    def adapted(system: System, t: float, u: Floats, dt: float) -> Any:
        def shifted(term: _Function) -> _Function:
            # The solver starts from zero, so that its own difference of the times is exactly dt.
            return lambda s, y: term(t + s, y)

        fun = shifted(system.rhs)
        terms = {name: shifted(getattr(system, name)) for name in _TERMS}
        vars(fun).update(terms)
        whole = System(system.size, terms["production"], terms["source"], terms["sink"])
        vars(whole).update(destruction=terms["destruction"], rhs=fun)
        offered = {
            **terms,
            "system": whole,
            "vectorized": False,
            **dict.fromkeys(("first_step", "max_step", *_STEP_NAMES), dt),
            "rtol": _BOUNDLESS,
            # These two take the increments of their numerical Jacobian from it.
            "atol": float(np.abs(u).max() or 1) if implicit else _BOUNDLESS,
        }
        choices = [
            {name: x for name, x in offered.items() if name in accepted or name in more} | options
            for more in unlisted
        ]
        construct = partial(solver, fun, 0.0, u, dt)
        if implicit and not {"rtol", "atol"} & options.keys():
            # The loose tolerance would end Newton's iteration after two rounds, and cost an order.
            with contextlib.suppress(RuntimeError):
                instance = _constructed(construct, choices)
                instance.newton_tol = _NEWTON_ACCURACY / _BOUNDLESS
                return _whole_step(instance, dt)
        return _whole_step(_constructed(construct, choices), dt)

    without = (
        frozenset() if {"system", "source"} & accepted or "production" not in accepted else REST
    )
    return Implementation(adapted, Description("scipy.integrate.OdeSolver", without), solver)


def load_step(subject: str) -> Step:
    """The step function that a subject's text names, to be called in this process.

    Parameters
    ----------
    subject
        A catalogue name, "file.py:function", "package.module:function", "library.so:symbol" or
        "exec:COMMAND".

    Returns
    -------
    Callable
        A `step(system, t, u, dt)`.

    Raises
    ------
    UsageError
        If it cannot be loaded.

    Examples
    --------
    >>> system = System(2, lambda t, u: [[0, u[1]], [2 * u[0], 0]])
    >>> load_step("explicit-euler")(system, 0.0, np.array([1.0, 1.0]), 0.25).tolist()
    [0.75, 1.25]
    """
    target = resolve(subject)
    return target.scheme.step if target.scheme else target.load()
