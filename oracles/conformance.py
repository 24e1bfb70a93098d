"""The subject's step equals that of the scheme it claims to be."""

from dataclasses import replace
from itertools import chain

import numpy as np

from patankar_verify.catalogue.identification import identify
from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.network import Network
from patankar_verify.numerics.stepping import Cases, SubjectLostError
from patankar_verify.schemes.scheme import Scheme
from patankar_verify.trials.judging import Property, examiner
from patankar_verify.trials.oracle import Oracle
from patankar_verify.trials.sampling import any_systems, continued_cases
from patankar_verify.trials.searching import search
from patankar_verify.trials.trial import CORE, Outcome, Tally, Trial
from patankar_verify.trials.wording import STEP, digits_for, literal, shown

_FLOAT = np.finfo(np.float64)


def _scheme(trial: Trial) -> Scheme:
    assert trial.reference is not None
    return trial.claims.scheme or trial.reference


def _expected(trial: Trial, scheme: Scheme, cases: Cases, *, precise: bool) -> Floats:
    """A user's functions need not work in mpmath, so their system stays in float64."""
    if (precise or scheme is trial.built_in) and isinstance(cases.system, Network):
        return np.minimum(scheme.precise_states(cases), _FLOAT.max)
    return scheme.march(cases.system, cases.t, cases.u, cases.dt[None]).states


def _distance(scheme: Scheme, cases: Cases, states: Floats, expected: Floats) -> Floats:
    scale = np.maximum(scheme.scale(cases, expected), _FLOAT.smallest_normal)
    return np.ascontiguousarray((np.abs(states - expected) / scale).T).max(axis=0)


def _deviation(trial: Trial, cases: Cases, states: Floats, precise: bool = False) -> Floats:
    """The largest relative difference of a component, from the nearer of the two sign rules."""
    scheme = _scheme(trial)
    variants = (scheme,) if cases.system.conservative or trial.built_in else scheme.variants
    distances = [
        _distance(v, cases, states, _expected(trial, v, cases, precise=precise)) for v in variants
    ]
    return np.fmin.reduce(distances)


def _describe(
    trial: Trial, case: Cases, result: Floats, found: float, allowed: float
) -> tuple[str, str]:
    scheme = _scheme(trial)
    expected = _expected(trial, scheme, case, precise=True)
    digits = digits_for(found)
    message = (
        f"the step gives {shown(result, digits)} and {scheme.name} gives "
        f"{shown(expected[0], digits)}, a relative difference of {found:.2g} "
        f"where rounding explains {allowed:.2g}"
    )
    lines = [
        STEP,
        f"expected = {literal(expected[0])}",
        f"scale = {literal(scheme.scale(case, expected)[0])}",
    ]
    return message, "\n".join(
        [*lines, f"assert (abs(result - expected) / scale).max() < {allowed:.3g}"]
    )


# As for a steady state. The float64 engine screens the cases, being far more accurate than that,
# and high precision decides each failure.
CONFORMING = Property(
    defect=_deviation,
    roundings=64,
    describe=_describe,
    precise_defect=lambda trial, case, states: _deviation(trial, case, states, precise=True),
)


def _explore(trial: Trial, tally: Tally) -> Outcome:
    if trial.reference is None:
        return Outcome("no scheme is claimed; `patankar-verify identify` may name one")
    scheme = _scheme(trial)
    if itself := scheme is trial.built_in:
        # mpmath is slow, and the engine's own accuracy is all that is in question.
        trial = replace(trial, effort=min(trial.effort / 500, 1), problems=())
    source = any_systems(trial, trial.domain if itself else CORE, rest=True)
    if itself:
        source = replace(source, corners=[c for c in source.corners if c[0].size <= 4])
    else:
        source = replace(source, extra=chain(source.extra, continued_cases(trial)))
    cases = trial.count(1000 if itself else 8000)
    finding = search(trial, CONFORMING, source, tally, name="conformance", cases=cases)
    if not finding:
        against = "its own steps in high precision" if itself else scheme.name
        return Outcome(f"agrees with {against}; largest relative difference {tally.worst:.2g}")
    if not trial.diagnose:
        return Outcome(finding.message, finding)
    try:
        identity = identify(trial.stepper, trial.without, near=scheme)
    except SubjectLostError:
        return Outcome(finding.message, finding)
    details = {"identified_as": identity.scheme, "identity": identity.text}
    return Outcome(f"differs from {scheme.name}; {identity.text}", finding, details)


ORACLE = Oracle(
    title="The step equals that of the claimed scheme.",
    claimed_if=lambda trial: trial.claims.scheme,
    explore=_explore,
    examine=examiner(CONFORMING),
)
