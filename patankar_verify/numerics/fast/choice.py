"""When the compiled engine pays for its start-up.

The two engines differ in their last digits. So the choice follows from the work in hand, never from
a clock or a cache, and one seed always gives one certificate.
"""

import contextlib
import os
from collections.abc import Iterator
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import Any

from patankar_verify.numerics.errors import UsageError
from patankar_verify.numerics.network import Network
from patankar_verify.numerics.program import Program
from patankar_verify.numerics.system import System

VARIABLE = "PATANKAR_VERIFY_ENGINE"
_START_UP_SECONDS = 1.0
_MOST_SPECIES = 16
"""Beyond that, following the elimination on the pattern takes longer than a few steps do."""
_LONG_JOB = ContextVar("long_job", default=False)


@cache
def _driver() -> Any:
    try:
        if import_module("numba").config.DISABLE_JIT:
            return None  # The kernel's intrinsics have no form in Python.
        return import_module("patankar_verify.numerics.fast.driver")
    except (ImportError, RuntimeError):
        # Numba is missing, does not fit this NumPy, or has nowhere to keep its cache.
        return None


def _wanted(pays: bool) -> Any:
    forced = os.environ.get(VARIABLE, "")
    if forced not in ("", "numpy", "numba"):
        raise UsageError(f"{VARIABLE} must be numpy or numba, not {forced!r}")
    if forced == "numba" and _driver() is None:
        raise UsageError(f"{VARIABLE}=numba needs the extra [fast], and no NUMBA_DISABLE_JIT")
    return _driver() if forced == "numba" or (pays and not forced) else None


def engine_name(long: bool) -> str:
    return "numba" if _wanted(long) else "numpy"


@contextlib.contextmanager
def long_job(long: bool = True) -> Iterator[None]:
    """Says that many small calls follow, which pay for the start-up together."""
    token = _LONG_JOB.set(long)
    try:
        yield
    finally:
        _LONG_JOB.reset(token)


def compiled_engine(program: Program, system: System, steps: int, cases: int) -> Any:
    """The module `driver`, or None if NumPy is to do this work."""
    if not (
        isinstance(system, Network) and program.subtraction_free and system.size <= _MOST_SPECIES
    ):
        return None
    size = system.size + 1
    numpy_seconds = len(program.operations) * steps * size * (5e-6 + 2e-9 * size**2 * cases)
    return _wanted(_LONG_JOB.get() or numpy_seconds > _START_UP_SECONDS)
