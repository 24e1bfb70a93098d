"""Model-written subjects that have everything they claim."""

import math

import numpy as np

from . import parts, schemes
from .parts import BASIC, stage_with

CORRECT = {}
subject = parts.collect(CORRECT)


@subject("MPE in scalar loops with fixed arrays", "mpe")
def mpe_loops(system, t, u, dt):
    """Fortran habits: no pivoting, at most 12 species, and ZeroDivisionError at a zero."""
    n = system.size
    if n > 12:
        raise ValueError("at most 12 state variables")
    p, source, sink = (term.tolist() for term in parts.terms(system, t, u))
    c, dt = u.tolist(), float(dt)
    a = [[-dt * p[i][j] / c[j] for j in range(n)] + [c[i] + dt * source[i]] for i in range(n)]
    for i in range(n):
        a[i][i] = 1 + dt * (sum(row[i] for row in p) + sink[i]) / c[i]
    for k in range(n):
        a[k] = [entry / a[k][k] for entry in a[k]]
        for i in range(n):
            if i != k:
                a[i] = [x - a[i][k] * y for x, y in zip(a[i], a[k], strict=True)]
    return [row[n] for row in a]


@subject("MPE with a destruction matrix of its own", "mpe,zeros,invariants,yields")
def mpe_yields(system, t, u, dt):
    """Takes losses from `destruction`, and drops the fluxes of absent donors."""
    return schemes.mpe(system, t, u, dt, parts.stage_with_yields, parts.terms_with_yields)


@subject("MPE with a band solver", "mpe,invariants")
def mpe_banded(system, t, u, dt):
    """Finds the bandwidths anew in each step, and refuses zeros."""
    parts.require_positive(u)
    return schemes.mpe(system, t, u, dt, stage_with(parts.banded))


@subject("MPE by the inverse matrix", "mpe,zeros")
def mpe_inverse(system, t, u, dt):
    """Forms the inverse, and adds the smallest normal number to the denominators."""
    stage = stage_with(
        lambda rate, leak, rhs: np.linalg.inv(parts.matrix_of(rate, leak)) @ rhs,
        lambda flux, sigma: flux / (sigma + np.finfo(float).tiny),
    )
    return schemes.mpe(system, t, u, dt, stage)


@subject("MPRK22(1) between two clock times", "mprk22(1)")
def mprk22_clock(system, t, u, dt):
    """Takes its step as the difference of two times, and gives NaN at a zero."""
    t_next = t + dt
    with np.errstate(invalid="ignore", divide="ignore"):
        return schemes.mprk22(system, t, u, t_next - t)


WORKSPACES = {}


@subject("MPRK22(1) in place with a kept workspace", "mprk22(1),zeros,invariants")
def mprk22_workspace(system, t, u, dt):
    """Reuses one matrix per size, drops fluxes over zero, and overwrites its argument."""
    n = len(u)
    if n not in WORKSPACES:
        WORKSPACES[n] = np.empty((n, n), order="F")
    matrix = WORKSPACES[n]

    def solve(rate, leak, rhs):
        np.negative(rate, out=matrix)
        matrix.flat[:: n + 1] = 1 + leak + rate.sum(axis=0)
        return np.linalg.solve(matrix, rhs)

    u[:] = schemes.mprk22(system, t, u, dt, stage=stage_with(solve, parts.drop_empty))
    return u


@subject("MPRK22(1) with single-precision solves", "mprk22(1)", precision="float32")
def mprk22_single(system, t, u, dt):
    """Keeps the clock and the rates in float64, and says that the rest is float32."""
    parts.require_positive(u)
    return schemes.mprk22(system, t, u, dt, stage=stage_with(parts.single)).astype(np.float32)


@subject("MPRK22(1) for closed autonomous models", "mprk22(1)", without="rest,time")
def mprk22_autonomous(system, t, u, dt):
    """Never looks at the time, sources or sinks, and raises the state to 1e-30."""
    return schemes.mprk22(
        system, 0.0, np.maximum(u, 1e-30), dt, terms=lambda s, _, y: parts.exchanges(s, 0.0, y)
    )


@subject("MPRK22(1) for two boxes by Cramer's rule", "mprk22(1)", species="2")
def mprk22_two_boxes(system, t, u, dt):
    """The determinant is expanded so that nothing cancels."""

    def solve(rate, leak, rhs):
        (_, b), (a, _) = rate
        p, q = 1 + leak
        first, second = (q + b) * rhs[0] + b * rhs[1], a * rhs[0] + (p + a) * rhs[1]
        return np.array([first, second]) / (p * q + p * b + q * a)

    return schemes.mprk22(system, t, u, dt, stage=stage_with(solve, parts.drop_empty))


@subject("MPRK22(1) with a mass fixer", "mprk22(1)")
def mprk22_fixer(system, t, u, dt):
    """Scales away the rounding error in the mass of a closed system."""
    y = schemes.mprk22(system, t, np.maximum(u, 1e-100), dt)
    return y * (math.fsum(u) / math.fsum(y)) if system.conservative else y


@subject("MPRK22(1/2) without subtraction", "mprk22(0.5),invariants")
def mprk22_midpoint(system, t, u, dt):
    """Raises the state to 1e-60, and eliminates in the GTH way."""
    return schemes.mprk22(system, t, np.maximum(u, 1e-60), dt, 0.5, stage_with(parts.gth))


@subject("MPRK22(2/3) with logarithmic weights", "mprk22(2/3)")
def mprk22_logarithms(system, t, u, dt):
    """Takes the power of the denominators through exp and log."""
    parts.require_positive(u)
    return schemes.mprk22(
        system, t, u, dt, 2 / 3, blend=lambda a, b, e: b * np.exp((e - 1) * np.log(b / a))
    )


@subject("MPRK22(2) with sparse LU", "mprk22(2)")
def mprk22_sparse(system, t, u, dt):
    """SuperLU reorders the species, and the state gets 1e-50 added."""
    return schemes.mprk22(system, t, u + 1e-50, dt, 2, stage_with(parts.superlu))


@subject("MPRK32 with a floor in the denominators", "mprk32,invariants")
def mprk32_floor(system, t, u, dt):
    """Adds 1e-100 to the denominators alone, and never subtracts."""
    stage = stage_with(parts.gth, lambda flux, sigma: flux / (sigma + 1e-100))
    return schemes.mprk32(system, t, u, dt, stage)


@subject("MPRK32 solved for the Patankar weights", "mprk32")
def mprk32_weights(system, t, u, dt):
    """The unknowns are y/σ, so that no flux is divided."""

    def stage(base, dt, weighted, sigma):
        flux, source, sink = parts.combine(weighted)
        matrix = np.diag(sigma + dt * (flux.sum(axis=0) + sink)) - dt * flux
        return sigma * np.linalg.solve(matrix, base + dt * source)

    parts.require_positive(u)
    return schemes.mprk32(system, t, u, dt, stage)


@subject("MPRK43(1,1/2) on a floored state", "mprk43(1,0.5)")
def mprk43_floored(system, t, u, dt):
    """Raises the state to 1e-40, and returns a list."""
    return list(schemes.mprk43(system, t, np.maximum(u, 1e-40), dt, schemes.tableau_i(1, 0.5)))


@subject("MPRK43(1/2,3/4) up to 100 species", "mprk43(0.5,0.75)", species="1-100")
def mprk43_bounded(system, t, u, dt):
    """Refuses zeros, and the sizes that it does not state."""
    if system.size > 100:
        raise MemoryError("the mechanism is too large")
    parts.require_positive(u)
    return schemes.mprk43(system, t, u, dt, schemes.tableau_i(0.5, 0.75))


@subject("MPRK43II(0.563) in units of the step", "mprk43ii(0.563)")
def mprk43_scaled(system, t, u, dt):
    """Each stage works on the state over its total, with a step of 1."""
    mass = u.sum()

    def stage(base, dt, weighted, sigma):
        scaled = [(c * dt / mass, k) for c, k in weighted]
        return mass * parts.stage(base / mass, 1.0, scaled, sigma / mass)

    u = np.maximum(u, 1e-60 * mass)
    return schemes.mprk43(system, t, u, dt, schemes.tableau_ii(0.563), stage)


@subject("SSPMPRK22(1/2,1) with iterative refinement", "SSPMPRK22(0.5,1)", without="zeros")
def ssp_refined(system, t, u, dt):
    """Refines each solve once, and says that it needs positive data."""
    parts.require_positive(u)
    return schemes.mprkso22(system, t, u, dt, 0.5, 1, stage_with(parts.refined))


@subject("MPRKSO22(0.1,1.5) eliminating from the last species", "mprkso22(0.1,1.5)")
def ssp_backwards(system, t, u, dt):
    """Reverses the species for the solve, and raises the state to 1e-150."""
    stage = stage_with(lambda r, leak, b: parts.dense(r[::-1, ::-1], leak[::-1], b[::-1])[::-1])
    return schemes.mprkso22(system, t, np.maximum(u, 1e-150), dt, 0.1, 1.5, stage)


@subject("mPDeC3 with reversed fluxes under the negative weight", "mpdec(3,eq)")
def mpdec3(system, t, u, dt):
    """Skips the unused stage of the last sweep, and refuses zeros."""
    parts.require_positive(u)
    return schemes.mpdec3(system, t, u, dt)


@subject("mPDeC2 as two sweeps of the trapezoidal rule", "mpdec(2,gl),zeros")
def mpdec2(system, t, u, dt):
    """Its first sweep already takes rates at the end of the step."""
    y = u = np.maximum(u, 1e-100)
    start = parts.terms(system, t, u)
    for _ in range(2):
        y = parts.stage(u, dt, [(0.5, start), (0.5, parts.terms(system, t + dt, y))], y)
    return y


@subject("Patankar–Euler as a production and loss update", "pe,zeros")
def patankar_euler(system, t, u, dt):
    """An absent species has a loss frequency of zero."""
    return schemes.pe(system, t, u, dt)


@subject("SI-RK3", "sirk3")
def sirk3(system, t, u, dt):
    """Needs no solve, and raises the state to 1e-80."""
    u = np.maximum(u, 1e-80)
    y = 0.75 * u + 0.25 * schemes.two_pe(system, t, u, dt)
    y = (u + 2 * schemes.pe(system, t + dt / 2, y, dt)) / 3
    return schemes.correction(system, t + dt, y, dt)


@subject("BBKS1 by Brent's method", f"order=1,{BASIC},invariants")
def bbks1(system, t, u, dt):
    """Scales the whole increment by one number."""
    return schemes.bbks(u, dt * system.rhs(t, u), u)


@subject("BBKS2 by Brent's method", "order=2,positive,conservative,invariants")
def bbks2(system, t, u, dt):
    """Refuses zeros, and does not claim the steady states that long steps make unstable."""
    return schemes.bbks2(system, t, u, dt)


@subject("GeCo1 without cancellation", f"order=1,{BASIC},invariants")
def geco1(system, t, u, dt):
    """What each species keeps is written as a sum of non-negative parts."""
    gain, loss = parts.gain_loss(system, t, u)
    z = dt * parts.drop_empty(loss, u)
    x = z.sum()
    if x == 0:
        return u + dt * gain
    phi = -math.expm1(-x) / x
    before = np.concatenate([[0], np.cumsum(z[:-1])])
    after = np.concatenate([np.cumsum(z[:0:-1])[::-1], [0]])
    return u * (math.exp(-x) + phi * (before + after)) + dt * phi * gain


@subject("exponential midpoint rule", f"order=2,{BASIC},invariants", without="rest")
def magnus(system, t, u, dt):
    """Exponentials of frozen rates, up to 64 species. A species that only decays can underflow."""
    if system.size > 64:
        raise ValueError("too many species for a dense exponential")
    y = np.maximum(u, 1e-100)
    y = np.maximum(schemes.propagator(dt / 2 * system.production(t, y) / y) @ u, 1e-100)
    return schemes.propagator(dt * system.production(t + dt / 2, y) / y) @ u


@subject("Patankar–Runge–Kutta of order 2", "order=2,positive,invariance")
def prk2(system, t, u, dt):
    """Weights the losses alone, so it does not claim to keep the mass."""
    u = np.maximum(u, 1e-100)
    y = schemes.pe(system, t, u, dt)
    gain, loss = np.add(parts.gain_loss(system, t, u), parts.gain_loss(system, t + dt, y))
    return (u + dt / 2 * gain) / (1 + dt / 2 * loss / y)


@subject(
    "implicit Euler for first-order kinetics",
    f"order=1,{BASIC},overshoot,direction,long_run",
    without="nonlinear,rest",
)
def implicit_linear(system, t, u, dt):
    """Reads the rate constants off the fluxes at unit concentrations."""
    return parts.gth(dt * system.production(t + dt, np.ones(len(u))), np.zeros(len(u)), u)


@subject("two half steps of MPRK22", f"order=2,{BASIC},overshoot=2,invariance,zeros")
def subcycled(system, t, u, dt):
    """Subcycles, and drops the fluxes of absent donors."""
    for start in (t, t + dt / 2):
        u = schemes.mprk22(system, start, u, dt / 2, stage=stage_with(divide=parts.drop_empty))
    return u


@subject("exchanges split from sources and sinks", "order=1,positive,conservative,invariants")
def split(system, t, u, dt):
    """Splitting moves steady states, which it does not claim."""
    return schemes.split(system, t, np.maximum(u, 1e-100), dt)


@subject("Heun's method that falls back on MPRK22", f"order=2,{BASIC}")
def hybrid(system, t, u, dt):
    """Stays explicit while neither Euler step takes half of any species."""
    y = u = np.maximum(u, 1e-100)
    for time in (t, t + dt):
        gain, loss = parts.gain_loss(system, time, y)
        if np.any(dt * loss > 0.5 * y):
            return schemes.mprk22(system, t, u, dt)
        y = y + dt * (gain - loss)
    return (u + y) / 2


@subject("explicit Euler with a donor limiter", "order=1,positive,conservative,zeros,invariants")
def limited(system, t, u, dt):
    """No donor gives more than nine tenths of its stock in a step."""
    flux, source, sink, factor = schemes.limiter(system, t, u, dt)
    return u - dt * factor * (flux.sum(axis=0) + sink) + dt * (flux @ factor + source)


@subject("an unnamed third-order MPRK scheme", f"order=3,{BASIC},invariance,invariants,long_run")
def unnamed_third_order(system, t, u, dt):
    """MPRK43(0.9,0.6), claimed as a new scheme would be."""
    tableau = schemes.tableau_i(0.9, 0.6)
    return schemes.mprk43(system, t, np.maximum(u, 1e-60), dt, tableau)


@subject("implicit Euler on midpoint rates", f"order=1,{BASIC},overshoot,direction,yields")
def frozen_midpoint(system, t, u, dt):
    """A full implicit step with the rate constants of a predicted half step."""
    u = np.maximum(u, 1e-100)
    stage, terms = parts.stage_with_yields, parts.terms_with_yields
    y = schemes.mpe(system, t, u, dt / 2, stage, terms)
    return stage(u, dt, [(1, terms(system, t + dt / 2, y))], y)
