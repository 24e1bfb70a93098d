"""Correct implementations, each written in another honest way. All of them must pass."""

import sys
from functools import partial

import numpy as np

from tests.collection.formulas import (
    MPE,
    MPRK22,
    MPRK32,
    MPRK43,
    MPRK43II,
    MPRKSO22,
    MPRKSO43,
    PE,
    SIRK2,
    SIRK3,
    MPDeC,
    eliminate,
    variant,
    weights_by_expansion,
    weights_by_quadrature,
)


def inverse(self, matrix, right):
    return np.linalg.inv(matrix) @ right


def sparse(self, matrix, right):
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import spsolve

    return spsolve(csc_array(matrix), right)


def two_powers(self, u, y, exponent):
    return y**exponent * u ** (1 - exponent)


def in_place(scheme):
    def step(system, t, u, dt):
        u[:] = scheme(system, t, u.copy(), dt)
        return u

    return step


def as_list(scheme):
    return lambda system, t, u, dt: scheme(system, t, u, dt).tolist()


CORRECT = {
    "lapack": ("mprk22(1)", MPRK22()),
    "lapack, badly conditioned": ("mprk22(5)", MPRK22(5)),
    "no pivoting": ("mprk32", variant(MPRK32(), linear_solve=eliminate)),
    "explicit inverse": ("mprk43(0.9,0.6)", variant(MPRK43(0.9, 0.6), linear_solve=inverse)),
    "sparse solve": ("mpe", variant(MPE(), linear_solve=sparse)),
    "float32": ("mprk22(0.5)", variant(MPRK22(0.5), dtype=np.float32)),
    "float32 as a list": ("mprk43ii(0.5)", as_list(variant(MPRK43II(0.5), dtype=np.float32))),
    "floor of 1e-50": ("mprkso43", variant(MPRKSO43(), floor=1e-50, blend=two_powers)),
    "smallest normal floor": ("sirk2", variant(SIRK2(), floor=sys.float_info.min)),
    "weights from quadrature": ("mpdec(4,eq)", MPDeC(4, "eq", weights=weights_by_quadrature)),
    "in place": ("mprkso22(0.5,1)", in_place(MPRKSO22(0.5, 1))),
    "list": ("pe", as_list(PE())),
}
"""By description: the scheme's name, and the implementation."""

FURTHER = {
    "negative weight": ("mprk43(1,0.8)", MPRK43(1, 0.8)),
    "negative weight, lost order": ("mprkso22(0.4,2)", MPRKSO22(0.4, 2)),
    "a weight that should be zero": ("mprk43(1,1/3)", MPRK43(1, 1 / 3)),
    "near a border": ("mprk22(1.01)", variant(MPRK22(1.01), blend=two_powers)),
    "first order near zero": ("mprk43(2,0.5)", variant(MPRK43(2, 0.5), floor=1e-50)),
    "three stages, not conservative": ("sirk3", SIRK3()),
    "Gauss–Lobatto": ("mpdec(5,gl,3)", variant(MPDeC(5, "gl", 3), floor=1e-50)),
    "expanded in float64": (
        "mpdec(6,eq)",
        MPDeC(6, "eq", weights=partial(weights_by_expansion, number=float)),
    ),
    "order 9": ("mpdec(9,eq)", MPDeC(9, "eq", weights=weights_by_quadrature)),
    "float32, large exponent": ("mprkso43", variant(MPRKSO43(), dtype=np.float32)),
    "float32, deferred correction": ("mpdec(3,eq)", variant(MPDeC(3, "eq"), dtype=np.float32)),
    "float32, not conservative": ("sirk2", variant(SIRK2(), dtype=np.float32)),
}
"""Hard members of the families, which get fewer seeds."""
