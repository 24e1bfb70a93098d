"""Claims, and the text that states them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from patankar_verify.schemes.scheme import Scheme


@dataclass(frozen=True)
class Claims:
    """Lower bounds on what a subject does. The file of each check says what its claims mean."""

    properties: dict[str, Any] = field(default_factory=dict)
    """By name. A value of None, False or 0 claims nothing."""
    scheme: Scheme | None = None
    """The scheme that the subject implements."""
    sources: dict[str, str] = field(default_factory=dict)
    """For each claim of the catalogue, `published: …` or `computed: …`."""
    weaknesses: tuple[str, ...] = ()

    def get(self, name: str) -> Any:
        """The claimed value, or None."""
        return self.properties.get(name) or None

    def stated(self) -> dict[str, Any]:
        """The properties that are claimed, in values that JSON can hold."""
        return {
            name: value if isinstance(value, int | float) and value < math.inf else str(value)
            for name, value in self.properties.items()
            if value
        }

    def text(self) -> str:
        """The properties as `--claims` takes them."""
        return ",".join(
            name if value is True or value == "inf" else f"{name}={value}".removesuffix(".0")
            for name, value in self.stated().items()
        )


def rounded_down(bound: float) -> float:
    """A bound that a search found, less the 0.1% to which it is known, in three digits."""
    unit = 10.0 ** (math.floor(math.log10(0.999 * bound)) - 2)
    return float(f"{math.floor(0.999 * bound / unit) * unit:.3g}")
