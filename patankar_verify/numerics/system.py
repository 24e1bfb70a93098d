"""A production–destruction system, given by functions."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from patankar_verify.numerics.arithmetic import (
    Arithmetic,
    Array,
    Floats,
    Indices,
    PreciseArithmetic,
    to_mpf,
)
from patankar_verify.numerics.errors import UsageError

if TYPE_CHECKING:
    from patankar_verify.numerics.reactions import Reactions

Term: TypeAlias = Callable[[Any, Any], Any]


class System:
    """`u_i' = Σ_j (P_ij − P_ji) + source_i − sink_i`, with all terms non-negative.

    The methods take one state, or a batch of shape (cells, size) with one time or a time per
    cell. They return new float64 arrays, which the caller may change.

    Parameters
    ----------
    size
        The number of species.
    production
        `production(t, u)` gives P, whose entry `[i, j]` is the flux from j into i and whose
        diagonal is zero. A flux out of j vanishes with `u[j]`.
    source, sink
        Functions of `(t, u)` that give what each species gains from the outside, and loses to it.

    Raises
    ------
    UsageError
        If `size` is no positive integer, a term is no function, or its value has another shape.

    Examples
    --------
    >>> system = System(2, production=lambda t, u: [[0, u[1]], [5 * u[0], 0]])
    >>> system.rhs(0.0, [1.0, 2.0]).tolist()
    [-3.0, 3.0]
    """

    without_donors: str | None = None
    """What keeps some flux from having one donor, in words."""

    def __init__(
        self, size: int, production: Term, source: Term | None = None, sink: Term | None = None
    ) -> None:
        if not isinstance(size, int | np.integer) or size < 1:
            raise UsageError(f"size must be a positive integer, not {size!r}")
        self.size: int = int(size)
        self._functions = {"production": production, "source": source, "sink": sink}
        for name, function in self._functions.items():
            if not callable(function) and (function is not None or name == "production"):
                raise UsageError(f"{name} must be a function of (t, u), not {function!r}")
        self._has_source = source is not None
        self._has_sink = sink is not None

    @staticmethod
    def from_reactions(stoichiometry: ArrayLike, rates: Term) -> "Reactions":
        """The system `u' = stoichiometry @ rates(t, u)`.

        A reaction that consumes one species, and makes no more than it takes, is a flux from that
        donor. Any other shows as sinks and sources, and a scheme that needs donors refuses it.

        Parameters
        ----------
        stoichiometry
            Species by reactions. Entries may be numbers, fractions or strings such as "1/3". A
            float stands for the simple fraction or the decimal that rounds to it.
        rates
            `rates(t, u)` gives one rate per reaction. It is non-negative, and vanishes with each
            species that the reaction consumes.

        Returns
        -------
        System
            It also has `stoichiometry`, `rates(t, u)`, and `invariants`: an exact basis, in whole
            numbers, of the vectors w for which `w · u` is constant.

        Raises
        ------
        UsageError
            If the stoichiometry is no matrix of finite numbers, or `rates` is no function.

        Examples
        --------
        >>> water = System.from_reactions([[-2], [-1], [2]], lambda t, u: [u[0] ** 2 * u[1]])
        >>> water.rhs(0.0, [1.0, 3.0, 0.0]).tolist(), water.invariants
        ([-6.0, -3.0, 6.0], [(-1, 2, 0), (1, 0, 1)])
        """
        from patankar_verify.numerics.reactions import Reactions, changes_of

        return Reactions(*changes_of(stoichiometry), rates)

    @property
    def conservative(self) -> bool:
        """Whether there is neither a source nor a sink."""
        return not (self._has_source or self._has_sink)

    def production(self, t: ArrayLike, u: ArrayLike) -> Floats:
        """P, of shape (size, size). `P[i, j]` is the flux from j into i."""
        return self._evaluate("production", t, u)

    def destruction(self, t: ArrayLike, u: ArrayLike) -> Floats:
        """The matrix whose entry `[j, i]` is what j loses to i: the transpose of P."""
        return self.production(t, u).swapaxes(-1, -2).copy()

    def source(self, t: ArrayLike, u: ArrayLike) -> Floats:
        """What each species gains from the outside. Zeros if there is no source."""
        return self._evaluate("source", t, u)

    def sink(self, t: ArrayLike, u: ArrayLike) -> Floats:
        """What each species loses to the outside. Zeros if there is no sink."""
        return self._evaluate("sink", t, u)

    def rhs(self, t: ArrayLike, u: ArrayLike) -> Floats:
        """The right-hand side, as `scipy.integrate.solve_ivp` takes it."""
        matrix = self.production(t, u)
        return matrix.sum(axis=-1) - matrix.sum(axis=-2) + self.source(t, u) - self.sink(t, u)

    def _shape(self, name: str) -> tuple[int, ...]:
        return (self.size, self.size) if name == "production" else (self.size,)

    def _evaluate(self, name: str, t: ArrayLike, u: ArrayLike) -> Floats:
        state = np.array(u, dtype=np.float64)
        if state.ndim == 2:
            times = np.broadcast_to(t, len(state))
            rows = [self._call(name, float(s), y) for s, y in zip(times, state, strict=True)]
            return np.array(rows)
        return self._call(name, t, state)

    def _call(self, name: str, t: Any, u: Any) -> Any:
        function, shape = self._functions[name], self._shape(name)
        if function is None:
            return np.zeros(shape, dtype=u.dtype)
        values = np.array(function(t, u), dtype=u.dtype)
        if values.shape != shape:
            raise UsageError(f"{name}(t, u) has shape {values.shape}, and {shape} is needed")
        return values

    # The engines see a system through `size` and these two alone.

    @cached_property
    def flux_edges(self) -> tuple[Indices, Indices]:
        """The receiver and donor of every possible flux. Index `size` is the outside world."""
        present = ~np.eye(self.size + 1, dtype=np.bool_)
        present[:, -1] &= self._has_source
        present[-1, :] &= self._has_sink
        receivers, donors = np.nonzero(present)
        # They are views of one array, and a system that held those could not be sent as it is.
        return receivers.copy(), donors.copy()

    def edge_flows(self, arithmetic: Arithmetic, t: Array, u: Array) -> Array:
        """The flux along each of `flux_edges`, of shape (edges, cases), for u of (size, cases)."""
        if isinstance(arithmetic, PreciseArithmetic):
            with mpmath.workprec(arithmetic.bits):
                return arithmetic.array(self._tabulate(to_mpf(t), to_mpf(u)))
        return arithmetic.array(self._tabulate(arithmetic.rounded(t), arithmetic.rounded(u)))

    def _tabulate(self, t: Any, u: Any) -> Any:
        table = np.zeros((self.size + 1, self.size + 1, len(t)), dtype=u.dtype)
        for case, (time, state) in enumerate(zip(t, u.T, strict=True)):
            table[:-1, :-1, case] = self._call("production", time, state.copy())
            table[:-1, -1, case] = self._call("source", time, state.copy())
            table[-1, :-1, case] = self._call("sink", time, state.copy())
        # A scheme without the sign rule may leave the positive states, where anything goes.
        valid = table[:, :, (u >= 0).all(axis=0)].astype(np.float64)
        if (valid < 0).any():
            raise UsageError("the system gave a negative rate: all its terms must be non-negative")
        if (np.diagonal(valid) > 0).any():
            raise UsageError("production(t, u) needs a zero diagonal: give sources as source=")
        return table[self.flux_edges]
