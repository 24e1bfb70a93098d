"""A Patankar-type scheme as data: a list of operations with exact coefficients.

Value 0 is the state `u`, and operation i defines value i + 1.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Literal, TypeAlias

U = 0
Exact: TypeAlias = Fraction | int
Weighting: TypeAlias = Literal["modified", "losses", "explicit"]
Role: TypeAlias = Literal["weight", "factor", "exponent", "abscissa"]


@dataclass(frozen=True)
class Rates:
    """The system's terms at `(t + abscissa·Δt, state)`."""

    state: int
    abscissa: Fraction


@dataclass(frozen=True)
class Monomial:
    """`factor · value · (numerator / denominator)^exponent`, by component."""

    factor: Fraction
    value: int
    numerator: int = U
    denominator: int = U
    exponent: Fraction = Fraction(0)


@dataclass(frozen=True)
class Mix:
    """A sum of monomials."""

    monomials: tuple[Monomial, ...]


@dataclass(frozen=True)
class Stage:
    """`y = base + Δt Σ weight·rates`, with each flux out of j multiplied by `y_j / sigma_j`.

    With the weighting `losses`, a flux is multiplied where it leaves and not where it arrives.
    With `explicit`, the multiplier is `lagged_j / sigma_j`, which only a misprint asks for.
    """

    base: int
    rates: tuple[int, ...]
    weights: tuple[Fraction, ...]
    sigma: int
    weighting: Weighting = "modified"
    source_factor: Fraction = Fraction(1)
    sink_factor: Fraction = Fraction(1)
    lagged: int = U


@dataclass(frozen=True)
class Correction:
    """`(y + Δt²·gain·λ) / (1 + (Δt·λ)²)` with `λ = loss / y`."""

    state: int
    rates: int


Operation: TypeAlias = Rates | Mix | Stage | Correction


@dataclass(frozen=True, eq=False)
class Program:
    """The operations of one step, of which the last gives the result.

    Under a negative weight, P is transposed. Source and sink are exchanged too, unless
    `exchanges_rest` is false.
    """

    operations: tuple[Operation, ...]
    exchanges_rest: bool = True

    @cached_property
    def subtraction_free(self) -> bool:
        return self.exchanges_rest and all(op.weighting != "explicit" for op in self.stages)

    @property
    def stages(self) -> list[Stage]:
        return [op for op in self.operations if isinstance(op, Stage)]

    @cached_property
    def has_negative_weights(self) -> bool:
        return any(weight < 0 for stage in self.stages for weight in stage.weights)

    def with_coefficients(self, change: Callable[[Role, Fraction], Fraction]) -> "Program":
        """The same program, with `change` applied to each coefficient."""

        def changed(op: Operation) -> Operation:
            match op:
                case Rates():
                    return replace(op, abscissa=change("abscissa", op.abscissa))
                case Stage():
                    return replace(op, weights=tuple(change("weight", w) for w in op.weights))
                case Mix():
                    return Mix(tuple(map(changed_monomial, op.monomials)))
            return op

        def changed_monomial(term: Monomial) -> Monomial:
            factor, exponent = change("factor", term.factor), change("exponent", term.exponent)
            return replace(term, factor=factor, exponent=exponent)

        return replace(self, operations=tuple(map(changed, self.operations)))


class Builder:
    """Writes a program in the notation of the formulas. Each method returns the value it adds."""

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
        terms: Sequence[tuple[Exact, int]],
        sigma: int,
        weighting: Weighting = "modified",
        *,
        source: Exact = 1,
        sink: Exact = 1,
    ) -> int:
        weights, rates = tuple(Fraction(c) for c, _ in terms), tuple(k for _, k in terms)
        return self._add(
            Stage(base, rates, weights, sigma, weighting, Fraction(source), Fraction(sink))
        )

    def correction(self, state: int, rates: int) -> int:
        return self._add(Correction(state, rates))

    def program(self) -> Program:
        return Program(tuple(self._values))
