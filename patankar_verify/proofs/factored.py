"""Rational functions of x, y and t, kept as products of polynomials.

Nearly every common factor in a step is a denominator of an earlier stage. So a product never
multiplies out, and a sum is only tried against the factors seen so far: no large gcd is taken.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from math import prod
from typing import Any

from flint import fmpq, fmpz_mpoly_ctx

from patankar_verify.proofs.subject import NoProofError

MOST_DEGREE = 160
"""In each variable. Beyond it, one polynomial can fill gigabytes."""
_FEW_TERMS, _MOST_TERMS_TO_FACTOR = 20, 400
_DEAREST_DIVISION = 3 * 10**7
"""In products of terms. A common factor that stays makes the proof longer, but not wrong."""
_PROBE = (1009, 2003, 3001, 4001)


class Field:
    """The polynomials seen so far. Their coefficients are `a + b·√surd`, with whole a and b."""

    def __init__(self, surd: int) -> None:
        self.surd = surd
        self.ring: Any = fmpz_mpoly_ctx.get(("r", "x", "y", "t"), "lex")
        self.factors: list[Any] = []
        self._probed: list[Any] = []
        self._degrees: list[Any] = []
        self._products: dict[tuple[int, ...], Any] = {}
        self.root, *self.variables = (self.factored(v, fmpq(1)) for v in self.ring.gens())

    def number(self, value: Fraction | int) -> Factored:
        return Factored(self, fmpq(value.numerator, value.denominator), {})

    def _product(self, indices: tuple[int, ...]) -> Any:
        r, product = self.ring.gens()[0], self.ring.constant(1)
        for i in indices:
            product *= self.factors[i]
            if self.surd:
                product %= r * r - self.surd
        return product

    def expanded(self, powers: dict[int, int]) -> Any:
        for axis in (1, 2, 3):
            if sum(self._degrees[i][axis] * n for i, n in powers.items()) > MOST_DEGREE:
                raise NoProofError(f"its step has a degree above {MOST_DEGREE}, which is too large")
        order = sorted(powers, key=lambda i: (len(self.factors[i]), i))
        indices = [i for i in order for _ in range(powers[i])]
        small = tuple(i for i in indices if len(self.factors[i]) <= _FEW_TERMS)
        # The same large factors recur in the sums of a stage, beside different small ones.
        if (large := tuple(indices[len(small) :])) not in self._products:
            self._products[large] = self._product(large)
        product, r = self._products[large] * self._product(small), self.ring.gens()[0]
        return product % (r * r - self.surd) if self.surd else product

    def factored(self, polynomial: Any, constant: Any) -> Factored:
        """`constant · polynomial`."""
        if polynomial.is_zero():
            return self.number(0)
        content, rest = polynomial.primitive()
        powers: dict[int, int] = {}
        value = rest(*_PROBE)
        for i, (factor, probed) in enumerate(zip(self.factors, self._probed, strict=True)):
            # A divisor's value divides the value, which spares nearly every division.
            while probed and value % probed == 0 and not rest.is_constant():
                gaps = zip(rest.degrees(), self._degrees[i], strict=True)
                if len(factor) * prod(max(a - b + 1, 0) for a, b in gaps) > _DEAREST_DIVISION:
                    break
                quotient, remainder = divmod(rest, factor)
                if not remainder.is_zero():
                    break
                rest, value, powers[i] = quotient, value // probed, powers.get(i, 0) + 1
        if len(rest) <= _MOST_TERMS_TO_FACTOR:
            unit, new = rest.factor()
        else:
            unit, new = 1, [(rest, 1)]
        for factor, power in new:
            powers[len(self.factors)] = int(power)
            self.factors.append(factor)
            self._degrees.append(factor.degrees())
            self._probed.append(factor(*_PROBE))
        return Factored(self, constant * content * unit, powers)

    def terms(self, index: int) -> dict[tuple[int, ...], list[int]]:
        """The a and b of each coefficient of a factor, by the powers of x, y and t."""
        found: dict[tuple[int, ...], list[int]] = {}
        for (r, *powers), coefficient in self.factors[index].terms():
            found.setdefault(tuple(map(int, powers)), [0, 0])[r] = int(coefficient)
        return found

    def sign(self, a: int, b: int) -> int:
        """Of `a + b·√surd`."""
        size = a * abs(a) + self.surd * b * abs(b)
        return (size > 0) - (size < 0)


@dataclass(frozen=True, eq=False)
class Factored:
    field: Field
    constant: Any
    powers: dict[int, int]
    """By the number of the factor in the field. None of them is zero."""

    def _lifted(self, other: Factored | int) -> Factored:
        return other if isinstance(other, Factored) else self.field.number(other)

    def __mul__(self, other: Factored | int) -> Factored:
        other = self._lifted(other)
        if not (constant := self.constant * other.constant):
            return self.field.number(0)
        powers = self.powers | {i: self.powers.get(i, 0) + n for i, n in other.powers.items()}
        return Factored(self.field, constant, {i: n for i, n in powers.items() if n})

    def __pow__(self, exponent: int) -> Factored:
        powers = {i: n * exponent for i, n in self.powers.items() if exponent}
        return Factored(self.field, self.constant**exponent, powers)

    def __add__(self, other: Factored | int) -> Factored:
        other = self._lifted(other)
        if not (self.constant and other.constant):
            return self if self.constant else other
        common = {
            i: min(self.powers.get(i, 0), other.powers.get(i, 0))
            for i in self.powers | other.powers
        }
        first, second = (
            self.field.expanded({i: term.powers.get(i, 0) - n for i, n in common.items()})
            for term in (self, other)
        )
        ratio = self.constant / other.constant
        total = self.field.factored(first * ratio.p + second * ratio.q, other.constant / ratio.q)
        return total * Factored(self.field, fmpq(1), common)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Factored | int) -> Factored:
        return self + other * -1

    def __rsub__(self, other: int) -> Factored:
        return self * -1 + other

    def __truediv__(self, other: Factored | int) -> Factored:
        return self * self._lifted(other) ** -1

    def __rtruediv__(self, other: int) -> Factored:
        return self**-1 * other

    def is_negative(self) -> bool:
        """For a constant."""
        signs = (
            self.field.sign(*self.field.terms(i)[0, 0, 0]) for i, n in self.powers.items() if n % 2
        )
        return bool(self.constant * prod(signs) < 0)
