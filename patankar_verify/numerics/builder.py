"""Writing a program in the notation of its formulas."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from patankar_verify.numerics.program import (
    Correction,
    Damped,
    Exact,
    Limited,
    Mix,
    Monomial,
    Operation,
    Program,
    Rates,
    Stage,
    U,
    Weighting,
)

Terms = Sequence[tuple[Exact, int]]


def _split(terms: Terms) -> tuple[tuple[int, ...], tuple[Fraction, ...]]:
    return tuple(k for _, k in terms), tuple(Fraction(c) for c, _ in terms)


class Builder:
    """Each method returns the value that it adds."""

    def __init__(self) -> None:
        self._values: dict[Operation, int] = {}

    def _add(self, operation: Operation) -> int:
        return self._values.setdefault(operation, len(self._values) + 1)

    def rates(self, state: int, abscissa: Exact) -> int:
        return self._add(Rates(state, Fraction(abscissa)))

    def mix(self, *monomials: Monomial) -> int:
        return self._add(Mix(monomials))

    def sum(self, parts: Mapping[int, Exact]) -> int:
        """A linear combination of states."""
        monomials = [Monomial(Fraction(c), value) for value, c in parts.items() if c]
        if len(monomials) == 1 and monomials[0].factor == 1:
            return monomials[0].value
        return self.mix(*monomials)

    def blend(self, state: int, exponent: Exact) -> int:
        """`u · (state / u)^exponent`."""
        if exponent == 1:
            return state
        return self.mix(Monomial(Fraction(1), U, state, U, Fraction(exponent)))

    def stage(
        self,
        base: int,
        terms: Terms,
        sigma: int,
        weighting: Weighting = "modified",
        *,
        source: Exact = 1,
        sink: Exact = 1,
    ) -> int:
        return self._add(
            Stage(base, *_split(terms), sigma, weighting, Fraction(source), Fraction(sink))
        )

    def correction(self, state: int, rates: int) -> int:
        return self._add(Correction(state, rates))

    def limited(self, base: int, terms: Terms, sigma: int, *, mean: bool = False) -> int:
        return self._add(Limited(base, *_split(terms), sigma, mean))

    def damped(self, terms: Terms, predictor: int | None = None) -> int:
        return self._add(Damped(*_split(terms), predictor))

    def program(self) -> Program:
        return Program(tuple(self._values))
