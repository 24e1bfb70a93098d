"""Each erratum of docs/errata.md, and the report."""

import json
from fractions import Fraction

import pytest

from patankar_verify.numerics.exact import two_species_solution
from patankar_verify.paper import bounds, decay, hires, orders, robertson, rounding
from patankar_verify.paper.section import Section
from patankar_verify.schemes.families.mprk43 import first_kind
from tests.conftest import refused


@pytest.mark.parametrize(
    ("name", "misprint", "found"),
    [
        ("mprk43(1,0.5)", "no rest term in σ", [3, 1]),
        ("mprkso43", "y² for y³ in σ", [1, 1]),
        ("mprkso43", "weights y²/ρ for y³/ρ in stage 3", [1, 1]),
        ("mprkso43", "a10 for b10 on the rest term of stage 2", [3, 0]),
        ("mprkso43", "no rest term in ã", [3, 1]),
    ],
)
def test_a_misprinted_formula_loses_its_order(name, misprint, found):
    assert orders.printed_orders(name, misprint) == found


@pytest.mark.parametrize(
    ("name", "exponent"),
    [("mprk43(1,0.5)", 3), ("mprk43(2,2/3)", 2), ("mprkso22(1/6,2)", 2), ("mprkso22(0.5,1)", 3)],
)
def test_exceptions_to_the_table_of_orders(name, exponent):
    assert orders.slopes(name)[0] == pytest.approx(exponent, abs=0.01)


def test_two_numbers_in_the_text():
    assert first_kind(Fraction(2), Fraction(1, 2)).p == Fraction(8, 3)
    assert two_species_solution(0.5, 0.5, [1, 0], 1)[0] == pytest.approx(0.6839, abs=5e-5)


def test_only_gauss_legendre_6_differs_among_the_implicit_methods():
    section = Section("", "")
    bounds.compare_implicit(section)
    assert len(section.rows) == 18
    assert [(row.item[:15], row.computed) for row in section.rows if not row.agrees] == [
        ("gauss-legendre6", "4.64437")
    ]


@pytest.mark.parametrize(
    ("name", "exact", "rounded"), [("mpdec(4,eq)", 2.02, 1.14), ("mpdec(6,eq)", 1.53, 1.07)]
)
def test_a_zero_weight_of_the_wrong_sign_explains_two_bounds(name, exact, rounded):
    assert bounds.searched(name)["overshoot"] == pytest.approx(exact, abs=0.005)
    assert bounds.with_negative_zero(name) == pytest.approx(rounded, abs=0.005)


def test_mpdec8_overshoots_below_its_printed_bound():
    assert 1.366 < bounds.searched("mpdec(8,eq)")["overshoot"] < 1.367


@pytest.mark.parametrize(("name", "printed"), [("mpdec(13,eq)", 35.51), ("mpdec(15,eq)", 12.13)])
def test_rounding_exceeds_the_papers_tolerance_where_no_failure_is_found(name, printed):
    found = bounds.searched(name)
    assert (found["overshoot"] or 1e4) > 5 * printed
    assert found["direction"] is None
    assert rounding.steady_drift(name, printed) > 5


def test_robertson_needs_the_square():
    assert robertson.final_u1(squared=True) == pytest.approx(2.0833401e-8, rel=1e-6)
    assert abs(robertson.final_u1(squared=False)) < 1e-12


def test_the_seventh_species_of_hires_is_doubled():
    assert hires.reference()[-1, 6] == pytest.approx(2 * hires.TEST_SET[6], rel=1e-6)


def test_the_first_step_of_mprk22_has_the_supplements_leading_term():
    assert decay.first_step_errors("1")[-1] == pytest.approx(2.0**-48 / 48, rel=1e-3)


def test_every_cell_of_the_scalar_tables_agrees_and_a_run_resumes(command, folder):
    assert "0 kept" in command("reproduce", "scalar", "--jobs", 1).err
    kept = sorted(folder.glob("reports/paper/results/*.json"))
    kept[0].unlink()
    kept[1].write_text('{"result": [')
    result = command("reproduce", "scalar", "motivation", "--jobs", 1)
    assert f"{len(kept) - 2} kept" in result.err
    rows = json.loads((folder / "reports/paper/comparison.json").read_text())
    assert [row["item"] for part in rows.values() for row in part if not row["agrees"]] == [
        "columns of the tables"
    ]
    assert (
        sum(
            int(row["computed"].split()[0]) for row in rows["scalar"] if "cells" in row["published"]
        )
        == 496
    )
    assert "✓ agrees" in (folder / "reports/paper/index.html").read_text()


def test_an_unknown_part_is_a_usage_error(command):
    assert refused(command("reproduce", "hyres"), "did you mean 'hires'")
