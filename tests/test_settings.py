"""`[tool.patankar-verify]` and the user's own problems."""

import json
import shutil

import numpy as np
import pytest

from patankar_verify import System, UsageError, certify
from patankar_verify.certification.settings import read_settings
from patankar_verify.problems import Problem
from tests.collection.formulas import MPRK22
from tests.conftest import EXAMPLES, FIXTURE, refused, run_check

TABLE = "[tool.patankar-verify]\n"


def test_a_bare_certify_runs_the_projects_subjects(command, folder, monkeypatch):
    shutil.copytree(EXAMPLES, folder / "examples", ignore=shutil.ignore_patterns("reports"))
    (folder / "examples/project/deep").mkdir()
    monkeypatch.chdir(folder / "examples/project/deep")
    result = command("certify")
    assert result.status == 0
    assert "expected failure: MPRK22(1) overshoots" in result.out
    found = [
        json.loads(p.read_text())
        for p in folder.glob("examples/project/reports/latest/*/certificate.json")
    ]
    assert sorted(c["verdict"] for c in found) == ["fail", "pass"]
    assert all("model.py:plankton" in c["checks"][10]["details"] for c in found)


def test_an_expected_failure_is_flagged_once_it_passes(command, folder):
    entry = "subjects = [{subject = 'pe', expected-failures = {order = 'once broken'}}]"
    (folder / "pyproject.toml").write_text(f"{TABLE}profile = 'quick'\n{entry}")
    result = command("certify")
    assert result.status == 1
    assert "unexpectedly passes" in result.out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE + "subject = ['mpe']", "did you mean 'subjects'"),
        (TABLE + "subjects = [{subject = 'mpe', claim = 'mpe'}]", "did you mean 'claims'"),
        (TABLE + "subjects = [{subject = 'mpe', expected_failures = {}}]", "'expected-failures'"),
        (TABLE + "subjects = [{subject = 'mpe', expected-failures = {ordre = 'x'}}]", "'order'"),
        (TABLE + "subjects = [{subject = 'mpe', expected-failures = {order = ''}}]", "a reason"),
        (TABLE + "subjects = ['mpe', {subject = 'mpe', claims = 'order=1'}]", "listed twice"),
        (TABLE + "subjects = [{claims = 'mpe'}]", "needs the key 'subject'"),
        (TABLE + "subjects = ['mpe']\nseed = true", "must be a whole number"),
        (TABLE + "subjects = []", "lists no subjects"),
        (TABLE + "subjects = [mpe]", "line 2"),
        ("[tool.patankar_verify]\nsubjects = ['mpe']", "did you mean it by [tool.patankar_verify]"),
    ],
)
def test_bad_settings_say_why(command, folder, text, cause):
    (folder / "pyproject.toml").write_text(text)
    assert refused(command("certify"), cause)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_settings_of_version_1_open_as_windows_saves_them(folder, encoding):
    text = (FIXTURE / "pyproject.toml").read_text("utf-8")
    (folder / "pyproject.toml").write_text(text, encoding, newline="\r\n")
    settings = read_settings(folder / "pyproject.toml")
    assert settings.run == {"profile": "quick", "seed": 7, "report": "certificates"}
    assert settings.subjects[1] == {
        "subject": "solver.py:step",
        "name": "Müller's solver",
        "claims": "order=2,positive",
        "without": ["time"],
        "precision": "float32",
        "timeout": 2.5,
        "problems": ["npzd"],
        "expected_failures": {"order": "known"},
    }


def exchange(t, u):
    return [[0, u[1]], [2 * u[0], 0]]


@pytest.mark.parametrize(
    ("system", "rhs", "cause"),
    [
        (System(2, lambda t, u: [[0, u[1] * np.cos(9 * t)], [u[0], 0]]), None, "non-negative"),
        (System(2, lambda t, u: [[0, u[0]], [u[1], 0]]), None, "seems to be transposed"),
        (System(2, lambda t, u: [[u[0], 0], [0, 0]]), None, "is not zero"),
        (System(2, lambda t, u: [u[1], u[0]]), None, "shape"),
        (System(2, lambda t, u: 1 / 0), None, "ZeroDivisionError"),
        (System(2, exchange), lambda t, u: [u[1] - u[0], u[0] - u[1]], "the terms add up to"),
    ],
)
def test_a_problem_that_is_none_is_refused(system, rhs, cause):
    with pytest.raises(UsageError, match=cause):
        certify("mpe", problems=[Problem(system, [0.5, 0.5], 1.0, rhs=rhs)])


def test_a_fault_that_only_the_users_problem_shows_is_found():
    def step(system, t, u, dt):
        return MPRK22()(system, t, u, dt) * (1 + 1e-6 * (system.size == 22))

    ring = System(22, lambda t, u: np.roll(np.diag(np.tanh(u)), 1, axis=0))
    assert run_check(step, "conservation").status == "pass"
    check = run_check(step, "conservation", problems=[ring])
    assert check.status == "fail"
    assert check.counterexample["system"] == {"size": 22, "problem": "problem"}
