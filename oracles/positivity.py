"""A positive state gives a positive, finite state."""

from dataclasses import replace

import numpy as np

from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.stepping import Cases
from patankar_verify.trials.judging import Property, examiner
from patankar_verify.trials.oracle import Claim, Oracle
from patankar_verify.trials.sampling import any_systems, igniting_cases
from patankar_verify.trials.searching import search
from patankar_verify.trials.trial import CORE, Outcome, Tally, Trial
from patankar_verify.trials.wording import STEP, shown


def shortfall(trial: Trial, cases: Cases, states: Floats) -> Floats:
    """Minus the smallest component of each result, over the mass."""
    smallest = np.ascontiguousarray(states.T).min(axis=0)
    # The quotient must not underflow to zero where the component did not.
    return np.where(
        smallest > 0, np.minimum(-smallest / cases.mass, -5e-324), -smallest / cases.mass
    )


def _follows_the_paper(trial: Trial, case: Cases, result: Floats) -> bool:
    if trial.reference is None or case.system.conservative:
        return False
    signed = trial.reference.variants[-1]
    if not signed.name.endswith("paper)"):
        return False
    return bool(np.allclose(result, signed.assess(case).states[0], rtol=1e-2, atol=0))


def _describe(
    trial: Trial, case: Cases, result: Floats, found: float, allowed: float
) -> tuple[str, str]:
    message = f"the step gives {shown(result)}, and every component must be positive"
    if _follows_the_paper(trial, case, result):
        message += (
            "; it follows the paper's rule, which leaves sources and sinks in place under a "
            "negative weight: exchange them there to stay positive"
        )
    return message, f"{STEP}\nassert (result > 0).all()"


# A sign has no tolerance: an M-matrix solve keeps it for as long as r·κ is small.
POSITIVE = Property(defect=shortfall, roundings=0, describe=_describe, componentwise=False)


def _explore(trial: Trial, tally: Tally) -> Outcome:
    claimed = trial.claims.get("positive")
    domain = trial.domain if claimed else CORE
    source, cases = any_systems(trial, domain, rest=True), trial.count(8000 if claimed else 2000)
    igniting = igniting_cases(trial.random("ignition"), min(cases // 16, 1000))
    source = replace(source, extra=[*source.extra, igniting])
    finding = search(
        trial, POSITIVE, source, tally, name="positivity", cases=cases, claimed=claimed
    )
    if finding:
        return Outcome(finding.message, finding, weakness="can give negative components")
    return Outcome(
        f"positive for components down to {domain.smallest:g} and Δt·L up to {domain.largest:g}"
    )


ORACLE = Oracle(
    title="A positive state gives a positive, finite state, at small and huge steps.",
    claims=[Claim(name="positive")],
    explore=_explore,
    examine=examiner(POSITIVE),
)
