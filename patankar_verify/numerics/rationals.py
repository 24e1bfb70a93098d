"""Exact numbers from what users type, and exact linear algebra on them."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import gcd, lcm
from typing import Any

import numpy as np


def exact(value: Any) -> Fraction:
    """A float stands for the simple fraction that rounds to it, if there is one."""
    if isinstance(value, float | np.floating):
        simple = Fraction(float(value)).limit_denominator(10**6)
        return simple if float(simple) == value else Fraction(repr(float(value)))
    return Fraction(int(value) if isinstance(value, np.integer) else value)


def seem_rounded(numbers: Iterable[Fraction]) -> bool:
    """Whether one has so many digits that it stands for another, as published constants do."""
    return any(x.denominator > 10**12 for x in numbers)


def null_space(rows: Sequence[dict[int, Fraction]], size: int) -> list[tuple[int, ...]]:
    """A basis, in coprime integers, of the vectors to which these sparse rows are orthogonal."""
    pivots: dict[int, dict[int, Fraction]] = {}
    for given in rows:
        row = dict(given)
        while row and (first := min(row)) in pivots:
            factor = row[first]
            for j, x in pivots[first].items():
                row[j] = row.get(j, 0) - factor * x
                if not row[j]:
                    del row[j]
        if row:
            pivots[first] = {j: x / row[first] for j, x in row.items()}
    basis = []
    for free in (j for j in range(size) if j not in pivots):
        vector = [Fraction(j == free) for j in range(size)]
        for i in sorted(pivots, reverse=True):
            vector[i] -= sum(x * vector[j] for j, x in pivots[i].items() if j != i)
        whole = [
            int(x * common) for common in [lcm(*(x.denominator for x in vector))] for x in vector
        ]
        basis.append(tuple(x // divisor for divisor in [gcd(*whole)] for x in whole))
    return basis
