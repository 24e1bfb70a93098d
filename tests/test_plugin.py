"""The pytest plugin and the decorator."""

import json
from xml.etree import ElementTree

from tests.conftest import EXAMPLES, finish


def certificate(folder, slug):
    return json.loads((folder / "reports/latest" / slug / "certificate.json").read_text())


def test_with_no_paths_only_the_certification_runs(folder):
    (folder / "test_other.py").write_text("raise ImportError")
    result = finish("pytest", "--scheme", "mprk32", "--junitxml", "pytest.xml")
    assert result.status == 0
    assert "12 passed" in result.out
    assert "mprk32: PASS" in result.out
    found = certificate(folder, "mprk32")
    assert found["verdict"] == "pass"
    assert sum(check["cases"] for check in found["checks"]) > 1_000_000
    assert len(ElementTree.parse(folder / "pytest.xml").findall(".//testcase")) == 12
    assert not (folder / ".hypothesis").exists()


def test_a_deselected_check_is_never_a_pass(folder):
    (folder / "test_other.py").write_text("def test_conservation(): assert True")
    result = finish("pytest", "test_other.py", "--scheme", "mpe", "-k", "conservation")
    assert "2 passed" in result.out
    assert certificate(folder, "mpe")["verdict"] == "incomplete"


def test_a_failed_check_fails_its_test_and_says_why(folder):
    result = finish(
        "pytest", "--scheme", "sirk2", "--scheme-claims", "mprk22(1)", "-k", "conservation"
    )
    assert result.status == 1
    assert "the total mass goes from" in result.out
    assert "patankar-verify replay" in result.out


def test_a_usage_error_has_no_traceback(folder):
    result = finish("pytest", "--scheme", "mprk23")
    assert result.status == 4
    assert len(result.out.strip().splitlines()) == 1


def test_an_unrelated_run_imports_nothing_heavy(folder):
    (folder / "test_light.py").write_text(
        "import sys\n"
        "def test_light():\n"
        "    ours = {m.split('.')[-1] for m in sys.modules if m.startswith('patankar_verify.')}\n"
        "    assert ours == {'plugin', 'options', 'numerics', 'errors', 'subjects',\n"
        "                    'declarations'}\n"
        "    assert 'numpy' not in sys.modules\n"
    )
    assert "1 passed" in finish("pytest").out


def test_the_decorator_makes_a_test_of_each_check(folder):
    (folder / "test_mine.py").write_text(
        "from patankar_verify import certified\n"
        "@certified('pe', 'positive,conservative,order=2', profile='quick',\n"
        "           expected_failures={'conservation': 'by design', 'positivity': 'stale'})\n"
        "def test_pe(tmp_path):\n"
        "    assert tmp_path.is_dir()\n"
    )
    example = EXAMPLES / "project" / "test_solver.py"
    result = finish(
        "pytest",
        "test_mine.py",
        example,
        "-k",
        "positivity or conservation or [order]",
        "--rootdir",
        folder,
    )
    assert "2 failed, 3 passed" in result.out
    assert "1 xfailed" in result.out
    assert "unexpectedly passes" in result.out
