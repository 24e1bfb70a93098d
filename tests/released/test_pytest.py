"""The pytest plugin and the decorator."""

import sys
from importlib.util import find_spec

from .support import CHECKS, DATA, certificates, checks, having, missing, read


def test_the_ids_of_the_tests_of_all_and_of_a_file(project):
    (project / "test_other.py").write_text("def test_other():\n    pass\n")
    words = (
        "--scheme",
        "all",
        "--scheme",
        "solver.py:step",
        "--collect-only",
        "-q",
        "--assert=plain",
    )
    out = project.run(sys.executable, "-m", "pytest", "--rootdir=.", *words).stdout
    subjects = [*read(DATA / "steps.json")["all"], "solver.py:step"]
    assert set(out.splitlines()) >= {f"{subject}::{id}" for subject in subjects for id in CHECKS}
    assert "test_other" not in out


def test_the_defaults_and_a_failure(project):
    subjects = [f"--scheme=solver.py:{name}" for name in ("step", "single", "leaky")]
    found = project.pytest(*subjects, "-k", "steady_state", status=1)
    assert sorted(found["steady_state"]) == ["failure", "passed", "passed"]
    written = certificates(project / "reports/latest")
    step, single, leaky = (written[f"solver.py:{name}"] for name in ("step", "single", "leaky"))
    assert (step["profile"], step["seed"], step["implementation"]["timeout"]) == ("standard", 0, 20)
    default = {"order": 1, "positive": True, "conservative": True, "steady_state": True}
    assert step["claims"]["properties"] == default
    assert [c["implementation"]["precision"] for c in (step, single)] == ["float64", "float32"]
    assert [c["verdict"] for c in (step, single, leaky)] == ["incomplete", "incomplete", "fail"]
    assert "order" in having("inconclusive", step)

    case = checks(leaky)["steady_state"]["counterexample"]
    assert case.keys() >= {"system", "t", "u", "dt", "message", "result", "found", "allowed"}
    assert len(case["u"]) == len(case["result"])
    assert case["found"] > case["allowed"]
    home = project / "reports/latest" / leaky["slug"]
    assert (home / "failures.json").is_file()
    assert (home / "failure_steady_state.py").is_file()


def test_every_option_beside_a_path(project):
    (project / "test_other.py").write_text("def test_other():\n    pass\n")
    found = project.pytest(
        *("test_other.py", "--scheme", "solver.py:at_home", "--scheme-claims", "mpe"),
        *("--scheme-without", "rest", "--scheme-without", "time", "--scheme-in-process"),
        *("--scheme-profile", "quick", "--scheme-seed", "6", "--scheme-report", "out"),
        *("--scheme-problem", "model.py:plankton", "--scheme-problem", "sir"),
        *("--scheme-precision", "1e-12", "--scheme-timeout", "30"),
        *("-k", "steady_state or envelope or test_other"),
    )
    assert found["steady_state"] == found["envelope"] == found["test_other"] == "passed"
    (data,) = certificates(project / "out").values()
    assert (data["profile"], data["seed"], data["claims"]["scheme"]) == ("quick", 6, "mpe")
    assert "envelope" in having("not_claimed", data)
    assert set(data["implementation"]["problems"]) == {"model.py:plankton", "sir"}
    assert float(data["implementation"]["precision"]) == 1e-12


def test_a_nightly_budget_on_the_engine_that_is_forced(project):
    words = "--scheme", "mpe", "--scheme-profile", "nightly", "--scheme-budget", "0.1"
    found = project.pytest(*words, "-k", "steady_state", env={"PATANKAR_VERIFY_ENGINE": "numpy"})
    assert found["steady_state"] == "passed"
    data = read(project / "reports/latest/mpe/certificate.json")
    assert (data["profile"], data["environment"]["engine"]) == ("nightly", "numpy")
    assert (project / "reports/latest/history.json").is_file()


def test_the_compiled_engine_can_be_forced(project):
    """Without a claimed scheme, `conformance` takes no step that would need compiling."""
    if not find_spec("numba"):
        missing("numba")
    words = "--scheme", "solver.py:step", "-k", "conformance"
    project.pytest(*words, env={"PATANKAR_VERIFY_ENGINE": "numba"})
    (data,) = certificates(project / "reports/latest").values()
    assert data["environment"]["engine"] == "numba"


def test_a_call_that_outlasts_the_timeout_fails(project):
    words = "--scheme=solver.py:hanging", "--scheme-timeout=1", "--scheme-profile=quick"
    assert project.pytest(*words, "-k", "positivity", status=1)["positivity"] == "failure"
    (data,) = certificates(project / "reports/latest").values()
    assert data["implementation"]["timeout"] == 1


def test_the_decorator(project):
    (project / "conftest.py").write_text(
        "def pytest_itemcollected(item):\n"
        "    with open('collected', 'a') as file:\n"
        "        print(item.name, file=file)\n"
    )
    found = project.pytest("suite.py", "-k", "steady_state or (options and envelope)", status=1)
    names = ("defaults", "options", "wrong", "expected", "mended")
    collected = set((project / "collected").read_text().split())
    assert collected >= {f"test_{name}[{id}]" for name in names for id in CHECKS}
    kinds = [found[f"test_{name}[steady_state]"] for name in names]
    assert kinds == ["passed", "passed", "failure", "skipped", "failure"]
    ran = {path.name for path in project.path.glob("ran-*")}
    assert ran >= {"ran-defaults", "ran-steady_state-pass", "ran-envelope-not_claimed"}
    assert "ran-wrong" not in ran
    assert not (project / "reports").exists()
