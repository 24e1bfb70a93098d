"""What a subject may declare: what it does not handle, its sizes and its precision."""

import math
import re
from collections.abc import Iterable

from patankar_verify.numerics.errors import UsageError, suggestion

REST = frozenset({"sources", "sinks"})
TIME = frozenset({"time"})
PRECISIONS = {"float64": 2.0**-53, "float32": 2.0**-24}
LACKS = {
    "rest": "sources and sinks",
    "time": "time-dependent rates",
    "nonlinear": "nonlinear rates",
    "zeros": "exact zeros",
}
"""What each word of `--without` leaves out."""
_WORDS = {word: frozenset({word}) for word in LACKS} | {"rest": REST, "both": REST | TIME}
COARSEST = 1e-3
LARGEST_SYSTEM = 1024
"""The most species that a generated system has, whatever a subject handles."""


def switched_off(without: str | Iterable[str] | None) -> frozenset[str]:
    """The features of systems that the words of `--without` stand for."""
    text = without if isinstance(without, str) else ",".join(map(str, without or ()))
    words = [word for word in re.split(r"[\s,]+", text.lower()) if word]
    for word in words:
        if word not in _WORDS:
            raise UsageError(f"unknown value {word!r} for without: {suggestion(word, _WORDS)}")
    return frozenset().union(*(_WORDS[word] for word in words))


def words_for(features: frozenset[str]) -> list[str]:
    """The inverse of `switched_off`."""
    return [word for word in LACKS if _WORDS[word] & features]


def parse_precision(precision: str | float) -> float:
    """The unit roundoff that `float64`, `float32` or a number stands for."""
    try:
        roundoff = PRECISIONS.get(str(precision).lower()) or float(precision)
    except (TypeError, ValueError):
        roundoff = math.nan
    if not 1e-16 <= roundoff <= COARSEST:
        raise UsageError(
            f"precision is float64, float32 or a roundoff from 1e-16 to 1e-3, not {precision!r}"
        )
    return roundoff


def precision_name(roundoff: float) -> str:
    """The inverse of `parse_precision`."""
    return {value: name for name, value in PRECISIONS.items()}.get(roundoff, repr(roundoff))


def parse_species(species: object) -> range:
    """The sizes that `N`, `A-B`, a number, a pair or a range stand for."""
    ends = (species[0], species[-1]) if isinstance(species, range) and species else species
    text = "-".join(map(str, ends)) if isinstance(ends, tuple | list) else str(ends)
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:[-–]\s*([0-9]{1,9})\s*)?", text)
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
        raise UsageError(f"species is a size or a range of sizes, as in 4 or 2-16, not {species!r}")
    sizes = range(int(match[1]), int(match[2] or match[1]) + 1)
    if sizes[-1] < 2:
        raise UsageError("species must allow 2 or more: a single one has no flux to check")
    if sizes[0] > LARGEST_SYSTEM:
        raise UsageError(f"species must allow {LARGEST_SYSTEM} or fewer: none larger is generated")
    return sizes


def species_name(sizes: range) -> str:
    """The inverse of `parse_species`."""
    return f"{sizes[0]}-{sizes[-1]}" if len(sizes) > 1 else str(sizes[0])
