"""The implementation under test, whatever it is written in."""

from __future__ import annotations

import hashlib
import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from patankar_verify.numerics.arithmetic import ROUNDOFF, Floats
from patankar_verify.numerics.errors import UsageError
from patankar_verify.numerics.network import two_species
from patankar_verify.numerics.stepping import Cases, Run, SubjectLostError, advance
from patankar_verify.numerics.system import System
from patankar_verify.schemes.names import get_scheme
from patankar_verify.schemes.scheme import Scheme
from patankar_verify.subjects import loading
from patankar_verify.subjects.implementation import (
    ClientDiedError,
    Description,
    Implementation,
    march,
)
from patankar_verify.subjects.isolation import Isolated

TIMEOUT = 20.0
PRECISIONS = {"float64": ROUNDOFF, "float32": 2.0**-24}


class _Host(Protocol):
    description: Description

    def march(self, system: System, t: Floats, u: Floats, steps: Floats) -> Run: ...

    def close(self) -> None:
        """Let go of the subject. A later call takes it up again."""


class _BuiltIn:
    description = Description("built-in")

    def __init__(self, scheme: Scheme) -> None:
        self.march = scheme.march

    def close(self) -> None:
        pass


class _InProcess:
    def __init__(self, load: Callable[[], Implementation]) -> None:
        self._load = load
        self._implementation: Implementation | None = load()
        self.description = self._implementation.description

    def march(self, system: System, t: Floats, u: Floats, steps: Floats) -> Run:
        self._implementation = self._implementation or self._load()
        current = [t[0], u[0], steps[0, 0]]

        def announce(*call: Any) -> None:
            current[:] = call

        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                return march(self._implementation, system, t, u, steps, announce)
        except ClientDiedError as error:
            self.close()
            raise SubjectLostError(str(error), Cases.of(system, *current)) from None

    def close(self) -> None:
        if self._implementation:
            self._implementation.close()
        self._implementation = None


def parse_precision(precision: str | float) -> float:
    """The unit roundoff that `float64`, `float32` or a number stands for."""
    try:
        roundoff = PRECISIONS.get(str(precision).lower()) or float(precision)
    except (TypeError, ValueError):
        roundoff = math.nan
    if not 1e-16 <= roundoff <= 1e-6:
        raise UsageError(
            f"precision is float64, float32 or a roundoff from 1e-16 to 1e-6, not {precision!r}"
        )
    return roundoff


def built_in(target: object) -> Scheme | None:
    """The reference scheme that a subject is, if it is one."""
    if isinstance(target, str) and target.endswith(".py") and not target.startswith("exec:"):
        raise UsageError(f"name the function too, as in {target}:step")
    if isinstance(target, str) and ":" not in target:
        return get_scheme(target)
    return target if isinstance(target, Scheme) else None


def name_of(target: object) -> str:
    if scheme := built_in(target):
        return scheme.name
    if isinstance(target, str):
        return target
    function = target.wrapped if isinstance(target, Implementation) else target
    function = getattr(function, "func", function)
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


def address_of(target: object) -> str | None:
    """The text with which another process can load the subject, if there is one."""
    if isinstance(target, str | Scheme):
        return name_of(target)
    module = sys.modules.get(getattr(target, "__module__", ""))
    name, file = getattr(target, "__qualname__", ""), getattr(module, "__file__", None)
    if module is None or not file or getattr(module, name, None) is not target:
        return None
    return f"{module.__name__ if '.' in module.__name__ else os.path.relpath(file)}:{name}"


class Subject:
    """A catalogue name, the text that names a third party's code, or a function. Close it."""

    def __init__(
        self,
        target: object,
        *,
        precision: str | float | None = None,
        timeout: float = TIMEOUT,
        in_process: bool = False,
        systems: Sequence[System] = (),
    ) -> None:
        """`systems` are those given as functions, on which the subject will be called."""
        self.name, self.scheme = name_of(target), built_in(target)
        self.precision_stated = precision is not None
        self.roundoff = ROUNDOFF if precision is None else parse_precision(precision)
        self.isolated = not (self.scheme or in_process) and hasattr(os, "fork")
        self.first_call: Cases | None = None
        self.calls, self.seconds = 0, 0.0

        def load() -> Implementation:
            if isinstance(target, str):
                return loading.load(target)
            return loading.as_implementation(target, self.name)

        self._host: _Host
        if self.scheme:
            self._host = _BuiltIn(self.scheme)
        else:
            self._host = Isolated(load, systems, timeout) if self.isolated else _InProcess(load)
        self.description = self._host.description
        if not self.scheme and precision is None:
            self._detect_precision()

    def _detect_precision(self) -> None:
        """Results that all fit into 24 bits come from float32, whatever their type says."""
        self.first_call = Cases.of(two_species(0.7, 0.3), 0.0, [0.6, 0.4], [0.1, 0.3, 0.9])
        try:
            states = advance(self, self.first_call).states
        except SubjectLostError:
            return  # The checks will meet this again, and record it.
        with np.errstate(over="ignore"):
            fits = (states.astype(np.float32) == states).all()
            # A constant such as 0 or 0.5 would fit too.
            if fits and (states.astype(np.float16) != states).any():
                self.roundoff = PRECISIONS["float32"]

    @property
    def precision(self) -> str:
        names = {roundoff: name for name, roundoff in PRECISIONS.items()}
        return names.get(self.roundoff, f"{self.roundoff:g}")

    def source_hash(self) -> str | None:
        try:
            contents = [path.read_bytes() for path in self.description.files]
        except OSError:
            return None
        return hashlib.sha256(b"".join(contents)).hexdigest() if contents else None

    def march(self, system: System, t: Floats, u: Floats, steps: Floats) -> Run:
        if not len(u):
            return Run(np.empty((len(steps), *u.shape)))
        started = time.perf_counter()
        run = self._host.march(system, t, u, steps)
        self.calls += steps.size
        self.seconds += time.perf_counter() - started
        return run

    def close(self) -> None:
        """End the subject's process. A later call starts a fresh one."""
        self._host.close()

    def __enter__(self) -> Subject:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
