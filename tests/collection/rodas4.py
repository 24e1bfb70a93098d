"""Rodas4 as a third party writes it, with differences of its own."""

from dataclasses import dataclass, field

import numpy as np

_ROWS = {
    "c": [0, 0.386, 0.21, 0.63, 1, 1],
    "d": [0.25, -0.1043, 0.1035, -0.0362, 0, 0],
    "a2": [1.544],
    "a3": [0.9466785280815826, 0.2557011698983284],
    "a4": [3.314825187068521, 2.896124015972201, 0.9986419139977817],
    "a5": [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950],
    "a6": [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1],
    "C2": [-5.6688],
    "C3": [-2.430093356833875, -0.2063599157091915],
    "C4": [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    "C5": [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
    "C6": [
        8.083246795921522,
        -7.981132988064893,
        -31.52159432874371,
        16.31930543123136,
        -6.058818238834054,
    ],
}
CONSTANTS = {"gamma": 0.25} | {
    f"{row}{j}": x for row, values in _ROWS.items() for j, x in enumerate(values, 1)
}


@dataclass(frozen=True, eq=False)
class Rodas4:
    second_order: bool = True
    central: bool = False
    by_flux: bool = False
    """Differences of each flux keep the mass, which those of `system.rhs` do not."""
    increment: float | None = None
    without_drift: bool = False
    changed: dict = field(default_factory=dict)
    """Relative changes of constants. One that is zero is off by the change itself."""

    def slope(self, g, x, scale):
        h = (self.increment or (1e-6 if self.second_order else 1e-8)) * scale
        h = (x + max(h, 4 * np.spacing(abs(x)))) - x
        if self.central:
            return (g(x + h) - g(x - h)) / (2 * h)
        if self.second_order:
            return (4 * g(x + h) - 3 * g(x) - g(x + 2 * h)) / (2 * h)
        return (g(x + h) - g(x)) / h

    def __call__(self, system, t, u, dt):
        w = {key: x + self.changed.get(key, 0) * (abs(x) or 1) for key, x in CONSTANTS.items()}
        places, least = np.arange(len(u)), 0.01 * np.abs(u).sum()

        def terms(s, y):
            if self.by_flux:
                return np.vstack([system.production(s, y), system.source(s, y) - system.sink(s, y)])
            return system.rhs(s, y)

        def net(x):
            return x[:-1].sum(axis=1) - x[:-1].sum(axis=0) + x[-1] if self.by_flux else x

        columns = [
            net(
                self.slope(
                    lambda x, j=j: terms(t, np.where(places == j, x, u)), u[j], max(u[j], least)
                )
            )
            for j in places
        ]
        drift = 0 if self.without_drift else net(self.slope(lambda s: terms(s, u), t, dt))
        matrix, k = np.eye(len(u)) / (w["gamma"] * dt) - np.transpose(columns), []
        for i in range(1, 7):
            y = u + sum(w[f"a{i}{j}"] * x for j, x in enumerate(k, 1))
            coupled = sum(w[f"C{i}{j}"] * x for j, x in enumerate(k, 1)) / dt
            right = system.rhs(t + w[f"c{i}"] * dt, y) + coupled + dt * w[f"d{i}"] * drift
            k.append(np.linalg.solve(matrix, right))
        return y + k[-1]
