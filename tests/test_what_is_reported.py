"""A report says what was seen, and the options that `measure` prints pass."""

from functools import partial

import numpy as np
import pytest

from patankar_verify import System, adapters, certify, get_scheme, measure
from patankar_verify.reporting import text
from tests.collection import rates
from tests.collection.correct import of_one_size
from tests.collection.formulas import MPE, MPRK22
from tests.collection.unnamed import bbks2
from tests.collection.wrong import WRONG
from tests.conftest import at_night, run_check

MPRK = MPRK22()


def single_precision_third(system, t, u, dt):
    return MPE()(system, t, u, dt * 3 * float(np.float32(1 / 3)))


@pytest.mark.parametrize(
    ("step", "claims", "words", "precision"),
    [
        (single_precision_third, "mpe", "1 only down to a relative error of 3e-08", 3e-8),
        (lambda s, t, u, dt: MPRK(s, t, u, 0.9999 * dt), "mprk22", "error of 0.0001", 1e-4),
        (lambda *case: 0.9999 * MPRK(*case), "mprk22", "error of 0.0001", 1e-4),
    ],
)
def test_a_defect_of_fixed_size_comes_with_its_size_and_cause(step, claims, words, precision):
    summary = run_check(step, "order", claims=claims).summary
    assert words in summary
    assert ("single precision" if precision < 1e-7 else "right to 4 digits") in summary
    assert f"--precision {precision:g} accepts it" in summary
    assert certify(step, claims, precision=precision, profile="quick").verdict == "pass"


def test_a_gross_defect_is_not_called_an_order():
    summary = run_check(lambda s, t, u, dt: MPRK(s, t, u, dt / 2), "order").summary
    assert "off by 0.5 of the change" in summary


def test_an_exception_comes_with_its_frames_and_no_other_weakness(command, folder):
    source = "def inner(u):\n    return u.missing\n\ndef step(system, t, u, dt):\n    inner(u)\n"
    (folder / "raising.py").write_text(source)
    result = command("certify", "raising.py:step", "--claims", "sirk2", "--profile", "quick")
    assert result.status == 1
    assert result.out.count("at raising.py:2 in inner: return u.missing") == 1
    assert "at raising.py:5 in step" in result.out
    assert "weakness" not in result.out
    assert "patankar_verify" not in result.out


@pytest.mark.parametrize(
    ("claims", "reason"),
    [
        ("mpdec(13,gl),order=14", "its own order is only 13"),
        ("mpdec(14,eq)", "differ from its own by up to"),
    ],
)
def test_a_hidden_order_says_why_the_claimed_scheme_did_not_settle_it(claims, reason):
    step = adapters.batched(get_scheme("mpdec(12,gl,6)" if "eq" in claims else "mpdec(13,gl)").step)
    check = run_check(step, "order", claims=claims, without="rest,time", species=2)
    assert check.status == "inconclusive"
    assert reason in check.summary


def test_long_run_says_how_far_it_went():
    check = run_check("mpe", "long_run")
    assert check.details["largest_stiffness"] > 1e10
    assert check.details["smallest_steady_component"] < 1e-10
    assert "Δt·L up to" in check.summary


@pytest.mark.parametrize("name", ["mprk22(0.6)", "mprkso43"])
def test_a_cycle_near_the_boundary_is_found_and_is_there_in_high_precision(name):
    check = run_check(name, "long_run", claims="long_run")
    assert "two-cycle" in check.summary
    case, scheme = check.counterexample, get_scheme(name)
    system, path = eval(case["system_text"], {"System": System}), [case["result"]]
    for _ in range(2):
        path.append(scheme.step(system, 0, path[-1], case["dt"], precision=200).astype(float))
    assert path[2] == pytest.approx(path[0], rel=1e-5, abs=0)
    assert path[1] != pytest.approx(path[0], rel=0.5, abs=0)


def test_the_overview_tells_what_holds_from_what_was_not_tried():
    certificate = certify(get_scheme("ssprk22").step, "order=2,overshoot", profile="quick")
    standings = {check.id: text.standing(check) for check in certificate.checks}
    wanted = {"conservation": "holds", "positivity": "weak", "conformance": "untried"}
    assert wanted.items() <= standings.items()
    figures = text.figures_of_merit(certificate)
    assert figures["No overshoot up to"] == "any step"
    assert figures["Right direction up to"] == "(2)"


@pytest.mark.parametrize(
    ("step", "option"),
    [
        (partial(bbks2, bisections=20), "--precision"),
        at_night(single_precision_third, "--precision"),
        (of_one_size(2, MPRK), "--species"),
        at_night(WRONG["absent species left out"].step, "--without"),
        at_night(lambda s, t, u, dt: MPE()(s, t, np.where(u == 0, 1e-9, u), dt), "--without"),
    ],
)
def test_measure_adds_the_option_that_a_subject_needs(step, option, pytestconfig):
    found = measure(step)
    assert option in found.options
    assert found.order > 0
    assert found.notes
    profile = "standard" if pytestconfig.getoption("scheme_profile") == "nightly" else "quick"
    assert rates.passes_as_measured(step, found, profile=profile)


def pytest_generate_tests(metafunc):
    if "subject" in metafunc.fixturenames:
        nightly = metafunc.config.getoption("scheme_profile") == "nightly"
        sample = ["a partial block left out"]
        metafunc.parametrize("subject", rates.EVERY_SUBJECT if nightly else sample)


def test_the_options_that_measure_prints_pass(subject):
    assert rates.judge_measure(subject) in ("pass", "no claim")
