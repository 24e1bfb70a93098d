"""The patterns that one system has shown lately, and the symbolic work on them.

Whatever is kept follows from a pattern alone, so no result depends on earlier calls.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from patankar_verify.numerics.arithmetic import Arithmetic, Floats, Indices
from patankar_verify.numerics.flows import Flows, Pattern
from patankar_verify.numerics.sparse.matrices import Stored
from patankar_verify.numerics.sparse.symbolic import Elimination, distinct

FEW_SPECIES = 24
"""Up to this size a full table is faster than any pattern."""
_KEPT = 4
_Value = TypeVar("_Value")


def _same(first: Any, second: Any) -> bool:
    return np.array_equal(first, second) if isinstance(first, np.ndarray) else first == second


class _Recent:
    """The last few results, by keys that may hold arrays."""

    def __init__(self) -> None:
        self.entries: list[tuple[tuple[Any, ...], Any]] = []

    def get(self, key: tuple[Any, ...], make: Callable[[], _Value]) -> _Value:
        for entry in self.entries:
            if len(entry[0]) == len(key) and all(map(_same, entry[0], key)):
                break
        else:
            # The owner of an array may overwrite it.
            entry = tuple(x.copy() if isinstance(x, np.ndarray) else x for x in key), make()
        self.entries = [entry, *(other for other in self.entries if other is not entry)][:_KEPT]
        return entry[1]


class Patterns:
    def __init__(self, size: int) -> None:
        self.size = size
        self._readings, self._patterns, self._unions = _Recent(), _Recent(), _Recent()
        self._eliminations, self._slots = _Recent(), _Recent()

    def __reduce__(self) -> tuple[Any, ...]:
        return Patterns, (self.size,)

    def _pattern(self, keys: Indices, *, sparse: bool) -> Pattern:
        """Equal patterns are one object, by which the other work is found."""
        n = self.size
        return self._patterns.get(
            (sparse, keys), lambda: Pattern(n, *np.divmod(keys, n + 1), sparse=sparse)
        )

    def read(self, matrix: Any, source: Floats | None, sink: Floats | None) -> tuple[Flows, Floats]:
        """The fluxes of one case with duplicates added up, and what is stored on the diagonal."""
        n, stored = self.size, Stored.of(matrix)

        def reading() -> tuple[Pattern, Indices, int]:
            rows, columns = stored.positions(n)
            beyond, species = (n + 1) ** 2, np.arange(n)
            # The diagonal comes after all edges, and padding last.
            keys = [np.where(rows == columns, beyond + rows, rows * (n + 1) + columns)]
            keys += [species * (n + 1) + n] if source is not None else []
            keys += [n * (n + 1) + species] if sink is not None else []
            known = distinct(every := np.concatenate(keys))
            edges, used = np.searchsorted(known, [beyond, beyond + n])
            pattern = self._pattern(known[:edges], sparse=n > FEW_SPECIES)
            return pattern, np.searchsorted(known, every), int(used)

        key = (stored.format, source is None, sink is None, *stored.structure)
        pattern, places, used = self._readings.get(key, reading)
        rest = [term for term in (source, sink) if term is not None]
        given = np.concatenate([stored.values, *rest]) if rest else stored.values
        # Without any entry, NumPy would count in integers.
        values = np.asarray(np.bincount(places, given.astype(np.float64, copy=False)), np.float64)
        edges = len(pattern.donors)
        return Flows(pattern, values[:edges]), values[edges:used]

    def aligned(self, arithmetic: Arithmetic, parts: Sequence[Flows]) -> list[Flows]:
        """The same fluxes, all on one pattern."""
        patterns = tuple(dict.fromkeys(part.pattern for part in parts))
        if len(patterns) == 1:
            return list(parts)

        def union() -> tuple[Pattern, dict[Pattern, Indices]]:
            keys = distinct(np.concatenate([pattern.keys for pattern in patterns]))
            places = {pattern: np.searchsorted(keys, pattern.keys) for pattern in patterns}
            return self._pattern(keys, sparse=all(p.sparse for p in patterns)), places

        whole, places = self._unions.get(patterns, union)
        spread = [arithmetic.zeros((len(whole.donors), *part.values.shape[1:])) for part in parts]
        for values, part in zip(spread, parts, strict=True):
            values[places[part.pattern]] = part.values
        return [Flows(whole, values) for values in spread]

    def elimination(self, pattern: Pattern) -> tuple[Elimination, Any]:
        """With the slot of each edge. Patterns that differ only in directions share the former."""
        n, ends = self.size, (pattern.receivers, pattern.donors)

        def slots() -> tuple[Elimination, Any]:
            low, high = np.minimum(*ends), np.maximum(*ends)
            links = distinct((low * n + high)[high < n])
            found = self._eliminations.get((links,), lambda: Elimination.of(n, *divmod(links, n)))
            return found, found.slots(*ends)

        return self._slots.get((pattern,), slots)
