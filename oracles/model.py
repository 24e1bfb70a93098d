"""The subject integrates the model that `--model` states.

Whatever the scheme, the change in one step over its length tends to the right-hand side.
"""

from dataclasses import dataclass

import numpy as np

from patankar_verify.analysis.order import precision_for
from patankar_verify.analysis.solution import gains_and_losses
from patankar_verify.numerics.arithmetic import FLOAT, ROUNDOFF, Floats, Mask
from patankar_verify.numerics.stepping import Cases
from patankar_verify.trials.models import rounding_of_rates, scattered_cases
from patankar_verify.trials.oracle import Oracle
from patankar_verify.trials.tally import Tally
from patankar_verify.trials.trial import Finding, Outcome, Trial
from patankar_verify.trials.wording import digits_for, gave_no_state, literal

_RUNGS = 4.0 ** -np.arange(1, 17)
_WEIGHTS = np.array([-1, 84, -1344, 4096]) / 2835
"""Of four neighbouring rungs. They remove Δt, Δt² and Δt³ from a difference quotient."""
_WORST_RATES = 1e-9
"""Two ways of writing one rate can cancel differently, so this share of a turnover is let pass."""
_MOST_SUSPECTS = 200


@dataclass(frozen=True)
class _Slopes:
    """The subject's right-hand side less the model's, by case and species."""

    excess: Floats
    doubt: Floats
    differs: Mask
    turnover: Floats
    steps: Floats
    """The four from which each was taken."""


def _ladder(trial: Trial, cases: Cases, gains: Floats, losses: Floats) -> Floats:
    """From the time in which a species is used up, to far below that in which one doubles."""
    assert trial.model is not None
    span = float(trial.model.final_time) - float(trial.model.start_time)
    fastest = np.max([losses, (gains + losses) / 4**7] / cases.u, axis=(0, 2))
    # Powers of two, which a subject's clock adds to t without rounding.
    return np.outer(2 ** np.floor(-np.log2(np.maximum(fastest, 1 / span))), _RUNGS)


def _slopes(trial: Trial, cases: Cases) -> _Slopes | Finding:
    system, (gains, losses), count = cases.system, gains_and_losses(cases), len(_RUNGS)
    steps, turnover = _ladder(trial, cases, gains, losses), gains + losses
    calls = Cases.of(system, cases.t.repeat(count), cases.u.repeat(count, axis=0), steps.ravel())
    run = trial.step(calls)
    for row in np.flatnonzero(~np.isfinite(run.states).all(axis=1)).tolist():
        return gave_no_state(calls[row], run.faults.get(row), run.states[row])
    u, h, rhs = cases.u[:, None], steps[:, :, None], gains - losses
    quotients = (run.states.reshape(len(cases), count, -1) - u) / h
    windows = np.lib.stride_tricks.sliding_window_view
    excess = windows(quotients, 4, axis=1) @ _WEIGHTS - rhs[:, None]

    # A rate that jumps right here has no one value to compare with.
    jump = system.rhs(np.nextafter(cases.t, np.inf), cases.u * (1 + 1e-12 * np.sign(rhs))) - rhs
    least = np.abs(jump) + max(_WORST_RATES, 16 * trial.roundoff) * turnover
    least += 2 * rounding_of_rates(trial)
    clock = ROUNDOFF * np.abs(cases.t)[:, None, None] * turnover[:, None]
    noise = (least[:, None] + 16 * (trial.roundoff * u + clock) / h)[:, 3:]
    # What is left of the truncation falls by 256 from rung to rung. A difference stays.
    size = np.abs(excess)
    differs = np.zeros(excess.shape, dtype=bool)
    for k in range(count - 4):
        stays = np.abs(excess[:, k:] - excess[:, k, None]) <= size[:, k, None] / 4 + noise[:, k:]
        differs[:, k] = stays.all(axis=1) & (size[:, k] > 4 * noise[:, k + 1])
    doubts, anywhere = np.abs(np.diff(excess, axis=1)) + noise[:, 1:], np.max(differs, axis=1)
    best = np.argmin(np.where(differs[:, :-1] == anywhere[:, None], doubts, np.inf), axis=1)
    rows, species = np.indices(best.shape)
    return _Slopes(
        excess[rows, best, species],
        doubts[rows, best, species],
        anywhere,
        turnover,
        windows(steps, 4, axis=1)[rows, best],
    )


def _flux_name(receiver: int, donor: int, size: int) -> str:
    if size in (receiver, donor):
        return f"the source of u[{receiver}]" if donor == size else f"the sink of u[{donor}]"
    return f"the flux from u[{donor}] to u[{receiver}]"


def _scaled_fluxes(cases: Cases, slopes: _Slopes) -> dict[str, float]:
    """Up to three fluxes whose factors explain the difference in all these cases. Else nothing."""
    n, (pattern, flows) = cases.system.size, cases.system.flows(FLOAT, cases.t, cases.u.T)
    receivers, donors = pattern.receivers, pattern.donors
    differing = np.append(slopes.differs.any(axis=0), False)
    edges = np.flatnonzero((differing[receivers] | differing[donors]) & flows.any(axis=1))
    # By species and case. The outside world has a row, in which nothing shows.
    weights = np.vstack(
        [1 / (slopes.doubt + 0.002 * np.abs(slopes.excess) + 1e-300).T, 0 * cases.t]
    )
    wanted = np.vstack([slopes.excess.T, 0 * cases.t]) * weights
    if len(edges) > _MOST_SUSPECTS:
        ends = np.array([receivers[edges], donors[edges]])
        each = flows[edges] * weights[ends] * [[[1]], [[-1]]]
        explained = (each * wanted[ends]).sum(axis=(0, 2)) ** 2 / (each**2).sum(axis=(0, 2))
        edges = edges[np.argsort(-explained)[:_MOST_SUSPECTS]]
    near = np.union1d(receivers[edges], donors[edges])
    elsewhere, target = np.linalg.norm(np.delete(wanted, near, axis=0)), wanted[near].ravel()
    effects = {
        e: (np.outer(1 * (near == receivers[e]) - (near == donors[e]), flows[e]) * weights[near])
        for e in edges.tolist()
    }
    chosen = list[int]()

    def fit(edges: list[int]) -> tuple[float, list[int], Floats]:
        matrix = np.transpose([effects[e].ravel() for e in edges])
        changes = np.linalg.lstsq(matrix, target)[0]
        return float(np.hypot(np.linalg.norm(matrix @ changes - target), elsewhere)), edges, changes

    for _ in range(min(3, len(effects))):
        left, chosen, changes = min(fit([*chosen, e]) for e in effects if e not in chosen)
        # The species that no suspect touches must not dilute what is left.
        if left < 2 * np.sqrt(min(n, _MOST_SUSPECTS) * len(cases)):
            names = (_flux_name(receivers[e], donors[e], n) for e in chosen)
            return dict(zip(names, changes.tolist(), strict=True))
    return {}


def _factor(change: float) -> str:
    if abs(change + 1) < 1e-6:
        return "is missing"
    single = (
        f", as from a constant in single precision (--precision {precision_for(abs(change)):g})"
    )
    return f"is {1 + change:.{digits_for(abs(change)) - 2}g} times the model's" + single * (
        abs(change) < 2e-7
    )


def _cause(trial: Trial, case: Cases, here: _Slopes) -> str:
    """From other states and times, at which the fluxes stand in other proportions."""
    others = scattered_cases(trial, "cause", 24)
    t, u, dt = (
        np.concatenate([getattr(c, name) for c in (case, others)]) for name in ("t", "u", "dt")
    )
    several = Cases(case.system, t, u, dt)
    if isinstance(slopes := _slopes(trial, several), _Slopes) and slopes.differs.any():
        rhs = several.system.rhs(several.t, several.u)
        change = float(np.median((slopes.excess / rhs)[slopes.differs]))
        whole = (np.abs(slopes.excess - change * rhs) < 4 * slopes.doubt).all()
        fluxes = _scaled_fluxes(several, slopes)
        if whole and len(fluxes) != 1:
            return f"the whole right-hand side {_factor(change)}"
        if fluxes:
            return ", and ".join(f"{name} {_factor(x)}" for name, x in fluxes.items())
    differing, excess = np.flatnonzero(here.differs[0]), here.excess[0]
    if len(differing) == 2 and abs(excess[differing].sum()) < 0.1 * abs(excess[differing[0]]):
        i, j = differing
        return f"a flux between u[{i}] and u[{j}] has another form than the model's, or none there"
    names = ", ".join(f"u[{i}]" for i in differing[:8])
    return f"the rates of {names} differ, and no constant factor on a flux explains it"


def _examine(trial: Trial, case: Cases) -> Finding | None:
    if not isinstance(slopes := _slopes(trial, case), _Slopes):
        return slopes
    if not slopes.differs.any():
        return None
    shares = np.abs(slopes.excess[0]) / np.maximum(slopes.turnover[0], np.abs(slopes.excess[0]))
    i = int(np.argmax(np.where(slopes.differs[0], shares, -1)))
    rhs, excess, digits = (
        case.system.rhs(case.t[0], case.u[0])[i],
        slopes.excess[0, i],
        digits_for(shares[i]),
    )
    message = (
        f"{_cause(trial, case, slopes)}: u[{i}] changes at the rate {rhs + excess:.{digits}g}, "
        f"and in the model at {rhs:.{digits}g}"
    )
    lines = [
        "# These weights take the difference quotients to their limit.",
        f"steps, weights = {literal(slopes.steps[0, i])}, {literal(_WEIGHTS)}",
        f"results = [step(system, t, u.copy(), h)[{i}] for h in steps.tolist()]",
        f"slope = weights @ ((np.array(results, dtype=float) - u[{i}]) / steps)",
        f"assert abs(slope - system.rhs(t, u)[{i}]) < {abs(excess) / 2:.3g}",
    ]
    result = trial.step(case).states[0]
    return Finding(case, message, "\n".join(lines), result, found=float(shares[i]))


def _least_resolved(cases: Cases, slopes: _Slopes) -> tuple[float, str]:
    """The share by which some flux could be off without showing, and that flux."""
    system, (pattern, flows) = cases.system, cases.system.flows(FLOAT, cases.t, cases.u.T)
    receivers, donors = pattern.receivers, pattern.donors
    visible = np.vstack([4 * slopes.doubt.T, np.full(len(cases), np.inf)])
    shares = np.fmin.reduce(np.minimum(visible[receivers], visible[donors]) / flows, axis=1)
    e = int(np.argmax(np.where(flows.any(axis=1), shares, 0)))
    return float(shares[e]), _flux_name(receivers[e], donors[e], system.size)


def _explore(trial: Trial, tally: Tally) -> Outcome:
    cases = scattered_cases(trial, "model", min(trial.count(150, least=40), 150))
    if not isinstance(slopes := _slopes(trial, cases), _Slopes):
        return Outcome(slopes.message, slopes)
    plainness = np.max(slopes.differs * np.abs(slopes.excess) / (slopes.doubt + 1e-300), axis=1)
    for row in np.argsort(-plainness)[: slopes.differs.any(axis=1).sum()].tolist():
        if finding := _examine(trial, cases[row]):
            return Outcome(finding.message, finding)
    tally.add_held(cases)
    share, flux = _least_resolved(cases, slopes)
    return Outcome(
        f"its rates are the model's on {len(cases)} states; each flux is seen to {share:.0e} of "
        f"itself or better, least well {flux}",
        details={"resolution": share},
    )


ORACLE = Oracle(
    title="The subject's rates are those of the stated model.",
    claimed_if=lambda trial: trial.model,
    explore=_explore,
    examine=_examine,
    admits=lambda trial, case: trial.admits(case) and bool((case.u > 0).all()),
    inapplicable=lambda trial: None,
    optional=True,
)
