"""The schemes that scale their whole increment, and PRK2, as a user would write them."""

import math

import mpmath
import numpy as np

from tests.collection.formulas import Scheme


class Scaled(Scheme):
    def gain_and_loss(self, name, abscissa, y):
        production, source, sink = self.terms(name, abscissa, y)
        return production.sum(axis=1) + source, production.sum(axis=0) + sink

    def slope(self, name, abscissa, y):
        return np.subtract(*self.gain_and_loss(name, abscissa, y))


class BBKS1(Scaled):
    bisections = 2000

    def __init__(self, mean=False):
        self.mean = mean

    def root(self, excess, high):
        low = 0 * high
        for _ in range(self.bisections):
            if (m := (low + high) / 2) in (low, high):
                break
            low, high = (m, high) if excess(m) > 0 else (low, m)
        return low

    def limited(self, name, u, g, sigma):
        rows = [
            row for row in zip(u.tolist(), g.tolist(), sigma.tolist(), strict=True) if row[1] < 0
        ]
        if not rows:
            return u + g
        power = self.c(name, 1) / (len(rows) if self.mean else 1)

        def product(m):
            return math.prod(max((a + m * b) / c, 0) ** power for a, b, c in rows)

        high = min(product(0), *(a / -b for a, b, _ in rows))
        return u + self.root(lambda m: product(m) - m, high) * g

    def formula(self, u):
        return self.limited("e", u, self.c("b1", 1) * self.dt * self.slope("c1", 0, u), u)


class BBKS2(BBKS1):
    def second_slope(self, u, y):
        return self.slope("c2", 1, y)

    def formula(self, u):
        c, first = self.c, self.slope("c1", 0, u)
        y = self.limited("e1", u, c("a21", 1) * self.dt * first, u)
        g = self.dt * (c("b1", 0.5) * first + c("b2", 0.5) * self.second_slope(u, y))
        return self.limited("e2", u, g, y)


def by_brent(self, excess, high):
    from scipy.optimize import brentq

    return (
        high if excess(high) >= 0 else brentq(excess, 0, high, xtol=1e-300, rtol=1e-15, maxiter=999)
    )


class GeCo1(Scaled):
    def phi(self, x):
        expm1 = mpmath.expm1 if self.dtype is object else np.expm1
        return -expm1(-x) / x if x else 1

    def euler_factor(self, u):
        gain, loss = self.gain_and_loss("c1", 0, u)
        return gain - loss, self.phi(self.c("decay", 1) * self.dt * (loss / u).sum())

    def formula(self, u):
        slope, factor = self.euler_factor(u)
        return u + self.c("b1", 1) * self.dt * factor * slope


class GeCo2(GeCo1):
    def formula(self, u):
        c, (first, factor) = self.c, self.euler_factor(u)
        y = u + c("a21", 1) * self.dt * factor * first
        g = c("b1", 0.5) * first + c("b2", 0.5) * self.slope("c2", 1, y)
        ahead = np.maximum(c("w1", 2) * factor * first - c("w2", 2) * g, 0)
        return u + self.dt * self.phi(self.dt * (ahead / u).sum()) * g


class PRK2(Scaled):
    def formula(self, u):
        c, y = self.c, self.euler(1, 0, u)
        first, second = self.gain_and_loss("c1", 0, u), self.gain_and_loss("c2", 1, y)
        gain = c("b1", 0.5) * first[0] + c("b2", 0.5) * second[0]
        loss = c("d1", 0.5) * first[1] + c("d2", 0.5) * second[1]
        return (u + self.dt * gain) / (1 + self.dt * loss / y)
