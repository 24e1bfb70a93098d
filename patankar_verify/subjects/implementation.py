"""A third party's step function, and calling it on a batch of cases."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.errors import one_line
from patankar_verify.numerics.stepping import Run
from patankar_verify.numerics.system import System

Step = Callable[[System, Any, Floats, Any], Any]
Announce = Callable[[float, Floats, float], None]


@dataclass(frozen=True)
class Description:
    """What the suite needs to know of an implementation, apart from its results."""

    convention: str = "step(system, t, u, dt)"
    without: frozenset[str] = frozenset()
    """What the convention cannot express: any of `sources`, `sinks` and `time`."""
    batched: bool = False
    files: tuple[Path, ...] = ()
    """Its source, as far as that is known."""
    case_share: float = 1.0
    """The part of the usual number of cases that it gets, as each call is slow."""


@dataclass(frozen=True)
class Implementation:
    """A step function in the suite's own convention."""

    step: Step
    description: Description = Description()
    wrapped: object = None
    """The user's own object, if `step` adapts one."""
    close: Callable[[], None] = lambda: None

    def __call__(self, system: System, t: Any, u: Floats, dt: Any) -> Any:
        if self.description.batched and np.ndim(u) == 1:
            return self.step(system, np.array([t]), np.array([u]), np.array([dt]))[0]
        return self.step(system, t, u, dt)


class ClientDiedError(Exception):
    """The program that an implementation talks to has ended."""


class _NoStateError(Exception):
    pass


def _state(result: Any, shape: tuple[int, ...]) -> Any:
    if result is None:
        raise _NoStateError("returned None instead of the new state")
    try:
        state = np.asarray(result)
    except (TypeError, ValueError):
        state = np.array(None)
    if state.dtype.kind == "O" and state.shape == shape:
        state = state.astype(np.float64)
    if state.dtype.kind not in "fiu":
        raise _NoStateError(f"returned a {type(result).__name__} that is no array of real numbers")
    if state.shape != shape:
        raise _NoStateError(f"returned shape {state.shape} instead of {shape}")
    return state


def _fault(error: BaseException) -> str:
    if isinstance(error, ClientDiedError):
        raise error
    if type(error).__name__ in ("BdbQuit", "Exit"):
        # Leaving pdb, or pytest's version of it, must end the run and not only this call.
        raise KeyboardInterrupt
    if isinstance(error, _NoStateError):
        return str(error)
    if isinstance(error, SystemExit):
        return f"called exit({error.code!r})"
    text = f"raised {one_line(error)}"
    if "'Network' object is not callable" in text:
        text += " (it is given a System; patankar_verify.adapters serves other conventions)"
    return text


def _singly(
    step: Step, system: System, t: Floats, u: Floats, steps: Floats, announce: Announce
) -> Run:
    path, faults = np.full((len(steps), *u.shape), np.nan), {}
    shape, last = u.shape[1:], len(steps) - 1
    for case, (time, state, sizes) in enumerate(zip(t.tolist(), u, steps.T.tolist(), strict=True)):
        for k, dt in enumerate(sizes):
            announce(time, state, dt)
            try:
                path[k, case] = _state(step(system, time, state.copy(), dt), shape)
            except (Exception, SystemExit) as error:
                faults[case] = _fault(error)
                break
            state, time = path[k, case], time + dt
            if k < last and not np.isfinite(state).all():
                break
    return Run(path, faults)


def march(
    implementation: Implementation,
    system: System,
    t: Floats,
    u: Floats,
    steps: Floats,
    announce: Announce = lambda t, u, dt: None,
    singly: bool = False,
) -> Run:
    """The steps of each case. `announce` hears of each call before it is made."""
    if not implementation.description.batched:
        return _singly(implementation.step, system, t, u, steps, announce)
    if singly:
        return _singly(implementation, system, t, u, steps, announce)
    path, times, states = np.empty((len(steps), *u.shape)), t, u
    try:
        for k, dt in enumerate(steps):
            announce(times[0], states[0], dt[0])
            result = implementation.step(system, times.copy(), states.copy(), dt.copy())
            path[k] = _state(result, u.shape)
            times, states = times + dt, path[k]
    except (Exception, SystemExit) as error:
        run = _singly(implementation, system, t, u, steps, announce)
        if not run.faults and np.isfinite(run.path).all():
            run.path[:] = np.nan
            run.faults.update(dict.fromkeys(range(len(u)), f"{_fault(error)} on a whole batch"))
        return run
    return Run(path)
