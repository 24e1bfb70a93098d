"""The pytest plugin and the decorator."""

import json
import shlex
import shutil
from xml.etree import ElementTree

import pytest

from tests.collection.rates import CHECKS
from tests.conftest import EXAMPLES, FIXTURE, finish

ONE_CHECK = "--scheme-profile", "quick", "-k", "steady_state"
OWN_OPTIONS = """
def pytest_addoption(parser):
    parser.addoption("--scheme", default="upwind")
    parser.addoption("--scheme-seed", default="theirs")
"""


def certificate(folder, slug):
    return json.loads((folder / "reports/latest" / slug / "certificate.json").read_text())


def test_with_no_paths_only_the_certification_runs(folder):
    (folder / "test_other.py").write_text("raise ImportError")
    result = finish("pytest", "--scheme", "mprk32", "--junitxml", "pytest.xml")
    assert result.status == 0
    assert f"{len(CHECKS)} passed" in result.out
    assert "mprk32: PASS" in result.out
    found = certificate(folder, "mprk32")
    assert found["verdict"] == "pass"
    assert sum(check["cases"] for check in found["checks"]) > 1_000_000
    assert len(ElementTree.parse(folder / "pytest.xml").findall(".//testcase")) == len(CHECKS)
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
        "                    'declarations', 'flags'}\n"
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


@pytest.mark.parametrize("home", [".", "tests"])
def test_a_project_keeps_its_own_options_and_ours_have_a_second_spelling(folder, home):
    (folder / "tests").mkdir()
    (folder / home / "conftest.py").write_text(OWN_OPTIONS)
    (folder / "tests/test_own.py").write_text(
        "def test_own(pytestconfig):\n"
        "    assert pytestconfig.option.scheme == 'weno'\n"
        "    assert pytestconfig.option.scheme_seed == 'x'\n"
        "    assert pytestconfig.getoption('scheme_profile') == 'quick'\n"
    )
    theirs = "--scheme", "weno", "--scheme-seed=x"
    ours = "--patankar-scheme", "mpe", "--patankar-scheme-seed", "5", "--scheme-profile", "quick"
    result = finish("pytest", "tests", *theirs, *ours, "-k", "test_own or steady_state")
    assert "2 passed" in result.out
    found = certificate(folder, "mpe")
    assert (found["seed"], found["profile"]) == (5, "quick")


def test_a_conftest_that_is_loaded_late_may_have_the_option_too(folder):
    (folder / "deep").mkdir()
    (folder / "deep/conftest.py").write_text(OWN_OPTIONS)
    (folder / "deep/test_own.py").write_text(
        "def test_own(pytestconfig):\n    assert pytestconfig.getoption('--scheme') == 'upwind'\n"
    )
    assert "1 passed" in finish("pytest").out


def test_arguments_may_be_paths_or_come_from_a_file(folder):
    (folder / "words").write_text("--scheme\nmpe\n--collect-only\n")
    (folder / "run.py").write_text(
        "import pathlib, pytest\npytest.main([pathlib.Path(), '@words', '-q'])"
    )
    assert "mpe::order" in finish("run").out


def test_the_help_has_both_spellings(folder):
    words = finish("pytest", "--help").out.replace("=", " ").split()
    assert {"--scheme", "--scheme-claims", "--patankar-scheme"} <= set(words)


def test_a_conftest_may_load_the_plugin_itself(folder):
    (folder / "conftest.py").write_text("pytest_plugins = ['patankar_verify.plugin']")
    result = finish("pytest", "--scheme", "mpe", *ONE_CHECK, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    assert "1 passed" in result.out


def test_a_projects_hooks_and_tests_do_not_disturb_the_checks(folder):
    (folder / "conftest.py").write_text(
        "import pytest\n"
        "def pytest_collection_modifyitems(items):\n"
        "    for item in items:\n"
        "        assert 'gpu' not in item.fixturenames and item.cls is None\n"
        "        assert item.module.__name__ and item.module.__file__ and item.function.__name__\n"
        "        if item.originalname == 'positivity':\n"
        "            item.add_marker(pytest.mark.skip)\n"
    )
    (folder / "test_away.py").write_text(
        "import os\n"
        "def test_away(tmp_path):\n"
        "    print('# edited', file=open('solver.py', 'a'), flush=True)\n"
        "    os.chdir(tmp_path)\n"
    )
    (folder / "solver.py").write_text((EXAMPLES / "mprk22_numpy.py").read_text("utf-8"), "utf-8")
    selection = "-k", "away or positivity or steady_state"
    result = finish("pytest", ".", "--scheme", "solver.py:step", *ONE_CHECK, *selection)
    assert "2 passed, 1 skipped" in result.out
    (written,) = folder.glob("reports/latest/*/certificate.json")
    found = json.loads(written.read_bytes())
    assert "pass" in [check["status"] for check in found["checks"]]
    assert found["implementation"]["source_sha256"] is None


@pytest.mark.parametrize("in_environment", [False, True])
def test_a_report_folder_that_exists_is_no_path_of_tests(folder, tmp_path_factory, in_environment):
    (folder / "src").mkdir()
    (folder / "src/pkg.py").write_text("def step(system, t, u, dt):\n    return u\n")
    (folder / "pytest.ini").write_text("[pytest]\npythonpath = src\n")
    (folder / "conftest.py").write_text("import pkg\nprint('the project is loaded')")
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    (elsewhere / "conftest.py").write_text("raise ImportError")
    words = ["--scheme-report", str(elsewhere)]
    added = {"PYTEST_ADDOPTS": shlex.join(words)} if in_environment else {}
    words = [] if in_environment else words
    result = finish("pytest", "-s", "--scheme", "pkg:step", *words, *ONE_CHECK, **added)
    assert "1 passed" in result.out
    assert result.out.count("the project is loaded") == 1
    assert len(list(elsewhere.glob("*/certificate.json"))) == 1


def test_a_folder_that_cannot_be_written_is_a_usage_error(folder):
    (folder / "file").touch()
    result = finish("pytest", "--scheme", "mpe", "--scheme-report=file/out", *ONE_CHECK)
    assert result.status == 4
    assert "file" in result.out
    assert "INTERNALERROR" not in result.out


@pytest.fixture
def earlier(folder):
    """Gives the files of two subjects, which an earlier run has left."""
    shutil.copytree(FIXTURE / "report", folder / "reports/latest")
    return lambda name="": {
        path: path.read_bytes() for path in (folder / "reports/latest" / name).rglob("*.*")
    }


@pytest.mark.parametrize("words", ["-k nothing", "--fixtures", "--markers", "--setup-only"])
def test_a_run_that_executes_no_check_leaves_the_files_alone(earlier, words):
    before = earlier()
    result = finish("pytest", "--scheme", "mprk32", "--scheme-profile=nightly", *words.split())
    assert result.status == (5 if "nothing" in words else 0)
    assert earlier() == before


def test_a_subject_that_is_not_selected_keeps_its_files(earlier, folder):
    before = earlier("sirk2")
    subjects = "--scheme", "mprk32", "--scheme", "sirk2"
    assert finish("pytest", *subjects, *ONE_CHECK, "-k", "mprk32 and steady_state").status == 0
    assert earlier("sirk2") == before
    assert certificate(folder, "mprk32")["verdict"] == "incomplete"


def test_a_run_that_is_killed_in_its_first_check_leaves_no_old_pass(earlier, folder):
    (folder / "conftest.py").write_text("import os\ndef pytest_runtest_call(): os._exit(9)")
    assert certificate(folder, "mprk32")["verdict"] == "pass"
    assert finish("pytest", "--scheme", "mpe", "--scheme", "mprk32").status == 9
    assert certificate(folder, "mprk32")["verdict"] == "incomplete"


def test_a_project_can_ask_whether_a_scheme_is_given(folder):
    (folder / "test_it.py").write_text(
        "def test_it(pytestconfig):\n    assert pytestconfig.getoption('scheme') is None\n"
    )
    assert "1 passed" in finish("pytest", "-q").out
