"""The schemes, written out as a user would write them.

Each part of a scheme is a method, so that a variant overrides one thing. Each constant passes
through `c` with a name, so that it can be mutated.
"""

from fractions import Fraction

import numpy as np


class Scheme:
    dtype = np.float64
    floor = 0.0

    def __call__(self, system, t, u, dt):
        self.system, self.t, self.dt = system, t, self.number(dt)
        return self.formula(np.asarray(u, dtype=self.dtype))

    def number(self, value):
        return self.dtype(value)

    def c(self, name, value):
        return self.number(value)

    def terms(self, name, abscissa, y):
        time = self.t + self.c(name, abscissa) * self.dt
        functions = self.system.production, self.system.source, self.system.sink
        return [np.asarray(f(time, y), dtype=self.dtype) for f in functions]

    def reversed_terms(self, production, source, sink):
        return production.T, sink, source

    def combine(self, weighted):
        total = [0, 0, 0]
        for weight, k in weighted:
            signed = k if weight >= 0 else self.reversed_terms(*k)
            total = [x + abs(weight) * term for x, term in zip(total, signed, strict=True)]
        return total

    def linear_solve(self, matrix, right):
        return np.linalg.solve(matrix, right)

    def stage(self, base, weighted, sigma, source_factor=1):
        production, source, sink = self.combine(weighted)
        sigma = sigma + self.number(self.floor)
        matrix = -self.dt * production / sigma
        np.fill_diagonal(matrix, 1 + self.dt * (production.sum(axis=0) + sink) / sigma)
        return self.linear_solve(matrix, base + self.dt * source_factor * source)

    def blend(self, u, y, exponent):
        return u * (y / u) ** exponent

    def gain_and_decay(self, name, abscissa, y):
        production, source, sink = self.terms(name, abscissa, y)
        loss = production.sum(axis=0) + sink
        return production.sum(axis=1) + source, loss / (y + self.number(self.floor))

    def euler(self, n, abscissa, y):
        gain, decay = self.gain_and_decay(f"c{n}", abscissa, y)
        return (y + self.c(f"gain{n}", 1) * self.dt * gain) / (
            1 + self.c(f"loss{n}", 1) * self.dt * decay
        )

    def correct(self, y):
        gain, decay = self.gain_and_decay("c_last", 1, y)
        return (y + self.c("gain_last", 1) * self.dt**2 * gain * decay) / (
            1 + self.c("loss_last", 1) * (self.dt * decay) ** self.c("square", 2)
        )


class PE(Scheme):
    def formula(self, u):
        return self.euler(1, 0, u)


class MPE(Scheme):
    def formula(self, u):
        return self.stage(self.c("base", 1) * u, [(self.c("b1", 1), self.terms("c1", 0, u))], u)


class MPRKSO22(Scheme):
    def __init__(self, alpha, beta):
        self.alpha, self.beta = alpha, beta

    def formula(self, u):
        c, a, b = self.c, self.alpha, self.beta
        k1 = self.terms("c1", 0, u)
        y2 = self.stage(u, [(c("a21", b), k1)], u)
        k2 = self.terms("c2", b, y2)
        base = c("base1", 1 - a) * u + c("base2", a) * y2 if a else u
        sigma = self.blend(u, y2, c("gamma", (1 - a * b + a * b * b) / (b * (1 - a * b))))
        weighted = [(c("b1", 1 - 1 / (2 * b) - a * b), k1), (c("b2", 1 / (2 * b)), k2)]
        return self.stage(base, weighted, sigma)


class MPRK22(MPRKSO22):
    def __init__(self, alpha=1):
        super().__init__(0, alpha)


class MPRK32(Scheme):
    def formula(self, u):
        c = self.c
        k1 = self.terms("c1", 0, u)
        y2 = self.stage(u, [(c("a21", 1), k1)], u)
        k2 = self.terms("c2", 1, y2)
        y3 = self.stage(u, [(c("a31", 1 / 4), k1), (c("a32", 1 / 4), k2)], y2)
        k3 = self.terms("c3", 1 / 2, y3)
        return self.stage(u, [(c("b1", 1 / 6), k1), (c("b2", 1 / 6), k2), (c("b3", 2 / 3), k3)], y2)


class MPRK43(Scheme):
    source_in_sigma = 1

    def __init__(self, a, b):
        self.a = (
            a,
            (3 * a * b * (1 - a) - b * b) / (a * (2 - 3 * a)),
            b * (b - a) / (a * (2 - 3 * a)),
        )
        self.b = (
            1 + (2 - 3 * (a + b)) / (6 * a * b),
            (3 * b - 2) / (6 * a * (b - a)),
            (2 - 3 * a) / (6 * b * (b - a)),
        )

    def p(self):
        return 3 * self.a[0] * (self.a[1] + self.a[2]) * self.b[2]

    def formula(self, u):
        c, (a21, a31, a32) = self.c, self.a
        k1 = self.terms("c1", 0, u)
        y2 = self.stage(u, [(c("a21", a21), k1)], u)
        k2 = self.terms("c2", a21, y2)
        weighted = [(c("a31", a31), k1), (c("a32", a32), k2)]
        y3 = self.stage(u, weighted, self.blend(u, y2, c("1/p", 1 / self.p())))
        k3 = self.terms("c3", a31 + a32, y3)
        weighted = [(c("beta1", 1 - 1 / (2 * a21)), k1), (c("beta2", 1 / (2 * a21)), k2)]
        sigma = self.stage(u, weighted, self.blend(u, y2, c("1/q", 1 / a21)), self.source_in_sigma)
        weights = [c(f"b{i + 1}", b) for i, b in enumerate(self.b)]
        return self.stage(u, list(zip(weights, (k1, k2, k3), strict=True)), sigma)


class MPRK43II(MPRK43):
    def __init__(self, gamma):
        self.a = 2 / 3, 2 / 3 - 1 / (4 * gamma), 1 / (4 * gamma)
        self.b = 1 / 4, 3 / 4 - gamma, gamma


SHU_OSHER = {
    "n1": 2.569046025732011e-01,
    "n2": 7.430953974267989e-01,
    "a20": 9.2600312554031827e-01,
    "a21": 7.3996874459681783e-02,
    "a30": 7.0439040373427619e-01,
    "a31": 2.0662904223744017e-10,
    "a32": 2.9560959605909481e-01,
    "b10": 4.7620819268131703e-01,
    "b20": 7.7545442722396801e-02,
    "b21": 5.9197500149679749e-01,
    "b30": 2.0044747790361456e-01,
    "b31": 6.8214380786704851e-10,
    "b32": 5.9121918658514827e-01,
    "eta1": 3.777285888379173e-02,
    "eta2": 1 / 3,
    "eta3": 1.868649805549811e-01,
    "eta4": 2.224876040351123,
    "z": 6.288938077828750e-01,
    "s": 5.721964308755304,
}


class MPRKSO43(Scheme):
    source_in_y2 = 1
    source_in_a = SHU_OSHER["eta1"] + SHU_OSHER["eta2"]

    def third_stage(self, base, weighted, rho, y2):
        return self.stage(base, weighted, rho)

    def in_sigma(self, y2, y3):
        return y3

    def formula(self, u):
        v, exact = {name: self.c(name, x) for name, x in SHU_OSHER.items()}, SHU_OSHER
        k1 = self.terms("c1", 0, u)
        y2 = self.stage(u, [(v["b10"], k1)], u, self.source_in_y2)
        k2 = self.terms("c2", exact["b10"], y2)
        rho = v["n1"] * y2 + v["n2"] * self.blend(u, y2, self.c("square", 2))
        base = v["a20"] * u + v["a21"] * y2
        y3 = self.third_stage(base, [(v["b20"], k1), (v["b21"], k2)], rho, y2)
        k3 = self.terms("c3", exact["b20"] + exact["a21"] * exact["b10"] + exact["b21"], y3)
        a = self.stage(
            v["eta1"] * u + v["eta2"] * y2,
            [(v["eta3"], k1), (v["eta4"], k2)],
            self.blend(u, y2, v["s"]),
            self.c("source", self.source_in_a),
        )
        sigma = a + v["z"] * u * self.in_sigma(y2, y3) / rho
        base = v["a30"] * u + v["a31"] * y2 + v["a32"] * y3
        return self.stage(base, [(v["b30"], k1), (v["b31"], k2), (v["b32"], k3)], sigma)


def nodes_of(kind, intervals):
    if kind == "eq":
        return [Fraction(m, intervals) for m in range(intervals + 1)]
    inner = np.polynomial.Legendre.basis(intervals).deriv().roots()
    return [0.0, *((np.sort(inner) + 1) / 2).tolist(), 1.0]


def weights_by_expansion(nodes, number=Fraction):
    """Multiply each Lagrange polynomial out, and integrate it term by term."""
    x, rows = [number(node) for node in nodes], []
    for r in range(len(x)):
        polynomial = np.array([number(1)], dtype=object)
        for other in x[:r] + x[r + 1 :]:
            polynomial = np.convolve(polynomial, np.array([-other, 1], dtype=object)) / (
                x[r] - other
            )
        rows.append([float(sum(a * end**k / k for k, a in enumerate(polynomial, 1))) for end in x])
    return np.array(rows).T


def weights_by_quadrature(nodes):
    x = np.array(nodes, dtype=float)
    points, weights = np.polynomial.legendre.leggauss(len(x))
    theta = np.zeros((len(x), len(x)))
    for m, r in np.ndindex(theta.shape):
        s, others = x[m] * (points + 1) / 2, np.delete(x, r)
        theta[m, r] = x[m] / 2 * weights @ np.prod((s[:, None] - others) / (x[r] - others), axis=1)
    return theta


class MPDeC(Scheme):
    def __init__(self, sweeps, kind, intervals=None, weights=weights_by_expansion):
        self.sweeps = sweeps
        self.nodes = nodes_of(kind, intervals or max(sweeps - 1, 1))
        self.theta = weights(self.nodes)

    def formula(self, u):
        y = [u] * len(self.nodes)
        for _ in range(self.sweeps):
            k = [self.terms(f"x{r}", float(x), y[r]) for r, x in enumerate(self.nodes)]
            for m in range(1, len(y)):
                weights = [self.c(f"theta{m},{r}", w) for r, w in enumerate(self.theta[m])]
                y[m] = self.stage(u, list(zip(weights, k, strict=True)), y[m])
        return y[-1]


class SIRK2(Scheme):
    def formula(self, u):
        twice = self.euler(2, 1, self.euler(1, 0, u))
        return self.correct(self.c("a1", 1 / 2) * u + self.c("a2", 1 / 2) * twice)


class SIRK3(Scheme):
    def formula(self, u):
        c = self.c
        y3 = c("a1", 3 / 4) * u + c("a2", 1 / 4) * self.euler(2, 1, self.euler(1, 0, u))
        return self.correct(c("a3", 1 / 3) * u + c("a4", 2 / 3) * self.euler(3, 1 / 2, y3))


def variant(scheme, **overrides):
    """The same scheme, with some attributes or methods replaced."""
    changed = object.__new__(type(type(scheme).__name__, (type(scheme),), overrides))
    vars(changed).update(vars(scheme))
    return changed


def eliminate(self, matrix, right):
    """Gaussian elimination without pivoting, in whatever numbers it is given."""
    a, y = matrix.copy(), right.copy()
    for k in range(len(y) - 1):
        factors = a[k + 1 :, k] / a[k, k]
        a[k + 1 :] -= np.outer(factors, a[k])
        y[k + 1 :] -= factors * y[k]
    for k in reversed(range(len(y))):
        y[k] = (y[k] - (a[k, k + 1 :] * y[k + 1 :]).sum()) / a[k, k]
    return y
