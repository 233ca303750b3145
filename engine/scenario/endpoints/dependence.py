"""The table of copula families, and each one's parameter at a rank correlation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.polynomial import Chebyshev

from riskset.engine.arrays import Array, Value
from riskset.engine.numerics.quadrature import Panels
from riskset.engine.scenario.endpoints import copulas, draws

CopulaName: TypeAlias = Literal["frank", "gumbel", "clayton", "normal", "fgm", "plackett"]
Measure: TypeAlias = Literal["spearman", "kendall"]

# Beyond these the two times are all but one, and the quadrature cannot tell them apart.
STRONGEST: Mapping[Measure, float] = {"spearman": 0.999, "kendall": 0.98}


@dataclass(frozen=True)
class Copula:
    on_survival: copulas.Joint
    draw: draws.Draw
    on_distribution: copulas.Joint | None = None
    """Only for a family that is not radially symmetric."""
    mirrored: Callable[[float], float] | None = None
    """The parameter of the opposite correlation, where the family has negative ones."""
    closed_forms: Mapping[Measure, Callable[[float], float]] = field(default_factory=dict)
    at_strength: Callable[[Value], Value] = np.exp
    """The parameter along a scale that is 0 at independence and passes `STRONGEST` before `strongest`."""
    strongest: float = 0.0
    reach: Mapping[Measure, float] = field(default_factory=lambda: STRONGEST)


def _negated(theta: float) -> float:
    return -theta


COPULAS: Mapping[str, Copula] = {
    "independent": Copula(copulas.independent, draws.independent),
    "frank": Copula(
        copulas.frank, draws.frank, mirrored=_negated, at_strength=lambda z: 4 * np.expm1(z), strongest=4.0
    ),
    "gumbel": Copula(
        copulas.gumbel_on_survival,
        draws.gumbel,
        copulas.gumbel_on_distribution,
        closed_forms={"kendall": lambda tau: 1 / (1 - tau)},
        strongest=3.8,
    ),
    "clayton": Copula(
        copulas.clayton_on_survival,
        draws.clayton,
        copulas.clayton_on_distribution,
        closed_forms={"kendall": lambda tau: 2 * tau / (1 - tau)},
        at_strength=lambda z: 2 * np.expm1(z),
        strongest=3.9,
    ),
    "normal": Copula(
        copulas.normal,
        draws.normal,
        mirrored=_negated,
        closed_forms={
            "spearman": lambda rho: 2 * math.sin(math.pi * rho / 6),
            "kendall": lambda tau: math.sin(math.pi * tau / 2),
        },
    ),
    "fgm": Copula(
        copulas.fgm,
        draws.fgm,
        mirrored=_negated,
        closed_forms={"spearman": lambda rho: min(3 * rho, 1), "kendall": lambda tau: min(4.5 * tau, 1)},
        reach={"spearman": 1 / 3, "kendall": 2 / 9},
    ),
    "plackett": Copula(copulas.plackett, draws.plackett, mirrored=lambda theta: 1 / theta, strongest=9.8),
}


def correlation_range(name: str, measure: Measure) -> tuple[float, float]:
    copula = COPULAS[name]
    return -copula.reach[measure] if copula.mirrored else 0.0, copula.reach[measure]


@lru_cache(maxsize=4096)
def copula_at(name: str, measure: Measure, correlation: float) -> tuple[str, float]:
    """The family to compute with, and its parameter."""
    if abs(correlation) < 1e-7:
        return "independent", 0.0
    copula, size = COPULAS[name], abs(correlation)
    if measure in copula.closed_forms:
        theta = copula.closed_forms[measure](size)
    else:
        stretched = math.atanh(size)
        theta = float(copula.at_strength(stretched * _strength_per_correlation(name, measure)(stretched)))
    return name, copula.mirrored(theta) if correlation < 0 and copula.mirrored else theta


@cache
def _strength_per_correlation(name: str, measure: Measure) -> Chebyshev:
    """Strength over atanh(correlation) is smooth and far from 0, so one short series inverts the whole range."""
    copula = COPULAS[name]
    strengths = copula.strongest * (1 - np.cos(np.pi * (np.arange(36) + 0.5) / 36)) / 2
    stretched = np.arctanh([_correlation(copula, measure, theta) for theta in copula.at_strength(strengths)])
    return Chebyshev.fit(stretched, strengths / stretched, 23)


def _correlation(copula: Copula, measure: Measure, theta: Array) -> float:
    """By quadrature over the triangle v < u, on panels that crowd at its corners and along the diagonal."""
    ends = np.array([0, 1e-3, 1e-2, 0.1])
    panels = Panels(np.concatenate([ends, [0.5], 1 - ends[::-1]]))
    u, v = np.broadcast_arrays(panels.nodes[:, None], np.outer(panels.nodes, panels.nodes))
    total, by_x, by_y = copula.on_survival(-np.log(u), -np.log(v), theta)
    joint = np.exp(-total)
    gain = 24 * (joint - u * v) if measure == "spearman" else 8 * (u * v - joint**2 * by_x * by_y / (u * v))
    return float(panels.integral(panels.integral(gain * u)))
