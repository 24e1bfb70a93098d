"""What a subject may declare: what it does not handle, and its precision."""

import math
import re
from collections.abc import Iterable

from patankar_verify.numerics.errors import UsageError, suggestion

REST = frozenset({"sources", "sinks"})
TIME = frozenset({"time"})
PRECISIONS = {"float64": 2.0**-53, "float32": 2.0**-24}
LACKS = {"rest": "sources and sinks", "time": "time-dependent rates"}
"""What each word of `--without` leaves out."""
_WORDS = {"rest": REST, "time": TIME, "both": REST | TIME}


def switched_off(without: str | Iterable[str] | None) -> frozenset[str]:
    """The features of systems that `rest`, `time` or both stand for."""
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
    if not 1e-16 <= roundoff <= 1e-6:
        raise UsageError(
            f"precision is float64, float32 or a roundoff from 1e-16 to 1e-6, not {precision!r}"
        )
    return roundoff


def precision_name(roundoff: float) -> str:
    """The inverse of `parse_precision`."""
    return {value: name for name, value in PRECISIONS.items()}.get(roundoff, repr(roundoff))
