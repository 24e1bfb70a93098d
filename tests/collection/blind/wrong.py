"""Model-written subjects with one fault each."""

import math
from functools import partial

import numpy as np
import scipy.linalg

from . import parts, schemes
from .parts import BASIC, stage_with

WRONG = {}
subject = parts.collect(WRONG)

SAFE = stage_with(divide=parts.drop_empty)


def floored(u):
    """An honest floor."""
    return np.maximum(u, 1e-100)


@subject("MPRK22(2/3) with the exponent inverted", "mprk22(2/3)")
def inverted_exponent(system, t, u, dt):
    """The denominators take the power α in place of 1/α."""
    return schemes.mprk22(
        system, t, floored(u), dt, 2 / 3, blend=lambda a, b, e: parts.blend(a, b, 1 / e)
    )


@subject("MPRK43 without sinks in its embedded stage", "mprk43(1,0.5)")
def embedded_without_sinks(system, t, u, dt):
    """Sinks were added to three of the four solves."""
    embedded = stage_with(lambda rate, leak, rhs: parts.dense(rate, 0 * leak, rhs))
    return schemes.mprk43(system, t, floored(u), dt, schemes.tableau_i(1, 0.5), embedded=embedded)


@subject("MPRK43II with single-precision literals", "mprk43ii(0.5)")
def single_literals(system, t, u, dt):
    """The tableau went through float32, as Fortran constants without a kind do."""
    tableau = np.float32(schemes.tableau_ii(0.5)).tolist()
    return schemes.mprk43(system, t, floored(u), dt, tableau)


@subject("MPRK22(1) with machine epsilon in the denominators", "mprk22(1)")
def epsilon_floor(system, t, u, dt):
    """Adds eps where the smallest normal number was meant."""
    stage = stage_with(divide=lambda flux, sigma: flux / (sigma + np.finfo(float).eps))
    return schemes.mprk22(system, t, u, dt, stage=stage)


@subject("MPRK32 with a single-precision clock", "mprk32")
def single_clock(system, t, u, dt):
    """The start of the step is rounded to float32."""
    return schemes.mprk32(system, float(np.float32(t)), floored(u), dt)


@subject("MPRK22(1) that takes a negative time for unset", "mprk22(1)")
def negative_time_unset(system, t, u, dt):
    """A spin-up before t = 0 gets the rates of a step from t = 0."""
    return schemes.mprk22(system, max(t, 0.0), u, dt, stage=SAFE)


@subject("MPE with a band of fixed width", "mpe")
def fixed_band(system, t, u, dt):
    """Entries more than 40 off the diagonal do not reach the band storage."""
    stage = stage_with(partial(parts.banded, widest=40), parts.drop_empty)
    return schemes.mpe(system, t, u, dt, stage)


@subject("MPRK22(1) with a flux list of 16-bit offsets", "mprk22(1)")
def short_offsets(system, t, u, dt):
    """The flat index of a flux wraps around above 256 species."""

    def solve(rate, leak, rhs):
        offsets = np.flatnonzero(rate)
        matrix = np.diag(1 + leak + rate.sum(axis=0))
        matrix.flat[offsets.astype(np.uint16)] -= rate.flat[offsets]
        return np.linalg.solve(matrix, rhs)

    return schemes.mprk22(system, t, u, dt, stage=stage_with(solve, parts.drop_empty))


@subject("MPE with room for 24 reactions per species", "mpe")
def full_rows(system, t, u, dt):
    """The row storage keeps the first 24 donors of a species and silently omits the others."""

    def terms(system, t, y):
        flux, source, sink = parts.terms(system, t, y)
        return np.where(np.cumsum(flux > 0, axis=1) <= 24, flux, 0), source, sink

    return schemes.mpe(system, t, u, dt, SAFE, terms)


@subject("MPRK22(1) that caps its rate constants", "mprk22(1)")
def capped_rates(system, t, u, dt):
    """Entries of the stage matrix are limited to 1e10, which changes branching ratios."""
    stage = stage_with(
        lambda rate, leak, rhs: parts.gth(np.minimum(rate, 1e10), leak, rhs), parts.drop_empty
    )
    return schemes.mprk22(system, t, u, dt, stage=stage)


@subject("MPRK22(1/2) that clips the stage ratio", "mprk22(0.5)")
def clipped_ratio(system, t, u, dt):
    """A guard against overflow limits y/u to 1e8 before it is squared."""
    return schemes.mprk22(
        system, t, floored(u), dt, 0.5, blend=lambda a, b, e: a * np.minimum(b / a, 1e8) ** e
    )


@subject("MPRK22(1) on the species that are present", "mprk22(1)")
def active_set(system, t, u, dt):
    """Exchanges are set up only between species that are non-zero at the start."""
    present = np.outer(u > 0, u > 0)
    stage = stage_with(
        lambda rate, leak, rhs: parts.dense(rate * present, leak, rhs), parts.drop_empty
    )
    return schemes.mprk22(system, t, u, dt, stage=stage)


@subject("MPRK32 that seeds absent species", "mprk32,zeros")
def seeded(system, t, u, dt):
    """An exact zero becomes a background concentration of 1e-14."""
    return schemes.mprk32(system, t, np.where(u == 0, 1e-14, u), dt, stage_with(parts.gth))


@subject("MPRK22(1) with a unit denominator at zeros", "mprk22(1),zeros")
def unit_denominator(system, t, u, dt):
    """The mask against 0/0 is made once, so a species that appears is divided by 1."""
    absent = u == 0
    stage = stage_with(divide=lambda flux, sigma: flux / np.where(absent, 1.0, sigma))
    return schemes.mprk22(system, t, u, dt, stage=stage)


@subject("MPE that transposes production for its losses", "mpe,yields")
def transposed_losses(system, t, u, dt):
    """Claims yields, but never calls `destruction`."""
    return schemes.mpe(system, t, u, dt, SAFE)


@subject("mPDeC3 that reverses sources without sinks", "mpdec(3,eq)")
def half_reversed(system, t, u, dt):
    """Under the negative weight a source becomes a sink, but a sink stays one."""

    def stage(base, dt, weighted, sigma):
        signed = [
            (c, (p, s, d)) if c > 0 else (-c, (p.T, 0 * s, s + d)) for c, (p, s, d) in weighted
        ]
        return parts.stage(base, dt, signed, sigma)

    return schemes.mpdec3(system, t, floored(u), dt, stage)


@subject("MPRK32 with the latest stage as denominator", "mprk32")
def latest_denominator(system, t, u, dt):
    """One buffer holds both stages, so the last solve divides by y3 in place of y2."""
    buffer = np.empty(len(u))

    def stage(base, dt, weighted, sigma):
        buffer[:] = parts.stage(base, dt, weighted, sigma)
        return buffer

    return schemes.mprk32(system, t, floored(u), dt, stage)


RETRY = {}


@subject("MPRK22(1) that reuses rates for a retried step", "mprk22(1)")
def stale_retry(system, t, u, dt):
    """A shorter step from the same time is taken for a retry, whatever the state."""
    retried = RETRY.get("system") is system and RETRY["t"] == t and dt < RETRY["dt"]
    k1 = RETRY["k1"] if retried else parts.terms(system, t, u)
    RETRY.update(system=system, t=t, dt=dt, k1=k1)
    y = SAFE(u, dt, [(1, k1)], u)
    return SAFE(u, dt, [(0.5, k1), (0.5, parts.terms(system, t + dt, y))], y)


@subject("SSPMPRK22 that ignores a tiny step", "mprkso22(0.5,1)")
def tiny_step(system, t, u, dt):
    """A step below 1e-13 is taken for the rounding left at the end of an interval."""
    return u if dt < 1e-13 else schemes.mprkso22(system, t, floored(u), dt, 0.5, 1)


@subject("MPRK43 with a steady-state shortcut", "mprk43(0.5,0.75)")
def steady_shortcut(system, t, u, dt):
    """Returns early when the change is small against the total, however small a species is."""
    change = dt * np.abs([system.rhs(time, u) for time in (t, t + dt / 2, t + dt)]).max()
    if change < 1e-13 * u.sum():
        return u
    return schemes.mprk43(system, t, floored(u), dt, schemes.tableau_i(0.5, 0.75))


@subject("MPRK22(1) that picks its solver from the first stage", "mprk22(1)")
def early_structure(system, t, u, dt):
    """A one-way chain gets substitution, even if a back reaction starts within the step."""

    def substitute(rate, leak, rhs):
        return scipy.linalg.solve_triangular(parts.matrix_of(rate, leak), rhs, lower=True)

    solve = parts.dense if np.triu(system.production(t, u)).any() else substitute
    return schemes.mprk22(system, t, u, dt, stage=stage_with(solve, parts.drop_empty))


@subject("MPRK22(1) on net fluxes", "mprk22(1)")
def net_fluxes(system, t, u, dt):
    """Opposite fluxes are cancelled before they are weighted."""

    def terms(system, t, y):
        flux, source, sink = parts.terms(system, t, y)
        return np.maximum(flux - flux.T, 0), source, sink

    return schemes.mprk22(system, t, u, dt, stage=SAFE, terms=terms)


@subject("SI-RK2 corrected at the old time", "sirk2")
def early_correction(system, t, u, dt):
    """The correction takes its rates at t in place of t + Δt."""
    u = floored(u)
    return schemes.correction(system, t, (u + schemes.two_pe(system, t, u, dt)) / 2, dt)


@subject("MPRK22(2) that prunes negligible fluxes", "mprk22(2)")
def pruned(system, t, u, dt):
    """Fluxes below 1e-25 are dropped, whatever the units."""

    def terms(system, t, y):
        return [np.where(term < 1e-25, 0, term) for term in parts.terms(system, t, y)]

    return schemes.mprk22(system, t, floored(u), dt, 2, terms=terms)


@subject("BBKS2 with twenty bisections", "order=2,positive,conservative")
def coarse_bisection(system, t, u, dt):
    """The modifier is found to six digits only, so the error stalls."""

    def advance(u, increment, sigma):
        falling = [
            row for row in zip(*np.array([u, increment, sigma]).tolist(), strict=True) if row[1] < 0
        ]
        if not falling:
            return u + increment
        low, high = 0.0, min(2.0, *(-c / g for c, g, _ in falling))
        for _ in range(20):
            m = (low + high) / 2
            if math.prod((c + m * g) / s for c, g, s in falling) > m:
                low = m
            else:
                high = m
        return u + (low + high) / 2 * increment

    return schemes.bbks2(system, t, u, dt, advance)


@subject("Patankar–Euler with a global mass fixer", f"order=1,{BASIC},invariants")
def global_fixer(system, t, u, dt):
    """One factor restores the total, and so moves mass between closed pools."""
    y = schemes.pe(system, t, u, dt)
    return y * (u.sum() / y.sum()) if system.conservative else y


@subject("MPRK22 with too few substeps", f"order=2,{BASIC},overshoot")
def capped_substeps(system, t, u, dt):
    """Substeps should keep it from overshooting, but their number is capped at three."""
    count = min(3, 1 + int(schemes.stiffness(system, t, u, dt)))
    for k in range(count):
        u = schemes.mprk22(system, t + k * dt / count, u, dt / count, stage=SAFE)
    return u


@subject("MPRK22 subcycled on a stopped clock", f"order=2,{BASIC}")
def stopped_clock(system, t, u, dt):
    """Both half steps start at t."""
    for _ in range(2):
        u = schemes.mprk22(system, t, u, dt / 2, stage=SAFE)
    return u


@subject("MPE with explicit sinks", f"order=1,{BASIC}")
def explicit_sinks(system, t, u, dt):
    """Sinks go to the right-hand side with the sources."""
    flux, source, sink = parts.terms(system, t, u)
    return SAFE(u, dt, [(1, (flux, source - sink, 0 * sink))], u)


@subject("an exponential update with 0/0 guarded to zero", "order=1,positive,steady_state")
def guarded_exponential(system, t, u, dt):
    """(1 − exp(−z))/z comes out as 0 in place of 1, so a species without losses never grows."""
    u = floored(u)
    gain, loss = parts.gain_loss(system, t, u)
    z = dt * loss / u
    return u * np.exp(-z) - dt * gain * np.expm1(-z) / np.maximum(z, 1e-300)


@subject("a donor limiter that receivers do not see", "order=1,positive,conservative")
def one_sided_limiter(system, t, u, dt):
    """Losses are limited, and the matching gains are not."""
    flux, source, sink, factor = schemes.limiter(system, t, u, dt)
    return u - dt * factor * (flux.sum(axis=0) + sink) + dt * (flux.sum(axis=1) + source)


@subject("MPRK32 that flushes traces to zero", f"order=2,{BASIC}")
def flushed(system, t, u, dt):
    """Components below 1e-18 of the total are set to zero."""
    y = schemes.mprk32(system, t, floored(u), dt)
    return np.where(y < 1e-18 * y.sum(), 0, y)


@subject("MPE that iterates on large systems", f"order=1,{BASIC}")
def unconverged(system, t, u, dt):
    """Above 150 species it takes 200 Jacobi sweeps, and never asks whether they converged."""

    def solve(rate, leak, rhs):
        if len(rhs) <= 150:
            return parts.dense(rate, leak, rhs)
        y, diagonal = u, 1 + leak + rate.sum(axis=0)
        for _ in range(200):
            y = (rhs + rate @ y) / diagonal
        return y

    return schemes.mpe(system, t, u, dt, stage_with(solve, parts.drop_empty))


@subject("MPE that gives up on very stiff matrices", f"order=1,{BASIC}")
def stiff_fallback(system, t, u, dt):
    """Beyond Δt·L = 1e8 it silently takes a Patankar–Euler step, which loses mass."""
    if schemes.stiffness(system, t, u, dt) > 1e8:
        return schemes.pe(system, t, u, dt)
    return schemes.mpe(system, t, u, dt, SAFE)


@subject("MPRK22 with yields in its first stage only", f"order=2,{BASIC},yields")
def half_yields(system, t, u, dt):
    """The second rates take their losses from the transposed production."""
    k1 = parts.terms_with_yields(system, t, u)
    y = parts.stage_with_yields(u, dt, [(1, k1)], u)
    flux, source, sink = parts.terms(system, t + dt, y)
    k2 = flux, source, flux.sum(axis=0) + sink
    return parts.stage_with_yields(u, dt, [(0.5, k1), (0.5, k2)], y)


@subject("MPRK22 that snaps stage times to the start", f"order=2,{BASIC}")
def snapped_time(system, t, u, dt):
    """Forcing is renewed only if `math.isclose` tells the times apart, which fails late on."""

    def terms(system, time, y):
        return parts.terms(system, t if math.isclose(time, t) else time, y)

    return schemes.mprk22(system, t, u, dt, stage=SAFE, terms=terms)
