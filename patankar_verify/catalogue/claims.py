"""Claims, and the text that states them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

from patankar_verify.schemes.scheme import Scheme

FLAGS = ("positive", "conservative", "steady_state", "invariance", "long_run")
ORDERS = ("order", "first_step_order", "vanishing_order")
BOUNDS = ("overshoot", "direction")


@dataclass(frozen=True)
class Claims:
    """Lower bounds on what a subject does. None and False claim nothing."""

    scheme: Scheme | None = None
    """The scheme that the subject implements."""
    order: int | None = None
    positive: bool = False
    conservative: bool = False
    steady_state: bool = False
    overshoot: float | None = None
    """No overshoot for Δt·(a+b) below this."""
    direction: float | None = None
    first_step_order: int | None = None
    """The power of Δt in the error of the first step, as ε → 0."""
    vanishing_order: int | None = None
    """The order at a final time, as ε → 0."""
    invariance: bool = False
    long_run: bool = False
    envelope: tuple[float, float] | None = None
    """The smallest component and the largest Δt·L down to and up to which all holds."""
    sources: dict[str, str] = field(default_factory=dict)
    """For each claim of the catalogue, `published: …` or `computed: …`."""
    weaknesses: tuple[str, ...] = ()

    def stated(self) -> dict[str, Any]:
        """The properties that are claimed, in values that JSON can hold."""
        found: dict[str, Any] = {}
        for name in (f.name for f in fields(self)):
            value = getattr(self, name)
            if name in (*FLAGS, *ORDERS, *BOUNDS) and value is not None and value is not False:
                found[name] = "inf" if value == math.inf else value
        if self.envelope:
            found["envelope"] = "{:g}:{:g}".format(*self.envelope)
        return found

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
