"""The implementation under test, whatever it is written in."""

from __future__ import annotations

import hashlib
import math
import os
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from patankar_verify.numerics.arithmetic import ROUNDOFF, Floats
from patankar_verify.numerics.network import two_species
from patankar_verify.numerics.stepping import Cases, Run, SubjectLostError, advance
from patankar_verify.numerics.system import System
from patankar_verify.subjects.declarations import PRECISIONS
from patankar_verify.subjects.implementation import (
    ClientDiedError,
    Implementation,
    march,
)
from patankar_verify.subjects.isolation import Isolated
from patankar_verify.subjects.padding import padded
from patankar_verify.subjects.target import Target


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


class Subject:
    """A target that is loaded and can step. Close it."""

    def __init__(
        self,
        target: Target,
        *,
        roundoff: float | None = None,
        timeout: float = math.inf,
        in_process: bool = False,
        species: range | None = None,
        systems: Sequence[System] = (),
    ) -> None:
        """`systems` are those given as functions, on which the subject will be called."""
        self.name, self.scheme, self.roundoff = target.name, target.scheme, roundoff or ROUNDOFF
        self.isolated = not (self.scheme or in_process) and hasattr(os, "fork")
        self.species = species
        self.first_call: Cases | None = None
        self.on_call: Callable[[], None] = lambda: None
        """Hears of each batch of calls, to show progress."""
        self.calls, self.seconds = 0, 0.0
        self._host = (
            Isolated(target.load, systems, timeout) if self.isolated else _InProcess(target.load)
        )
        self.description = self._host.description
        if not self.scheme and roundoff is None:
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

    def source_hash(self) -> str | None:
        try:
            contents = [path.read_bytes() for path in self.description.files]
        except OSError:
            return None
        return hashlib.sha256(b"".join(contents)).hexdigest() if contents else None

    def march(self, system: System, t: Floats, u: Floats, steps: Floats) -> Run:
        if not len(u):
            return Run(np.empty((len(steps), *u.shape)))
        if self.species and (size := system.size) < self.species[0]:
            larger = padded(Cases(system, t, u, steps[0]), self.species[0])
            run = self.march(larger.system, t, larger.u, steps)
            return Run(run.path[:, :, :size], run.faults)
        self.on_call()
        started = time.perf_counter()
        run = (self.scheme or self._host).march(system, t, u, steps)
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
