"""A sample of both collections. With `--scheme-profile nightly`, all of them."""

import pytest

from patankar_verify.catalogue.identification import identify, probes_for
from patankar_verify.certification.request import request_for
from patankar_verify.certification.session import Session
from patankar_verify.subjects.subject import Subject
from patankar_verify.subjects.target import resolve
from tests.collection import mutants, rates
from tests.collection.correct import CORRECT, FURTHER
from tests.collection.formulas import MPRK22, MPRK43, MPRK43II, MPRKSO22, SIRK3, MPDeC
from tests.collection.wrong import WRONG, PatankarRK4
from tests.conftest import at_night, run_checks


def pytest_generate_tests(metafunc):
    nightly = metafunc.config.getoption("scheme_profile") == "nightly"
    if "correct" in metafunc.fixturenames:
        sample = ["float32"]
        metafunc.parametrize("correct", [*CORRECT, *FURTHER] if nightly else sample)
        metafunc.parametrize("profile", ["standard" if nightly else "quick"])
    if "mutant" in metafunc.fixturenames:
        metafunc.parametrize("mutant", mutants.all_mutants()[:: 1 if nightly else 80], ids=str)


def test_a_correct_implementation_passes(correct, profile):
    scheme, step = (CORRECT | FURTHER)[correct]
    checks = run_checks(step, *rates.CHECKS, claims=scheme, profile=profile)
    assert [check for check in checks if not check.acceptable] == []


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_implementation_fails_the_check_that_its_fault_breaks(fault):
    claims, step, check = WRONG[fault]
    assert rates.first_failure(step, claims, checks=[check]) == check


@pytest.mark.parametrize("seed", [2, at_night(3)])
def test_a_negative_inner_weight_shows_without_the_name_of_the_scheme(seed):
    claims, step, _ = WRONG["no exchange in an inner stage"]
    assert rates.first_failure(step, rates.properties(claims), seed, ["positivity"])


@pytest.mark.parametrize(
    ("subject", "check", "status"),
    [
        ("MPE that iterates on large systems", "conservation", "fail"),
        ("MPRK32 that flushes traces to zero", "positivity", "fail"),
        ("explicit Euler with a donor limiter", "invariants", "pass"),
        ("MPRK22(1) between two clock times", "conformance", "pass"),
        ("MPRK43(1/2,3/4) up to 100 species", "conformance", "pass"),
    ],
)
def test_a_subject_of_the_blind_set_gets_its_verdict(subject, check, status):
    claims, step, options = (rates.BLIND_CORRECT | rates.BLIND_WRONG)[subject]
    with Session(request_for(step, claims=claims, **options), diagnose=False) as session:
        assert session.check(check).status == status


def test_a_mutant_fails(mutant):
    changes, breaks = mutants.truth(*mutant)
    step, name = mutants.mutant(*mutant), mutant[0]
    assert not changes or rates.first_failure(step, name)
    assert not breaks or rates.first_failure(step, rates.properties(name))


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (MPRK22(0.75), "behaves as mprk22(0.75)"),
        (MPRK22(1.23456), "behaves as mprk22(1.23456)"),
        (MPRKSO22(0.3, 2), "behaves as mprkso22(0.3,2)"),
        (MPRK43(0.9, 0.6), "behaves as mprk43(0.9,0.6)"),
        (MPRK43(1, 1 / 3), "behaves as mprk43(1,1/3)"),
        (MPRK43II(0.5), "behaves as mprk43ii(0.5)"),
        (MPDeC(5, "gl", 3), "behaves as mpdec(5,gl,3)"),
        (SIRK3(), "behaves as sirk3"),
        (WRONG["one sweep too few"].step, "behaves as mpdec(3,gl,3)"),
        (WRONG["the paper's sign rule"].step, "mpdec(3,eq,paper)"),
        (WRONG["misprint: y2 in sigma"].step, "misprint: y² for y³ in σ"),
        (WRONG["misprint: y2 in stage 3"].step, "misprint: weights y²/ρ"),
        (WRONG["misprint: a10 on the source"].step, "misprint: a10 for b10"),
        (WRONG["misprint: no source in a"].step, "misprint: no rest term in ã"),
        (WRONG["misprint: no source in sigma"].step, "mprk43(1,0.5) with the preprint's misprint"),
        (WRONG["a stage at the wrong time"].step, "mprk32, but not with time-dependent rates"),
        (PatankarRK4(), "matches no catalogued scheme"),
    ],
)
def test_a_black_box_is_identified(step, words):
    with Subject(resolve(step)) as subject:
        assert words in identify(subject, probes_for()).text
