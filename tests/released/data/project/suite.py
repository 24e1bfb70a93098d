"""A user's tests with the decorator. Each body leaves a file to show that it ran."""

from pathlib import Path

import model
import solver

from patankar_verify import certified


@certified(solver.step)
def test_defaults():
    Path("ran-defaults").touch()


@certified(
    subject=solver.at_home,
    claims="mpe",
    without="rest,time",
    profile="quick",
    seed=4,
    precision="float64",
    timeout=30,
    in_process=True,
    problems=[model.plankton],
    expected_failures={},
)
def test_options(tmp_path, check):
    assert tmp_path.is_dir()
    Path(f"ran-{check.id}-{check.status}").touch()


@certified("solver.py:leaky", "steady_state", profile="quick")
def test_wrong():
    Path("ran-wrong").touch()


@certified(solver.leaky, profile="quick", expected_failures={"steady_state": "it leaks"})
def test_expected():
    pass


@certified(solver.step, profile="quick", expected_failures={"steady_state": "it once leaked"})
def test_mended():
    pass
