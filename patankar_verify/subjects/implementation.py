"""A third party's step function, and calling it on a batch of cases."""

import linecache
import os
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.errors import one_line
from patankar_verify.numerics.stepping import Fault, Run
from patankar_verify.numerics.system import System

Step = Callable[[System, Any, Floats, Any], Any]
_FRAMES_AT_EACH_END = 4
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
    may_overrun: bool = False
    """Whether a large system could overrun fixed arrays, so that none is given unasked."""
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


def _frames(error: BaseException) -> tuple[str, ...]:
    """Those of an error's cause too, which is where a wrapper's error began."""
    frames = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        if not frame.f_globals.get("__name__", "").startswith("patankar_verify."):
            path = frame.f_code.co_filename.removeprefix(os.getcwd() + os.sep)
            source = linecache.getline(frame.f_code.co_filename, line).strip()[:120]
            path = path.rpartition(f"site-packages{os.sep}")[2]
            frames.append(f"{path}:{line} in {frame.f_code.co_name}" + f": {source}" * bool(source))
    cause = error.__cause__
    frames += _frames(cause) if cause and not cause.__cause__ else ()
    return tuple(frames[:_FRAMES_AT_EACH_END] + frames[_FRAMES_AT_EACH_END:][-_FRAMES_AT_EACH_END:])


def _fault(error: BaseException) -> Fault:
    if isinstance(error, ClientDiedError):
        raise error
    if type(error).__name__ in ("BdbQuit", "Exit"):
        # Leaving pdb, or pytest's version of it, must end the run and not only this call.
        raise KeyboardInterrupt
    if isinstance(error, _NoStateError):
        return Fault(str(error))
    text = (
        f"called exit({error.code!r})"
        if isinstance(error, SystemExit)
        else f"raised {one_line(error)}"
    )
    if "'Network' object is not callable" in text:
        text += " (it is given a System; patankar_verify.adapters serves other conventions)"
    return Fault(text, _frames(error))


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
            fault = Fault(f"{_fault(error)} on a whole batch", _frames(error))
            run.faults.update(dict.fromkeys(range(len(u)), fault))
        return run
    return Run(path)
