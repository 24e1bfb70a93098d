"""Each scheme's step bounds: the published one, the computed one, and the one it is held to."""

import csv
import math
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from patankar_verify.analysis import bounds, stability
from patankar_verify.analysis.oscillation import KINDS, Kind
from patankar_verify.catalogue.claims import rounded_down
from patankar_verify.schemes.classical import Classical
from patankar_verify.schemes.scheme import PAPER, Scheme


@dataclass(frozen=True)
class StepBound:
    published: float | None
    computed: float
    """Infinite if the search found no failure up to its limit."""
    exact: bool = False

    @property
    def held(self) -> float | None:
        """The smaller of the two. None if the scheme fails at the smallest steps."""
        if self.computed <= 2 * bounds.SMALLEST_STEP:
            return None
        if self.published is not None and self.published <= self.computed:
            return self.published
        if self.exact:
            return float(f"{self.computed:.12g}")
        return bounds.LIMIT if self.computed == math.inf else rounded_down(self.computed)

    @property
    def source(self) -> str:
        if self.exact:
            computed = "from the roots of the stability function"
        elif self.computed == math.inf:
            computed = f"no failure found up to {bounds.LIMIT:g}"
        else:
            computed = f"first failure found at {self.computed:.5g}"
        if self.published is None:
            return f"computed: {computed}"
        if self.held == self.published:
            return f"{PAPER}; computed: {computed}"
        return f"computed: {computed}; published: {self.published:g}"


@cache
def table() -> dict[str, dict[str, str]]:
    """The stored bounds. `patankar-verify reproduce` computes them again."""
    text = files(__package__).joinpath("bounds.csv").read_text(encoding="utf-8")
    return {row["scheme"]: row for row in csv.DictReader(text.splitlines())}


def _row(scheme: Scheme) -> dict[str, str]:
    """The sign rule makes no difference on a conservative system."""
    name = scheme.name.replace(",paper)", ")")
    return table().get(name) or table().get(scheme.facts.same_as or name, {})


def published(scheme: Scheme, kind: Kind) -> float | None:
    if text := _row(scheme).get(f"{kind}_published"):
        return float(text)
    return scheme.facts.overshoot if kind == "overshoot" else None


def step_bounds(scheme: Scheme) -> dict[Kind, StepBound]:
    if isinstance(scheme, Classical):
        tableau = scheme.tableau(stability.BITS)
        return {k: StepBound(None, stability.exact_bound(tableau, k)[0], exact=True) for k in KINDS}
    if row := _row(scheme):
        computed = {kind: float(row[f"{kind}_computed"]) for kind in KINDS}
    else:
        found = bounds.search(scheme, smallest=1e-300, effort=bounds.THOROUGH)
        computed = {kind: found[kind].value or math.inf for kind in KINDS}
    return {kind: StepBound(published(scheme, kind), computed[kind]) for kind in KINDS}
