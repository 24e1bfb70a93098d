"""`patankar-verify certify`, `replay`, `identify` and `measure`, as a user runs them."""

import json
import shutil

import pytest

from patankar_verify import certify, measure
from tests.collection.formulas import MPRK22, MPRK32, variant
from tests.conftest import EXAMPLES, NUMPY_STEP, at_night, finish, refused


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["mprk23"], "did you mean"),
        (["mprk22(0)"], "alpha >= 1/2"),
        (["mprk43(2/3,0.5)"], "singular"),
        (["mpdec(5)"], "ambiguous"),
        (["no.such.module:step"], "cannot import"),
        (["missing.py:step"], "there is no file"),
        (["solver.py"], "name the function"),
        (["mpe", "--report", "file/reports"], "cannot write"),
        (["mpe", "--report", "mine"], "was not written by patankar-verify"),
        (["mpe", "--claims", "ordre=2"], "did you mean 'order'"),
        (["mpe", "--without", "sinks"], "for without"),
        (["mpe", "--profile", "fast"], "unknown profile"),
        (["mpe", "--seed", "-1"], "seed"),
        (["mpe", "--timeout", "0"], "timeout"),
        (["mpe", "--budget", "5"], "nightly"),
        (["mpe", "--precision", "half"], "float32"),
        (["mpe", "--jobs", "0"], "--jobs"),
        (["mpe", "--problem", "hires", "--without", "rest"], "has sources and sinks"),
        (
            ["mpe", "--problem", f"{EXAMPLES}/project/model.py:plankton", "--without", "time"],
            "has time-dependent",
        ),
        (["mpe", "--prof", "quick"], "unrecognized"),
        ([], "name a subject"),
    ],
)
def test_bad_input_gets_one_line(command, folder, arguments, cause):
    (folder / "file").touch()
    (folder / "mine").mkdir()
    (folder / "mine" / "index.html").write_text("my page")
    assert refused(command("certify", *arguments), cause)
    assert sorted(path.name for path in folder.rglob("*")) == ["file", "index.html", "mine"]


def test_a_wrong_coefficient_is_refused_replayed_and_tried_first(command, folder):
    source = (EXAMPLES / "mprk22_numpy.py").read_text()
    (folder / "mine.py").write_text(source.replace("b2 = 0.5", "b2 = 0.5001"))
    arguments = "certify", "mine.py:step", "--claims", "mprk22(1)", "--profile", "quick"
    first = command(*arguments)
    assert first.status == 1
    assert "the order is 2 only down to a relative error of" in first.out
    (home,) = (path.parent for path in folder.glob("reports/latest/*/certificate.json"))
    recorded = json.loads((home / "certificate.json").read_text())
    failed = [check["id"] for check in recorded["checks"] if check["status"] == "fail"]

    replayed = command("replay", home)
    assert replayed.status == 1
    assert replayed.out.count("bit for bit") == len(failed)
    assert "1 failed" in finish("pytest", "-q", home / "failure_order.py").out
    assert command("replay", home, "--subject", NUMPY_STEP).status == 0

    shutil.copy(EXAMPLES / "mprk22_numpy.py", folder / "mine.py")
    assert "now passes" in command("replay", home, "--check", "order").out
    assert command(*arguments).status == 0
    assert not list(home.glob("failure_*"))
    assert len(json.loads((home / "failures.json").read_text())["failures"]) == len(failed)


def test_a_saved_failure_is_found_where_the_search_would_not_look(folder):
    special = None

    def step(system, t, u, dt):
        return MPRK22()(system, t, u, dt) * (1.1 if special in (None, dt) else 1)

    options = {"claims": "conservative", "profile": "quick", "report": "out"}
    special = certify(step, **options).check("conservation").counterexample["dt"]
    path = next(folder.glob("out/*/failures.json"))
    saved = json.loads(path.read_text())
    special = saved["failures"][0]["dt"] = 0.123456
    path.write_text(json.dumps(saved))
    assert certify(step, **options).check("conservation").counterexample["dt"] == special


def test_an_undecided_claim_exits_with_3(command):
    result = command(
        "certify", "mpe", "--claims", "order=1,envelope=1e-20:10", "--profile", "quick"
    )
    assert result.status == 3
    assert "INCOMPLETE" in result.out


def test_identify(command):
    result = command("identify", NUMPY_STEP)
    assert (result.status, result.out) == (0, f"{NUMPY_STEP} behaves as mprk22(1)\n")


@pytest.mark.parametrize(
    ("step", "bound", "orders"),
    [at_night(MPRK32(), 17.1226, (2, 3, 2)), (variant(MPRK22(0.75), floor=1e-50), 1.0, (2, 2, 2))],
)
def test_a_black_box_is_measured_in_few_calls_and_passes_the_claims_it_gets(step, bound, orders):
    calls = []

    def counted(system, t, u, dt):
        calls.append(dt)
        return step(system, t, u, dt)

    found = measure(counted, in_process=True)
    assert len(calls) <= 30_000
    assert found.overshoot_bound == pytest.approx(bound, rel=5e-3)
    assert found.direction_bound is None
    assert (found.order, found.first_step_order, found.vanishing_order) == orders
    assert certify(step, found.claims, profile="quick").verdict == "pass"


def test_measure_prints_json_and_ends_with_claims(command):
    data = json.loads(command("measure", "butcher(0,0;1,0;0.5,0.5)", "--json").out)
    assert (data["order"], data["overshoot_bound"], data["positive"]) == (2, None, False)
    assert data["direction_bound"] == pytest.approx(data["exact_bounds"]["direction"], rel=1e-3)
    assert data["witnesses"]["direction"]["dt"] == pytest.approx(2, rel=1e-3)
    last = command("measure", "sirk2").out.splitlines()[-1]
    assert last.startswith("--claims order=2,positive,steady_state,overshoot=1.41,")
