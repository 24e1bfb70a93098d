"""The implementation under test, whatever it is written in."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from patankar_verify.numerics.arithmetic import ROUNDOFF, Floats
from patankar_verify.numerics.network import two_species
from patankar_verify.numerics.stepping import Cases, Run, SubjectLostError, advance
from patankar_verify.numerics.system import System
from patankar_verify.subjects.declarations import PRECISIONS
from patankar_verify.subjects.hosting import Host
from patankar_verify.subjects.isolation import Isolated
from patankar_verify.subjects.padding import padded
from patankar_verify.subjects.target import Target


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
        self.species = species
        self.first_call: Cases | None = None
        self.on_call: Callable[[], None] = lambda: None
        """Hears of each batch of calls, to show progress."""
        self.calls, self.seconds = 0, 0.0
        self._host = Host(
            target,
            systems,
            timeout=timeout,
            in_process=in_process or bool(self.scheme),
            fewest_species=species[0] if species else 2,
        )
        self.description = self._host.place.description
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

    @property
    def isolated(self) -> bool:
        """Whether the limits on time, memory and output apply."""
        return isinstance(self._host.place, Isolated)

    @property
    def process(self) -> str | None:
        """Where a third party's code runs and why, in words."""
        return None if self.scheme else self._host.process

    def source_hash(self) -> str | None:
        """That of its files as they were loaded."""
        return self._host.place.source_hash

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
        self._host.place.close()

    def __enter__(self) -> Subject:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
