"""The checks as ordinary tests: pytest examples/project/test_solver.py"""

from pathlib import Path

from patankar_verify import certified

SOLVER = Path(__file__).parents[1] / "mprk22_numpy.py"


@certified(f"{SOLVER}:step", claims="mprk22(1)", profile="quick")
def test_solver(check):
    assert check.cases > 0
