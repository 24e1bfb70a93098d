"""How much rounding error a correct implementation may have on a case.

With unit roundoff r, a plain linear solve loses about r·κ, where κ is the largest diagonal entry
of any stage matrix. See docs/verdicts.md.
"""

from dataclasses import replace

import numpy as np

from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.stepping import Cases
from patankar_verify.schemes.names import get_scheme
from patankar_verify.schemes.scheme import Sensitivity
from patankar_verify.trials.trial import Trial

USABLE = 1e-3
"""A case with a larger r·κ is set aside."""

_MILD = "mprk22(1)"
_HARSH = ("mprk22(5)", "mprkso43", "mpdec(3,eq)")
"""Between them, these have each thing that makes κ large: weights that lag behind a growing
component, weights that run ahead of a decaying one, and negative coefficients."""


def kappa(trial: Trial, cases: Cases) -> Floats:
    """κ of the reference. Without one it is a low estimate, and a failure needs confirming."""
    if trial.subtraction_free:
        return np.ones(len(cases))
    return (trial.reference or get_scheme(_MILD)).assess(cases).kappa


def cautious_kappa(trial: Trial, cases: Cases) -> Floats:
    """A high estimate of κ for a subject whose scheme is not known."""
    names = (*_HARSH, *(() if trial.claims.get("positive") else ("ssprk33",)))
    schemes = [get_scheme(name) for name in names]
    estimates = [scheme.assess(cases).kappa for scheme in schemes]
    if trial.roundoff > 1e-12 or not trial.claims.get("positive"):
        amplifications = [s.sensitivity(cases, trial.roundoff).amplification for s in schemes]
        estimates = [k * a for k, a in zip(estimates, amplifications, strict=True)]
    return np.nan_to_num(np.max(estimates, axis=0), nan=np.inf, posinf=np.inf)


def _own_amplification(trial: Trial, cases: Cases) -> Floats:
    """By how much the subject itself magnifies a small change of its input."""
    size, random = np.sqrt(trial.roundoff), np.random.default_rng(0)
    plain, changes = trial.step(cases).states, []
    for _ in range(3):
        factors = 1 + size * random.choice([-1, 1], cases.u.shape)
        moved = trial.step(replace(cases, u=cases.u * factors)).states
        with np.errstate(all="ignore"):
            changes.append(np.abs(moved / plain - 1).max(axis=1) / size)
    return np.fmax(1, np.max(changes, axis=0))


def sensitivity(trial: Trial, cases: Cases, *, componentwise: bool) -> Sensitivity:
    """What widens the tolerance beyond κ. An infinite amplification sets the case aside."""
    ones, zeros = np.ones(len(cases)), np.zeros(len(cases))
    if trial.reference is None:
        return Sensitivity(_own_amplification(trial, cases) if componentwise else ones, zeros)
    if trial.subtraction_free and not componentwise:
        return Sensitivity(ones, zeros)
    first, *others = (
        variant.sensitivity(cases, trial.roundoff)
        for variant in (
            trial.reference.variants[:1] if trial.subtraction_free else trial.reference.variants
        )
    )
    if not componentwise:
        return Sensitivity(first.amplification, zeros)
    # The paper's sign rule can break down where the exchange rule does not.
    for other in others:
        sound = np.isfinite(other.amplification)
        first = Sensitivity(
            np.maximum(first.amplification, np.where(sound, other.amplification, 1)),
            np.maximum(first.coefficients, np.where(sound, other.coefficients, 0)),
        )
    return first
