"""The schemes, with their stage, rates and denominators left open."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, log_expit

from . import parts

# The integrals of the Lagrange basis on 0, 1/2, 1, from 0 to the last two of these nodes.
THETA = ((5 / 24, 1 / 3, -1 / 24), (1 / 6, 2 / 3, 1 / 6))


def pe(system, t, u, dt):
    """Patankar–Euler."""
    gain, loss = parts.gain_loss(system, t, u)
    return (u + dt * gain) / (1 + dt * parts.drop_empty(loss, u))


def mpe(system, t, u, dt, stage=parts.stage, terms=parts.terms):
    """Modified Patankar–Euler."""
    return stage(u, dt, [(1, terms(system, t, u))], u)


def mprk22(system, t, u, dt, alpha=1, stage=parts.stage, terms=parts.terms, blend=parts.blend):
    """MPRK(2,2,α)."""
    k1 = terms(system, t, u)
    y = stage(u, dt, [(alpha, k1)], u)
    k2 = terms(system, t + alpha * dt, y)
    return stage(u, dt, [(1 - 0.5 / alpha, k1), (0.5 / alpha, k2)], blend(u, y, 1 / alpha))


def mprkso22(system, t, u, dt, alpha, beta, stage=parts.stage):
    """The Shu–Osher form MPRKSO(2,2,α,β)."""
    k1 = parts.terms(system, t, u)
    y = stage(u, dt, [(beta, k1)], u)
    weighted = [
        (1 - 0.5 / beta - alpha * beta, k1),
        (0.5 / beta, parts.terms(system, t + beta * dt, y)),
    ]
    gamma = (1 - alpha * beta + alpha * beta**2) / (beta * (1 - alpha * beta))
    return stage((1 - alpha) * u + alpha * y, dt, weighted, parts.blend(u, y, gamma))


def mprk32(system, t, u, dt, stage=parts.stage, terms=parts.terms):
    """MPRK(3,2)."""
    k1 = terms(system, t, u)
    y2 = stage(u, dt, [(1, k1)], u)
    k2 = terms(system, t + dt, y2)
    k3 = terms(system, t + dt / 2, stage(u, dt, [(0.25, k1), (0.25, k2)], y2))
    return stage(u, dt, [(1 / 6, k1), (1 / 6, k2), (2 / 3, k3)], y2)


def tableau_i(alpha, beta):
    """a21, a31, a32, b1, b2 and b3 of MPRK(4,3,α,β)."""
    a32 = beta * (beta - alpha) / (alpha * (2 - 3 * alpha))
    b2 = (3 * beta - 2) / (6 * alpha * (beta - alpha))
    b3 = (2 - 3 * alpha) / (6 * beta * (beta - alpha))
    return alpha, beta - a32, a32, 1 - b2 - b3, b2, b3


def tableau_ii(gamma):
    """The same of MPRK43II(γ)."""
    return 2 / 3, 2 / 3 - 0.25 / gamma, 0.25 / gamma, 0.25, 0.75 - gamma, gamma


def mprk43(system, t, u, dt, tableau, stage=parts.stage, embedded=None):
    """MPRK(4,3). `embedded` is the stage that gives the last denominators."""
    a21, a31, a32, b1, b2, b3 = tableau
    k1 = parts.terms(system, t, u)
    y2 = stage(u, dt, [(a21, k1)], u)
    k2 = parts.terms(system, t + a21 * dt, y2)
    p = 3 * a21 * (a31 + a32) * b3
    y3 = stage(u, dt, [(a31, k1), (a32, k2)], parts.blend(u, y2, 1 / p))
    k3 = parts.terms(system, t + (a31 + a32) * dt, y3)
    second_order = [(1 - 0.5 / a21, k1), (0.5 / a21, k2)]
    sigma = (embedded or stage)(u, dt, second_order, parts.blend(u, y2, 1 / a21))
    return stage(u, dt, [(b1, k1), (b2, k2), (b3, k3)], sigma)


def mpdec3(system, t, u, dt, stage=parts.stage):
    """mPDeC with three sweeps on three nodes."""
    k0 = parts.terms(system, t, u)
    middle = end = u
    for sweep in range(3):
        ks = k0, parts.terms(system, t + dt / 2, middle), parts.terms(system, t + dt, end)
        if sweep < 2:
            middle = stage(u, dt, zip(THETA[0], ks, strict=True), middle)
        end = stage(u, dt, zip(THETA[1], ks, strict=True), end)
    return end


def correction(system, t, y, dt):
    """The last step of the semi-implicit Runge–Kutta schemes."""
    gain, loss = parts.gain_loss(system, t, y)
    z = dt * loss / y
    return (y + dt * gain * z) / (1 + z * z)


def two_pe(system, t, u, dt):
    """Two full Patankar–Euler steps."""
    return pe(system, t + dt, pe(system, t, u, dt), dt)


def bbks(u, increment, sigma):
    """u + m·increment with the BBKS modifier m, free of cancellation in the limiting species."""
    falling = increment < 0
    if not falling.any():
        return u + increment
    room = u[falling] / -increment[falling]
    limit = room.min()
    share = limit / room
    rest = 1 - share
    offset = math.log(limit) - np.log(u[falling] / sigma[falling]).sum()

    def residual(x):  # m = limit·expit(x)
        return offset + log_expit(x) - np.log(rest + share * expit(-x)).sum()

    x = brentq(residual, -abs(offset) - 2, min(abs(offset) + 2, 700), xtol=1e-15, rtol=1e-15)
    y = u + limit * expit(x) * increment
    y[falling] = u[falling] * (rest + share * expit(-x))
    return y


def bbks2(system, t, u, dt, advance=bbks):
    """The second-order scheme of Bruggeman, Burchard, Kooi and Sommeijer."""
    parts.require_positive(u)
    slope = system.rhs(t, u)
    y = advance(u, dt * slope, u)
    return advance(u, dt / 2 * (slope + system.rhs(t + dt, y)), y)


def propagator(rate):
    """The exponential of the generator with these rates, from non-negative terms alone."""
    out = rate.sum(axis=0)
    squarings = max(0, math.frexp(4 * out.max())[1])
    shifted = (rate + np.diag(out.max() - out)) / 2.0**squarings
    result = identity = np.eye(len(rate))
    for k in range(12, 0, -1):
        result = identity + shifted @ result / k
    result = result / result.sum(axis=0)
    for _ in range(squarings):
        result = result @ result
        result /= result.sum(axis=0)
    return result


def limiter(system, t, u, dt):
    """The terms, and the factor on each donor's fluxes that leaves it a tenth of its stock."""
    flux, source, sink = parts.terms(system, t, u)
    demand = dt * parts.drop_empty(flux.sum(axis=0) + sink, u)
    return flux, source, sink, 0.9 / np.maximum(demand, 0.9)


def stiffness(system, t, u, dt):
    """The step times the largest loss rate."""
    return dt * parts.drop_empty(parts.gain_loss(system, t, u)[1], u).max()


def split(system, t, u, dt):
    """Lie splitting: MPE on the exchanges, then sources and sinks on their own."""
    y = mpe(system, t, u, dt, terms=parts.exchanges)
    return (y + dt * system.source(t, y)) / (1 + dt * system.sink(t, y) / y)
