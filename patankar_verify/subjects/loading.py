"""Loading a user's Python objects."""

import contextlib
import hashlib
import importlib.util
import inspect
import os
import sys
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from patankar_verify.numerics.errors import UsageError, one_line, suggestion
from patankar_verify.subjects.implementation import Implementation

_STEP_NAMES = {"dt", "h", "tau", "deltat", "delta_t", "step", "timestep", "time_step"}
_DESTRUCTION_NAMES = {"sink", "sinks", "d", "destruction", "dest"}
_TIME_NAMES = {"times", "tspan", "t_span", "ts", "tt", "t_eval", "time_grid"}


def _module_from_file(path: Path) -> Any:
    if not path.is_file():
        raise UsageError(f"there is no file {path}")
    path = path.resolve()
    name = path.stem
    loaded = sys.modules.get(name)
    if loaded is not None and getattr(loaded, "__file__", None) == str(path):
        return loaded
    if loaded is not None or name in sys.stdlib_module_names or not name.isidentifier():
        name = f"_subject_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    # As for a script, the modules beside the file can be imported.
    sys.path.insert(0, str(path.parent))
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        # Compiled from the text, because a cached .pyc misses an edit within the same second.
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise
    return module


@dataclass(frozen=True)
class Address:
    """`package.module:name` or `path/file.py:name`."""

    place: str
    name: str

    @staticmethod
    def of(text: str) -> "Address":
        place, _, name = text.rpartition(":")
        if not place or not name:
            raise UsageError(f"{text!r} must be package.module:name or path/file.py:name")
        return Address(place, name)

    def __str__(self) -> str:
        return f"{self.place}:{self.name}"

    @property
    def file(self) -> Path | None:
        return Path(self.place) if self.place.endswith(".py") else None

    def code(self) -> str:
        """A Python expression that loads the object without this package."""
        if self.file:
            return f"__import__('runpy').run_path({self.place!r})[{self.name!r}]"
        return f"__import__('pkgutil').resolve_name({str(self)!r})"

    def load(self) -> Any:
        try:
            if not self.file and os.getcwd() not in sys.path:
                sys.path.insert(0, os.getcwd())
            found = _module_from_file(self.file) if self.file else import_module(self.place)
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, UsageError) else one_line(error)
            raise UsageError(f"cannot import {self}: {cause}") from None
        for part in self.name.split("."):
            if not hasattr(found, part):
                known = [n for n in dir(found) if not n.startswith("_")]
                raise UsageError(f"{self.place} has no {part!r}: {suggestion(part, known)}")
            found = getattr(found, part)
        return found


def _fitting_adapter(function: Any) -> str | None:
    """The adapter that a function needs, if its signature is not `(system, t, u, dt)`."""
    if inspect.isclass(function) and any(c.__name__ == "OdeSolver" for c in function.__mro__):
        return "ode_solver"
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    names = [name.lower() for name in signature.parameters]
    positions = [i for i, name in enumerate(names) if name in _STEP_NAMES]
    try:
        signature.bind(None, None, None, None)
        binds = True
    except TypeError:
        binds = False
    # After a time comes the state, even under a step's name, such as h for a water depth.
    fourth = 3 in positions and (2 not in positions or names[1] in ("t", "time"))
    if binds and fourth and names[1] not in _DESTRUCTION_NAMES:
        return None
    if _TIME_NAMES & set(names):
        return "trajectory"
    if len(names) > 3 and names[1] in _DESTRUCTION_NAMES:
        return "diagonal_sources" if names[1].startswith("sink") else "diagonal_sinks"
    if positions[:1] == [2] or (not binds and len(names) == 3):
        return "production_step"
    return None if binds else ""


def source_files(function: Any) -> tuple[Path, ...]:
    while isinstance(function, partial):
        function = function.func
    for candidate in (function, type(function)):
        with contextlib.suppress(TypeError, OSError):
            if (file := inspect.getsourcefile(candidate)) and Path(file).is_file():
                return (Path(file),)
    return ()


def as_implementation(function: Any, name: str) -> Implementation:
    if isinstance(function, Implementation):
        files = source_files(function.wrapped)
        return replace(function, description=replace(function.description, files=files))
    if not callable(function):
        raise UsageError(f"{name} is a {type(function).__name__}, not a step function")
    if (adapter := _fitting_adapter(function)) is not None:
        advice = (
            f"wrap it as patankar_verify.adapters.{adapter}({getattr(function, '__name__', 'f')})"
            if adapter
            else "bind its other parameters, or see patankar_verify.adapters"
        )
        raise UsageError(
            f"{name} takes ({', '.join(inspect.signature(function).parameters)}), "
            f"not (system, t, u, dt): {advice}"
        )
    return as_implementation(Implementation(function, wrapped=function), name)


def load_function(address: Address) -> Implementation:
    implementation = as_implementation(address.load(), str(address))
    description = implementation.description
    if address.file and address.file.resolve() not in map(Path.resolve, description.files):
        description = replace(description, files=(*description.files, address.file))
    return replace(implementation, description=description)
