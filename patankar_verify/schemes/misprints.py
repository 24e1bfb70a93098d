"""The schemes that result from following a misprint in the preprint of the paper."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from patankar_verify.numerics.program import Mix, Program, Stage
from patankar_verify.schemes.patankar import Patankar

Edit = Callable[[list[Any]], None]


def _stage(operations: list[Any], number: int) -> int:
    """The place of the stage with this number, counted from 0."""
    return [i for i, op in enumerate(operations) if isinstance(op, Stage)][number]


def _no_rest(number: int, sink: int) -> Edit:
    def edit(operations: list[Any]) -> None:
        i = _stage(operations, number)
        factors = {"source_factor": Fraction(0), "sink_factor": Fraction(sink)}
        operations[i] = replace(operations[i], **factors)

    return edit


def _y2_in_sigma(operations: list[Any]) -> None:
    i = operations[_stage(operations, 3)].sigma - 1
    first, second = operations[i].monomials
    operations[i] = Mix((first, replace(second, numerator=_stage(operations, 0) + 1)))


def _a10_on_source(operations: list[Any]) -> None:
    i = _stage(operations, 0)
    operations[i] = replace(operations[i], source_factor=1 / operations[i].weights[0])


def _explicit_third_stage(operations: list[Any]) -> None:
    i = _stage(operations, 1)
    operations[i] = replace(operations[i], weighting="explicit", lagged=_stage(operations, 0) + 1)


_MPRK43 = {
    "no rest term in σ": _no_rest(2, sink=1),
    "no rest term in σ, and no sink": _no_rest(2, sink=0),
}
MISPRINTS: dict[str, list[dict[str, Edit]]] = {
    "mprk43": [_MPRK43],
    "mprk43ii": [_MPRK43],
    "mprkso43": [
        {"y² for y³ in σ": _y2_in_sigma},
        {"a10 for b10 on the rest term of stage 2": _a10_on_source},
        {
            "no rest term in ã": _no_rest(2, sink=1),
            "no rest term in ã, and no sink": _no_rest(2, sink=0),
        },
        {"weights y²/ρ for y³/ρ in stage 3": _explicit_third_stage},
    ],
}
"""For each family its misprints, each with the ways in which it can be read."""


def misprinted(scheme: Patankar, edits: dict[str, Edit]) -> Patankar:
    """The scheme with these misprints."""
    operations = list(scheme.program().operations)
    for edit in edits.values():
        edit(operations)
    program = Program(tuple(operations))
    return replace(scheme, build=lambda bits: program)
