"""A projection's figures, as the rows of the answer."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import TypeAdapter

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.extrapolation.lifetime import median_of, simpson_weights
from riskset.engine.analyses.extrapolation.projection import Key, Projection
from riskset.engine.analyses.extrapolation.results import CycleRow, LifeYears, ModelCurve, ModelSummary
from riskset.engine.analyses.results import Curve
from riskset.engine.arrays import Array

DRAWN_POINTS = 80
_CYCLE_ROWS = TypeAdapter(list[CycleRow])  # quicker than one row at a time


@dataclass(frozen=True)
class Tables:
    projection: Projection
    keys: list[Key]
    """Every row, in order."""
    errors: Mapping[Key, str]
    draws: int
    context: Context

    @cached_property
    def _life_years(self) -> dict[tuple[Key, Key | None], dict[str, float]]:
        """The figures of each curve, alone and less control's."""
        projection = self.projection
        pairs: list[tuple[Key, Key | None]] = [(key, None) for key in projection.areas]
        pairs += [
            (key, less)
            for key in projection.areas
            if (less := (key[0], projection.control)) in projection.areas and less != key
        ]

        def of_pairs(areas: Mapping[Key, Array]) -> Array:
            return np.array([(areas[key] - areas[less] if less else areas[key]).T for key, less in pairs])

        figures = {"": of_pairs(projection.areas)}
        if self.draws:
            drawn, half = of_pairs(projection.drawn_areas(self.draws, self.context)), self.context.confidence / 2
            drawn.sort()  # which is quicker than the selection that it spares
            figures["_lower"], figures["_upper"] = np.quantile(drawn, [0.5 - half, 0.5 + half], axis=-1)
        names = list(enumerate(["life_years", "discounted_life_years"]))
        return {
            pair: {name + end: values[row, column] for end, values in figures.items() for column, name in names}
            for row, pair in enumerate(pairs)
        }

    def summary(self) -> Iterator[ModelSummary]:
        projection, times = self.projection, self.projection.fine.times
        after = {group: simpson_weights(times, last) for group, last in projection.last_seen.items()}
        for key in self.keys:
            model, group = key
            if key in self.errors:
                yield ModelSummary(model=model, group=group, error=self.errors[key])
                continue
            fit, survival = projection.fits.get(key), projection.fine_survival[key]
            later = survival @ after[group] / projection.year
            yield ModelSummary(
                model=model,
                group=group,
                aic=fit and fit.aic,
                bic=fit and fit.bic,
                weight=projection.weights.get(key),
                median=median_of(times, survival),
                extrapolated_share=later / projection.areas[key][0],
                error=None,
                **self._life_years[key, None],
            )

    def differences(self) -> Iterator[LifeYears]:
        control = self.projection.control
        for model, group in self.keys:
            if group != control:
                figures = self._life_years.get(((model, group), (model, control)), {})
                yield LifeYears(model=model, group=group, **figures)

    def curves(self, cycles: Array) -> tuple[list[CycleRow], list[ModelCurve]]:
        """At each cycle, and finely enough to draw."""
        drawn = self._drawn_times
        at_both = self.projection.curves_at(np.concatenate([cycles, drawn]))
        rows, curves = [], []
        for model, group in (key for key in self.keys if key in at_both):
            survival, hazard = (values.tolist() for values in at_both[model, group])
            rows += _CYCLE_ROWS.validate_python(
                {"model": model, "group": group, "time": time, "survival": alive, "hazard": rate}
                for time, alive, rate in zip(cycles.tolist(), survival, hazard, strict=False)
            )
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
