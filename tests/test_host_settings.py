"""What a host has set up in Hypothesis and Numba does not reach the checks."""

from importlib.util import find_spec

from hypothesis import given, settings, target
from hypothesis import strategies as st

from tests.conftest import finish, missing, run_check


@settings(max_examples=1)
@given(st.just("mpe"))
def test_a_check_may_run_inside_a_test_of_hypothesis(scheme):
    assert run_check(scheme, "steady_state").status == "pass"
    target(1.0)  # This raises unless the host's own test is current again.


def test_numba_with_its_compiler_switched_off_leaves_the_work_to_numpy(folder):
    if not find_spec("numba"):
        missing("numba")
    (folder / "program.py").write_text(
        "from patankar_verify.numerics.fast.choice import engine_name\nprint(engine_name(True))"
    )
    assert finish("program", NUMBA_DISABLE_JIT="1").out.split() == ["numpy"]
