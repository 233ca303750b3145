"""Every fitted model of every group, carried to the horizon, with their average and the limits from draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.extrapolation.fitted_model import GroupFit
from riskset.engine.analyses.extrapolation.lifetime import Timeline, simpson_times, simpson_weights, survival_of
from riskset.engine.analyses.extrapolation.request import AVERAGE, Waning
from riskset.engine.analyses.regression.background import Cohort
from riskset.engine.arrays import Array

Key: TypeAlias = tuple[str, str | None]
"""A model's name, and a group."""

FINE_PANELS, COARSE_PANELS = 700, 14
_MOST_BIRTHDAYS = 1500
_DRAWS_AT_ONCE = 1000


class LifetimeCurve(NamedTuple):
    survival: Array
    hazard: Array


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

    def areas(self, survival: Array, times: Array) -> Array:
        """Life-years and discounted life-years, along the last axis."""
        plain = simpson_weights(times) / self.year
        return survival @ np.column_stack([plain, plain * (1 + self.discount) ** (-times / self.year)])

    def curves_at(self, times: Array) -> dict[Key, LifetimeCurve]:
        line = self._timeline(np.union1d(self.fine.times, times))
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
        """Shaped (draws, 2). Each is taken on few panels, and scaled by what those miss at the estimate."""
        panels = COARSE_PANELS * (2 if self.cohort else 1)
        line = self._timeline(simpson_times(self.horizon, self._typical_time / 100, panels, self._waning_ends))
        at_estimate = self._survival(line)
        scales = {
            key: self.areas(self.fine_survival[key], self.fine.times) / self.areas(survival, line.times)
            for key, survival in at_estimate.items()
        }
        generators = {key: context.generator(f"draws {key}") for key in self.fits}
        areas = {key: np.empty((draws, 2)) for key in self.fits}
        for first in range(0, draws, _DRAWS_AT_ONCE):
            count = min(_DRAWS_AT_ONCE, draws - first)
            steps = {
                key: line.steps(
                    fit.drawn_law(generators[key].standard_normal((len(fit.cholesky), count))), fit.is_excess
                )
                for key, fit in self.fits.items()
            }
            for key, own in self._waned(steps, line.waned_steps).items():
                areas[key][first : first + count] = self.areas(survival_of(own), line.times) * scales[key]
        return areas | {(AVERAGE, group): self._picked(areas, group, context) for group in self.groups}

    def _picked(self, areas: Mapping[Key, Array], group: str | None, context: Context) -> Array:
        """Each draw takes one model, by the weights, so that the limits hold the doubt about the model too."""
        keys = [key for key in self.fits if key[1] == group]
        stacked, edges = np.array([areas[key] for key in keys]), np.cumsum([self.weights[key] for key in keys])
        picks = np.searchsorted(edges[:-1], context.generator(f"models {group}").random(stacked.shape[1]))
        return stacked[np.asarray(picks), np.arange(stacked.shape[1])]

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
