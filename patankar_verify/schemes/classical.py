"""Classical Runge–Kutta methods, as comparisons."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from math import isqrt
from typing import Any

import numpy as np

from patankar_verify.numerics import runge_kutta as engine
from patankar_verify.numerics.arithmetic import FLOAT, ROUNDOFF, Array, Floats, PreciseArithmetic
from patankar_verify.numerics.errors import UsageError
from patankar_verify.numerics.network import Network
from patankar_verify.numerics.runge_kutta import Tableau
from patankar_verify.numerics.stepping import Cases, Run
from patankar_verify.numerics.system import System
from patankar_verify.schemes.scheme import Assessment, Scheme, Sensitivity, spelled
from patankar_verify.schemes.tableaus import ABSCISSAE, TABLEAUS

_MOST_STAGES = 20
_LONG_DECIMAL = 10**12
_CHUNK = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Classical(Scheme):
    tableau: Callable[[int], Tableau]
    """The tableau, with irrational coefficients good to so many bits."""
    rounded_coefficients: bool = False

    @property
    def subtraction_free(self) -> bool:
        return False

    @property
    def cost(self) -> float:
        tableau = self.tableau(64)
        return len(tableau.b) * (1 if tableau.explicit else 4)

    @property
    def work(self) -> str:
        tableau = self.tableau(64)
        kind = "explicit" if tableau.explicit else "implicit"
        return f"{len(tableau.b)} {kind} stage{'s' * (len(tableau.b) != 1)}"

    @property
    def coefficient_error(self) -> float:
        return 8 * ROUNDOFF * self.rounded_coefficients

    def _run(self, cases: Cases) -> tuple[Floats, Floats]:
        states, kappa = np.empty_like(cases.u), np.empty(len(cases))
        with np.errstate(all="ignore"):
            for start in range(0, len(cases), _CHUNK):
                rows = slice(start, start + _CHUNK)
                part = cases[rows]
                result, kappa[rows] = engine.run(
                    self.tableau(64), FLOAT, cases.system, part.t, part.u.T, part.dt
                )
                states[rows] = result.T
        return states, kappa

    def march(self, system: System, t: Floats, u: Floats, steps: Floats) -> Run:
        path = np.empty((len(steps), *u.shape))
        for k, dt in enumerate(steps):
            path[k] = u = self._run(Cases(system, t, u, dt))[0]
            t = t + dt
        return Run(path)

    def precise_step(
        self, arithmetic: PreciseArithmetic, system: System, t: Array, u: Array, dt: Array
    ) -> Array:
        with np.errstate(all="ignore"):
            return engine.run(self.tableau(arithmetic.bits + 11), arithmetic, system, t, u, dt)[0]

    def assess(self, cases: Cases) -> Assessment:
        states, kappa = self._run(cases)
        system = cases.system
        if isinstance(system, Network):
            stiffness = cases.dt * system.loss_rate(cases.mass)
            kappa = np.maximum(kappa, stiffness)
            if "nonlinear" in system.features and not self.tableau(64).explicit:
                # The stage equations of such a step can have several solutions, or none.
                kappa[stiffness > 0.25] = np.inf
        return Assessment(states, np.where(np.isfinite(states).all(axis=1), kappa, np.inf))

    def scale(self, cases: Cases, states: Floats) -> Floats:
        return np.maximum(np.abs(states), cases.mass[:, None])

    def sensitivity(self, cases: Cases, roundoff: float) -> Sensitivity:
        # An explicit stage, and the final sum, multiply the error before them by up to κ.
        tableau, kappa = self.tableau(64), self.assess(cases).kappa
        with np.errstate(over="ignore"):
            amplification = kappa ** (len(tableau.b) - 1 if tableau.explicit else 1)
        return Sensitivity(amplification, np.zeros(len(cases)))


def _tableau(rows: Sequence[Sequence[Any]], c: Sequence[Any] | None = None) -> Tableau:
    *a, b = (tuple(map(Fraction, row)) for row in rows)
    return Tableau(tuple(a), b, tuple(map(Fraction, map(sum, a) if c is None else c)))


@cache
def _named_tableau(name: str, bits: int) -> Tableau:
    rows = TABLEAUS[name][1](lambda n: Fraction(isqrt(n << 2 * bits), 1 << bits))
    return _tableau(rows, ABSCISSAE.get(name))


def classical(name: str) -> Classical:
    return Classical(name, name, (), partial(_named_tableau, name))


def _same(tableau: Tableau, bits: int) -> Tableau:
    return tableau


def _exact(value: Any) -> Fraction:
    """A float stands for the simple fraction that rounds to it, if there is one."""
    if isinstance(value, float | np.floating):
        simple = Fraction(float(value)).limit_denominator(10**6)
        return simple if float(simple) == value else Fraction(repr(float(value)))
    return Fraction(int(value) if isinstance(value, np.integer) else value)


def runge_kutta(
    a: Sequence[Sequence[Any]], b: Sequence[Any], c: Sequence[Any] | None = None
) -> Classical:
    """The Runge–Kutta method with this Butcher tableau. `c` defaults to the row sums of `a`.

    Entries may be numbers, fractions or strings such as "1/3". The method's `name` spells out its
    tableau, and works wherever a catalogue name does.
    """
    try:
        rows = [[_exact(x) for x in row] for row in (*a, b)]
        nodes = None if c is None else [_exact(x) for x in c]
    except (TypeError, ValueError, ArithmeticError) as error:
        raise UsageError(f"a Butcher tableau holds finite numbers: {error}") from None
    stages = len(rows) - 1
    lengths = {len(row) for row in (*rows, *([] if nodes is None else [nodes]))}
    if lengths != {stages} or stages > _MOST_STAGES:
        raise UsageError(
            f"a Butcher tableau needs s rows of s entries, then s weights, for s <= {_MOST_STAGES}"
        )
    tableau = _tableau(rows, nodes)
    text = ";".join(",".join(map(spelled, row)) for row in rows)
    if tableau != _tableau(rows):
        text += "|" + ",".join(map(spelled, tableau.c))
    rounded = any(x.denominator > _LONG_DECIMAL for row in rows for x in row)
    return Classical(f"butcher({text})", "butcher", (), partial(_same, tableau), rounded)
