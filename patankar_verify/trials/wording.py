"""Numbers and findings as text."""

import math
from dataclasses import replace

from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.errors import shown as shown
from patankar_verify.numerics.stepping import Cases, Fault, SubjectLostError
from patankar_verify.trials.trial import Finding

STEP = "result = np.asarray(step(system, t, u.copy(), dt), dtype=float)"


def digits_for(difference: float) -> int:
    """Enough digits to show a relative difference of this size."""
    return (
        6 if not difference < 1e-3 else min(17, 3 - math.floor(math.log10(max(difference, 1e-17))))
    )


def literal(values: Floats) -> str:
    """An array as Python source that gives the same bits."""
    return f"np.array({values.tolist()!r})"


def gave_no_state(case: Cases, fault: Fault | None, result: Floats | None = None) -> Finding:
    """The finding for a call that raised, hung, crashed or returned NaN."""
    message = fault or f"returned {shown(() if result is None else result)}"
    assertion = f"{STEP}\nassert result.shape == u.shape\nassert np.isfinite(result).all()"
    result, frames = (None, fault.frames) if fault else (result, ())
    declined = bool(fault and fault.declined)
    return Finding(
        case,
        f"the subject {message}",
        assertion,
        result,
        no_state=True,
        frames=frames,
        declined=declined,
    )


def lost_on(lost: SubjectLostError) -> Finding:
    return replace(gave_no_state(lost.case, Fault(str(lost))), restarted=True, hung=lost.hung)
