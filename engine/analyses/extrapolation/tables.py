"""A projection's figures, as the rows of the answer."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.extrapolation.lifetime import median_of, simpson_weights
from riskset.engine.analyses.extrapolation.projection import Key, Projection
from riskset.engine.analyses.extrapolation.results import CycleRow, LifeYears, ModelCurve, ModelSummary
from riskset.engine.analyses.results import Curve
from riskset.engine.arrays import Array

DRAWN_POINTS = 80


@dataclass(frozen=True)
class Tables:
    projection: Projection
    keys: list[Key]
    """Every row, in order."""
    errors: Mapping[Key, str]
    draws: int
    context: Context

    @cached_property
    def _areas(self) -> dict[Key, Array]:
        projection = self.projection
        return {key: projection.areas(curve, projection.fine.times) for key, curve in projection.fine_survival.items()}

    @cached_property
    def _drawn(self) -> dict[Key, Array]:
        return self.projection.drawn_areas(self.draws, self.context)

    def _life_years(self, key: Key, less: Key | None = None) -> dict[str, float]:
        estimate = self._areas[key] - (self._areas[less] if less else 0)
        figures = {"": estimate}
        if self.draws:
            drawn, confidence = self._drawn[key] - (self._drawn[less] if less else 0), self.context.confidence
            lower, upper = np.quantile(drawn, [0.5 - confidence / 2, 0.5 + confidence / 2], axis=0)
            figures |= {"_lower": lower, "_upper": upper}
        names = ("life_years", "discounted_life_years")
        return {name + end: value for end, pair in figures.items() for name, value in zip(names, pair, strict=True)}

    def summary(self) -> Iterator[ModelSummary]:
        projection, times = self.projection, self.projection.fine.times
        for key in self.keys:
            model, group = key
            if key in self.errors:
                yield ModelSummary(model=model, group=group, error=self.errors[key])
                continue
            fit, survival = projection.fits.get(key), projection.fine_survival[key]
            later = survival @ simpson_weights(times, projection.last_seen[group]) / projection.year
            yield ModelSummary(
                model=model,
                group=group,
                aic=fit and fit.aic,
                bic=fit and fit.bic,
                weight=projection.weights.get(key),
                median=median_of(times, survival),
                extrapolated_share=later / self._areas[key][0],
                error=None,
                **self._life_years(key),
            )

    def differences(self) -> Iterator[LifeYears]:
        control = self.projection.control
        for model, group in self.keys:
            if group != control:
                known = not {(model, group), (model, control)} & {*self.errors}
                figures = self._life_years((model, group), (model, control)) if known else {}
                yield LifeYears(model=model, group=group, **figures)

    def curves(self, cycles: Array) -> tuple[list[CycleRow], list[ModelCurve]]:
        """At each cycle, and finely enough to draw."""
        drawn = self._drawn_times
        at_both = self.projection.curves_at(np.concatenate([cycles, drawn]))
        rows, curves = [], []
        for model, group in (key for key in self.keys if key in at_both):
            survival, hazard = (values.tolist() for values in at_both[model, group])
            for time, alive, rate in zip(cycles.tolist(), survival, hazard, strict=False):
                rows.append(CycleRow(model=model, group=group, time=time, survival=alive, hazard=rate))
            figures = {"time": drawn.tolist(), "survival": survival[len(cycles) :], "hazard": hazard[len(cycles) :]}
            curves.append(ModelCurve(model=model, group=group, **figures))
        return rows, curves

    def background(self) -> Curve | None:
        if (cohort := self.projection.cohort) is None:
            return None
        cumulative, hazard = cohort.curve(self._drawn_times, self.projection.patients)
        figures = {"survival": np.exp(-cumulative).tolist(), "hazard": hazard.tolist()}
        return Curve(source="background", time=self._drawn_times.tolist(), **figures)

    @cached_property
    def _drawn_times(self) -> Array:
        """Half of them within follow-up."""
        horizon, shares = self.projection.horizon, np.linspace(0, 1, DRAWN_POINTS)
        return np.union1d(min(max(self.projection.last_seen.values()), horizon) * shares**1.5, horizon * shares)
