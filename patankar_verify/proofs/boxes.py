"""Showing that a polynomial is not negative, by cutting its domain into boxes.

Each box has coordinates that run from 0 to ∞. In them, the coefficients of a polynomial are its
Bernstein coefficients times binomials, so a box is settled when none is negative. The coefficients
are exact whole numbers. Floating point only chooses where to cut, and any choice is sound.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import product
from math import comb, isqrt

import numpy as np

from patankar_verify.numerics.arithmetic import Array, Floats
from patankar_verify.proofs.step import Point

AXES, SETTLED = "xyt", "+"
_ROOT_BITS, _KEPT_BITS = 2048, 64
_MOST_CUTS, _MOST_COEFFICIENTS = 120, 3_000_000


class UnsettledError(Exception):
    """The polynomial is negative near a corner, or the cutting does not come to an end."""

    def __init__(self, near: Callable[[Fraction], Point] | None = None) -> None:
        self.near = near
        """Gives a point at a relative distance from that corner."""


def _trimmed(p: Array) -> Array:
    """Without any common monomial, which is positive."""
    used = np.nonzero(p)
    return p[tuple(slice(places.min(), places.max() + 1) for places in used)]


def _shifted(p: Array, axis: int, sign: int = 1) -> Array:
    """x → x ± 1."""
    rows, combine = np.moveaxis(p, axis, 0).copy(), np.add if sign > 0 else np.subtract
    for lowest in range(len(rows) - 1):
        for k in range(len(rows) - 2, lowest - 1, -1):
            combine(rows[k], rows[k + 1], out=rows[k])
    return np.moveaxis(rows, 0, axis)


def _scaled(p: Array, axis: int, factor: Fraction) -> Array:
    """x → factor·x."""
    n = p.shape[axis]
    powers = [factor.numerator**k * factor.denominator ** (n - 1 - k) for k in range(n)]
    return np.moveaxis(np.moveaxis(p, axis, -1) * np.array(powers, dtype=object), -1, axis)


def _part(p: Array, cut: str, side: int) -> Array:
    """One of the two parts of a cut. A capital letter first replaces that coordinate by 1/x.

    One letter halves the box: x → 1 + 2x, or its reciprocal. Two letters cut it along the
    diagonal through x = y = ∞, and open that edge into a face: 1 + x → (1 + x)(1 + y).
    """
    axes = [AXES.index(letter) for letter in cut.lower()]
    if len(cut) == 1:
        half = _shifted(np.flip(p, axes[0]) if side else p, axes[0])
        return _trimmed(_scaled(half, axes[0], Fraction(2)))
    p = np.flip(p, tuple(AXES.index(letter.lower()) for letter in cut if letter.isupper()))
    i, j = axes[::-1] if side else axes
    plain = np.moveaxis(_shifted(_shifted(p, i, -1), j, -1), (i, j), (0, 1))
    rows, columns, depth = plain.shape
    sheared = np.zeros((rows, rows + columns - 1, depth), dtype=object)
    for k, row in enumerate(plain):
        sheared[k, k : k + columns] = row
    return _trimmed(_shifted(_shifted(_trimmed(np.moveaxis(sheared, (0, 1), (i, j))), i), j))


@dataclass(frozen=True)
class _Box:
    polynomial: Array
    path: tuple[tuple[str, int], ...] = ()
    """The cuts that led to it, each with the side."""

    def outside(self, inside: list[Fraction], reach: Fraction | None) -> Point:
        """A point in the coordinates of the whole domain."""
        x = list(inside)
        for cut, side in reversed(self.path):
            axes = [AXES.index(letter) for letter in cut.lower()]
            if len(cut) == 1:
                x[axes[0]] = (1 + 2 * x[axes[0]]) ** (-1 if side else 1)
                continue
            i, j = axes[::-1] if side else axes
            x[i] = (1 + x[i]) * (1 + x[j]) - 1
            for axis, letter in zip(axes, cut, strict=True):
                x[axis] **= -1 if letter.isupper() else 1
        return x[0], x[1], x[2] if reach is None else reach / (1 + x[2])


def _diagonal_cut(signs: Array) -> str | None:
    """Halving never removes a negative term that no other term outweighs at some corner.

    The cut is through the two coordinates in which it differs most from the nearest such positive
    term. The corners themselves are known not to be negative.
    """
    for ends in product((False, True), repeat=3):
        turned = np.flip(signs, tuple(axis for axis in range(3) if ends[axis]))
        below = (turned != 0).cumsum(axis=0).cumsum(axis=1).cumsum(axis=2)
        negative, positive = (np.argwhere((below == 1) & (turned == s)) for s in (-1, 1))
        if len(negative) and len(positive):
            gaps = positive - negative[np.argmin(negative.sum(axis=1))]
            gap = gaps[np.argmin(np.abs(gaps).sum(axis=1))]
            axes = sorted((int(np.argmax(gap)), int(np.argmin(gap))))
            return "".join(AXES[axis] if ends[axis] else AXES[axis].upper() for axis in axes)
    return None


@cache
def _halving(size: int) -> Floats:
    """From Bernstein coefficients to those of both halves."""
    lower = np.array([[comb(i, k) / 2**i for k in range(size)] for i in range(size)])
    return np.concatenate([lower, lower[::-1, ::-1]])


def _halving_cut(p: Array) -> str:
    """The axis whose halves have the least left of the negative coefficients."""
    spare = max(0, int(np.abs(p).max()).bit_length() - 1000)
    rough = (p / (1 << spare) if spare else p).astype(float)
    for axis, n in enumerate(p.shape):
        binomials = np.array([float(comb(n - 1, k)) for k in range(n)])
        rough = np.moveaxis(np.moveaxis(rough, axis, -1) / binomials, -1, axis)
    left = {}
    for axis, n in enumerate(p.shape):
        if n > 1:
            halves, sizes = (np.tensordot(_halving(n), x, (1, axis)) for x in (rough, abs(rough)))
            left[AXES[axis]] = -(halves[halves < 0] / sizes[halves < 0]).sum()
    return min(left, key=left.__getitem__)


def _whole_domain(a: Array, b: Array, surd: int, reach: Fraction | None) -> Array:
    """`a + b·√surd` for t up to `reach`, with each coefficient rounded down."""
    if reach is not None:
        a = _shifted(np.flip(_scaled(a, 2, reach), 2), 2)
        b = _shifted(np.flip(_scaled(b, 2, reach), 2), 2) if surd else b
    if surd:
        root = isqrt(surd << 2 * _ROOT_BITS)
        a = ((a << _ROOT_BITS) + b * root + np.minimum(b, 0)) >> (_ROOT_BITS - _KEPT_BITS)
    return _trimmed(a)


def settle(
    terms: dict[tuple[int, ...], list[int]], surd: int, reach: Fraction | None, most_boxes: int
) -> list[str]:
    """The cuts that show a polynomial not to be negative for t up to `reach`, or for every t.

    Each cut is followed by those of its first part, and then by those of its second. There are
    none if no coefficient is negative to begin with.
    """
    places = np.array(list(terms))
    both = np.zeros((*(places.max(axis=0) + 1), 2), dtype=object)
    both[tuple(places.T)] = np.array(list(terms.values()), dtype=object)
    if (_whole_domain(both[..., 0], both[..., 1], surd, None) >= 0).all():
        return []
    waiting, cuts = [_Box(_whole_domain(both[..., 0], both[..., 1], surd, reach))], []
    while waiting:
        box = waiting.pop()
        p = box.polynomial
        signs = np.sign(p).astype(np.int8)
        if signs.min() >= 0:
            cuts.append(SETTLED)
            continue
        for corner in product((0, -1), repeat=3):
            if signs[corner] < 0:
                raise UnsettledError(
                    lambda gap: box.outside([1 / gap if end else gap for end in corner], reach)  # noqa: B023
                )
        if len(cuts) > most_boxes or len(box.path) > _MOST_CUTS or p.size > _MOST_COEFFICIENTS:
            raise UnsettledError
        cuts.append(cut := _diagonal_cut(signs) or _halving_cut(p))
        waiting += [_Box(_part(p, cut, side), (*box.path, (cut, side))) for side in (1, 0)]
    return cuts
