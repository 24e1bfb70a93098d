"""What a subject may declare that it does not handle."""

import re
from collections.abc import Iterable

from patankar_verify.numerics.errors import UsageError, suggestion

REST = frozenset({"sources", "sinks"})
TIME = frozenset({"time"})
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
    return [word for word in ("rest", "time") if _WORDS[word] & features]
