"""The errata, numbered as in docs/errata.md."""

from enum import IntEnum


class Erratum(IntEnum):
    MPRK43_REST_TERM = 1
    MPRKSO43_SIGMA = 2
    MPRKSO43_WEIGHTS = 3
    MPRKSO43_A10 = 4
    MPRKSO43_REST_TERM = 5
    P_AND_Q_OF_ONE = 6
    ZERO_B2 = 7
    GAMMA_OF_ONE = 8
    GAMMA_ABOVE_ONE = 9
    EXACT_SOLUTION = 10
    VALUE_OF_P = 11
    GAUSS_LEGENDRE6 = 12
    ZERO_WEIGHT = 13
    HIGH_ODD_ORDERS = 14
    MPDEC15_DIRECTION = 15
    SCALAR_HEADINGS = 16
    ROBERTSON_SQUARE = 17
    HIRES_U7 = 18
