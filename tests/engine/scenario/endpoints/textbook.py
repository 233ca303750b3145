"""The copulas as textbooks print them, and a composite design from them by plain quadrature. No engine code."""

import numpy as np
from scipy import optimize, special


def _normal(u, v, rho):
    """Plackett's identity: the derivative in rho is the density."""
    a, b = (special.ndtri(np.clip(values, 1e-300, 1 - 1e-16))[..., None] for values in np.broadcast_arrays(u, v))
    nodes, weights = np.polynomial.legendre.leggauss(48)
    r = rho * (nodes + 1) / 2
    density = np.exp(-(a * a - 2 * r * a * b + b * b) / (2 * (1 - r * r))) / (2 * np.pi * np.sqrt(1 - r * r))
    return u * v + density @ weights * rho / 2


def _plackett(u, v, theta):
    middle = 1 + (theta - 1) * (u + v)
    return (middle - np.sqrt(middle**2 - 4 * theta * (theta - 1) * u * v)) / (2 * (theta - 1))


COPULAS = {
    "frank": lambda u, v, theta: -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta,
    "gumbel": lambda u, v, theta: np.exp(-(((-np.log(u)) ** theta + (-np.log(v)) ** theta) ** (1 / theta))),
    "clayton": lambda u, v, theta: (u**-theta + v**-theta - 1) ** (-1 / theta),
    "normal": _normal,
    "fgm": lambda u, v, theta: u * v * (1 + theta * (1 - u) * (1 - v)),
    "plackett": _plackett,
}
THETAS = {"frank": 4.0, "gumbel": 1.6, "clayton": 1.5, "normal": 0.55, "fgm": 0.8, "plackett": 6.0}


def spearman(name, theta):
    nodes, weights = np.polynomial.legendre.leggauss(160)
    u = (nodes + 1) / 2
    return float(3 * weights @ COPULAS[name](u[:, None], u, theta) @ weights - 3)


class Composite:
    """Endpoints are a design's; derivatives are central differences, and integrals are midpoint sums."""

    def __init__(self, name, relevant, additional, orientation="distribution"):
        self.copula, self.orientation = lambda u, v: COPULAS[name](u, v, THETAS[name]), orientation
        self.chances, self.ratios, self.shapes, self.terminating = (
            np.array([relevant[key], additional[key]])
            for key in ("probability", "hazard_ratio", "shape", "terminating")
        )
        power = 2 / self.shapes.min()
        edges = np.linspace(0, 1, 1501)
        self.t, self.dt = ((edges[1:] + edges[:-1]) / 2) ** power, np.diff(edges**power)
        self.scales = np.exp(optimize.fsolve(self._misses, np.log(-np.log1p(-self.chances)), xtol=1e-7))
        self.survival0, self.causes0 = self.first_event(self.scales)
        self.lost = self.running(self.causes0[1])
        if self.terminating[1]:
            self.causes1 = self.causes0 * self.ratios[:, None]
            self.survival1 = np.exp(-self.running(self.causes1.sum(0)))
        else:
            self.survival1, self.causes1 = self.first_event(self.scales * self.ratios)

    def joint(self, x, y):
        if self.orientation == "survival":
            return self.copula(np.exp(-x), np.exp(-y))
        return np.exp(-x) + np.exp(-y) - 1 + self.copula(-np.expm1(-x), -np.expm1(-y))

    def first_event(self, scales):
        x, y = scales[:, None] * self.t ** self.shapes[:, None]
        up, down, survival = 1 + 1e-3, 1 - 1e-3, self.joint(x, y)
        falls = np.array(
            [self.joint(x * down, y) - self.joint(x * up, y), self.joint(x, y * down) - self.joint(x, y * up)]
        )
        return survival, np.maximum(falls, 1e-300) / 2e-3 * self.shapes[:, None] / self.t / survival

    def running(self, values):
        return np.cumsum(values * self.dt) - values * self.dt / 2

    def _misses(self, log_scales):
        survival, causes = self.first_event(np.exp(log_scales))
        return (
            np.where(self.terminating[::-1], causes * survival @ self.dt, -np.expm1(-np.exp(log_scales))) - self.chances
        )

    def figures(self, share):
        h0, h1, s0, s1, dt = self.causes0.sum(0), self.causes1.sum(0), self.survival0, self.survival1, self.dt
        f0, f1, information = h0 * s0, h1 * s1, self.chances[0]
        treated = 1 - (1 - self.chances[0]) ** self.ratios[0]
        if self.terminating[1]:
            information = self.causes0[0] * s0 / (share * np.exp((self.ratios[1] - 1) * self.lost) + 1 - share) @ dt
            treated = self.causes1[0] * s1 @ dt
        q = (1 - share) * s1 / (share * s0 + (1 - share) * s1)
        score = ((1 - q) * (1 - share) * f1 - q * share * f0) @ dt
        variance = q * (1 - q) * (share * f0 + (1 - share) * f1) @ dt
        return {
            "are": (np.log(h1 / h0) * f0 @ dt) ** 2 / (np.log(self.ratios[0]) ** 2 * (f0 @ dt) * information),
            "probabilities.control.composite": f0 @ dt,
            "probabilities.treatment.composite": f1 @ dt,
            "probabilities.treatment.relevant": treated,
            "effect.geometric_hazard_ratio": np.exp(np.log(h1 / h0) * (f0 + f1) @ dt / ((f0 + f1) @ dt)),
            "effect.average_hazard_ratio": (h1 / (h0 + h1) * (f0 + f1) @ dt) / (h0 / (h0 + h1) * (f0 + f1) @ dt),
            "effect.rmst_ratio": (s1 @ dt) / (s0 @ dt),
            "effect.median_control": np.interp(-0.5, -s0, self.t, right=np.nan),
            "effect.median_treatment": np.interp(-0.5, -s1, self.t, right=np.nan),
            "sample_size.logrank.n_exact": (special.ndtri(0.975) + special.ndtri(0.8)) ** 2 * variance / score**2,
        }
