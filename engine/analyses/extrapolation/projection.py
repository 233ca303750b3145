"""Every fitted model of every group, carried to the horizon, with their average and the limits from draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.extrapolation.fitted_model import GroupFit
from riskset.engine.analyses.extrapolation.lifetime import (
    Timeline,
    gauss_rule,
    simpson_times,
    simpson_weights,
    survival_of,
)
from riskset.engine.analyses.extrapolation.request import AVERAGE, Waning
from riskset.engine.analyses.regression.background import Cohort
from riskset.engine.arrays import Array

Key: TypeAlias = tuple[str, str | None]
"""A model's name, and a group."""

FINE_PANELS, COARSE_PANELS = 700, 14
_MOST_BIRTHDAYS = 1500
_DRAWS_AT_ONCE = 1000
_GAUSS_NODES = (8, 12, 16, 24, 48)
_PROBED_AT, _PROBED_TO = 3.0, 1e-4  # standard errors from the estimate, and the relative error allowed there


class LifetimeCurve(NamedTuple):
    survival: Array
    hazard: Array


class _Rule(NamedTuple):
    times: Array
    weights: Array
    """Shaped (times, 2)."""


_Integrator: TypeAlias = Callable[[Mapping[Key, Array]], dict[Key, Array]]
"""From each fit's standard normal draws to their areas."""


@dataclass(frozen=True)
class Projection:
    fits: Mapping[Key, GroupFit]
    control: str | None
    cohort: Cohort | None
    patients: Array
    """The weight of each in the cohort."""
    waning: Waning | None
    horizon: float
    year: float
    discount: float
    last_seen: Mapping[str | None, float]

    @cached_property
    def weights(self) -> dict[Key, float]:
        """Akaike's, within each group."""
        weights: dict[Key, float] = {}
        for group in self.groups:
            aics = {key: fit.aic for key, fit in self.fits.items() if key[1] == group}
            odds = np.exp((min(aics.values()) - np.array([*aics.values()])) / 2)
            weights |= dict(zip(aics, (odds / odds.sum()).tolist(), strict=True))
        return weights

    @cached_property
    def groups(self) -> list[str | None]:
        """Those in which some model was fitted."""
        return list(dict.fromkeys(group for _, group in self.fits))

    @cached_property
    def fine(self) -> Timeline:
        """On it the integrals hold to better than 1e-5. No cycle has a part in it."""
        splits = [*self._waning_ends, *self.last_seen.values(), *(k for fit in self.fits.values() for k in fit.knots)]
        birthdays = self.cohort.birthdays(self.horizon, _MOST_BIRTHDAYS) if self.cohort else np.zeros(0)
        return self._timeline(
            simpson_times(self.horizon, 1e-8 * self._typical_time, FINE_PANELS, [*splits, *birthdays])
        )

    @cached_property
    def fine_survival(self) -> dict[Key, Array]:
        return self._with_average(self._survival(self.fine))

    @cached_property
    def areas(self) -> dict[Key, Array]:
        """Life-years and discounted life-years."""
        weights = self._in_years(self.fine.times, simpson_weights(self.fine.times))
        return {key: survival @ weights for key, survival in self.fine_survival.items()}

    def curves_at(self, times: Array) -> dict[Key, LifetimeCurve]:
        line = self._timeline(np.union1d([0.0] if self._is_smooth else self.fine.times, times))
        survival = self._survival(line)
        hazards = self._waned(
            {key: line.hazards(f.law, f.is_excess) for key, f in self.fits.items()}, line.waned_hazards
        )
        densities = {key: np.where(survival[key] > 0, survival[key] * hazards[key], 0.0) for key in survival}
        survival, densities, places = (
            self._with_average(survival),
            self._with_average(densities),
            line.times.searchsorted(times),
        )
        hazards |= {(AVERAGE, group): densities[AVERAGE, group] / survival[AVERAGE, group] for group in self.groups}
        return {key: LifetimeCurve(survival[key][places], hazards[key][places]) for key in survival}

    def drawn_areas(self, draws: int, context: Context) -> dict[Key, Array]:
        """Shaped (draws, 2). Each is taken at few times, and scaled by what those miss at the estimate."""
        integrate = self._by_gauss() if self._is_smooth else self._by_simpson()
        generators = {key: context.generator(f"draws {key}") for key in self.fits}
        areas = {key: np.empty((draws, 2)) for key in self.fits}
        for first in range(0, draws, _DRAWS_AT_ONCE):
            count = min(_DRAWS_AT_ONCE, draws - first)
            normals = {
                key: generators[key].standard_normal((len(fit.cholesky), count)) for key, fit in self.fits.items()
            }
            for key, found in integrate(normals).items():
                areas[key][first : first + count] = found
        return areas | {(AVERAGE, group): self._picked(areas, group, context) for group in self.groups}

    def _by_simpson(self) -> _Integrator:
        panels = COARSE_PANELS * (2 if self.cohort else 1)
        line = self._timeline(simpson_times(self.horizon, self._typical_time / 100, panels, self._waning_ends))
        weights = self._in_years(line.times, simpson_weights(line.times))
        scales = {key: self.areas[key] / (survival @ weights) for key, survival in self._survival(line).items()}

        def integrate(normals: Mapping[Key, Array]) -> dict[Key, Array]:
            steps = {key: line.steps(fit.drawn_law(normals[key]), fit.is_excess) for key, fit in self.fits.items()}
            waned = self._waned(steps, line.waned_steps)
            return {key: survival_of(own) @ weights * scales[key] for key, own in waned.items()}

        return integrate

    def _by_gauss(self) -> _Integrator:
        rules = [gauss_rule(self.horizon, self._typical_time / 2, count) for count in _GAUSS_NODES]
        in_years = [_Rule(times, self._in_years(times, weights)) for times, weights in rules]
        chosen = {key: _shortest_rule(in_years, fit, self.areas[key]) for key, fit in self.fits.items()}
        return lambda normals: {
            key: self.fits[key].drawn_survival(normals[key], times).T @ weights
            for key, (times, weights) in chosen.items()
        }

    def _in_years(self, times: Array, weights: Array) -> Array:
        """A column for life-years, and one for the discounted."""
        plain = weights / self.year
        return np.column_stack([plain, plain * (1 + self.discount) ** (-times / self.year)])

    def _picked(self, areas: Mapping[Key, Array], group: str | None, context: Context) -> Array:
        """Each draw takes one model, by the weights, so that the limits hold the doubt about the model too."""
        keys = [key for key in self.fits if key[1] == group]
        stacked, edges = np.array([areas[key] for key in keys]), np.cumsum([self.weights[key] for key in keys])
        picks = np.searchsorted(edges[:-1], context.generator(f"models {group}").random(stacked.shape[1]))
        return stacked[np.asarray(picks), np.arange(stacked.shape[1])]

    @property
    def _is_smooth(self) -> bool:
        """Every curve is then its law's own, with no kink, and can be read at any time without those before it."""
        return not (self.cohort or self.waning or any(len(fit.knots) for fit in self.fits.values()))

    @property
    def _typical_time(self) -> float:
        return min(self.horizon, *(float(fit.fitted.fit.frame.unit[0]) for fit in self.fits.values()))

    @property
    def _waning_ends(self) -> list[float]:
        return [self.waning.start, self.waning.to] if self.waning else []

    def _timeline(self, times: Array) -> Timeline:
        return Timeline(times, self.cohort, self.patients, self.waning)

    def _survival(self, line: Timeline) -> dict[Key, Array]:
        steps = self._waned(
            {key: line.steps(fit.law, fit.is_excess) for key, fit in self.fits.items()}, line.waned_steps
        )
        return {key: survival_of(own) for key, own in steps.items()}

    def _waned(self, own: dict[Key, Array], wane: Callable[[Array, Array], Array]) -> dict[Key, Array]:
        if self.waning is None:
            return own
        return {(name, group): wane(values, own[name, self.control]) for (name, group), values in own.items()}

    def _with_average(self, values: dict[Key, Array]) -> dict[Key, Array]:
        def mean(group: str | None) -> Array:
            return np.sum(
                [weight * values[key] for key, weight in self.weights.items() if key[1] == group and weight], axis=0
            )

        return values | {(AVERAGE, group): mean(group) for group in self.groups}


def _shortest_rule(rules: list[_Rule], fit: GroupFit, at_estimate: Array) -> _Rule:
    """The first that agrees with the last on far-out draws, scaled so that it is right at the estimate."""
    axes = _PROBED_AT * np.eye(len(fit.cholesky))
    probes = np.column_stack([np.zeros(len(axes)), axes, -axes])
    survival = fit.drawn_survival(probes, np.concatenate([rule.times for rule in rules]))
    weighted = survival[..., None] * np.concatenate([rule.weights for rule in rules])[:, None]
    areas = np.add.reduceat(weighted, np.cumsum([0, *(len(rule.times) for rule in rules[:-1])]))
    scales = at_estimate / areas[:, 0]
    areas *= scales[:, None]
    agrees = (np.abs(areas - areas[-1]) <= _PROBED_TO * areas[-1]).all(axis=(1, 2))
    place = int(agrees.argmax()) if agrees.any() else -1
    return _Rule(rules[place].times, rules[place].weights * scales[place])
