import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.analyses.base import VETERAN, DatasetLoader, in_group, require_events
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.extrapolation.fitted_model import GroupFit
from riskset.engine.analyses.extrapolation.projection import COARSE_PANELS, Key, Projection
from riskset.engine.analyses.extrapolation.request import AVERAGE, USUAL_FAMILIES, CandidateModel, Waning
from riskset.engine.analyses.extrapolation.results import (
    ExtrapolationDetails,
    ExtrapolationResult,
    LifeYears,
    ObservedHazard,
)
from riskset.engine.analyses.extrapolation.tables import DRAWN_POINTS, Tables
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.regression.background import Background, Cohort
from riskset.engine.analyses.step_curves import plain_curves
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch, Column
from riskset.engine.errors import InvalidInput, NotEstimable, quoted
from riskset.engine.estimators.smoothed_hazard import smoothed_hazard
from riskset.engine.families.catalogue import FAMILIES
from riskset.engine.spec import Notice, Positive, Year, shown

_MOST_CYCLES = 20_000
_LONGEST_LIFE, _LONGEST_TRIAL = 125, 60  # in years
_HORIZONS = (1e-6, 1e6)  # in years, beyond which it can only be a slip
_NOTABLY_ALIVE = 0.05
_WANING_RULE = (
    "A treated group's hazard is (1 - w) times its own plus w times control's, under the same model and after the "
    "background; w rises in a straight line from 0 to 1 between the two times. Survival gained is kept."
)


class Extrapolation(Grouped):
    """Several models in each group, carried to a horizon, with life-years and what an economic model is built from."""

    kind: Literal["extrapolation"] = "extrapolation"
    year: Annotated[Year, shown("Length of a year", "time")]
    """In the data's unit of time: 365.25 for days, 12 for months."""
    horizon: Annotated[Positive, shown("Time horizon", "time")]
    """In the data's unit of time; life-years are counted up to it."""
    discount: Annotated[float, Field(ge=0, le=1), shown("Yearly discount rate", "probability")] = 0
    """Such as 0.035."""
    cycle: Annotated[Positive | None, shown("Length of a cycle", "time")] = None
    """Survival is tabled at each; by default a twelfth of a year. It changes no other figure."""
    models: Annotated[list[CandidateModel], Field(min_length=1, max_length=40), shown("Models")] = Field(
        default=[CandidateModel(family=name) for name in USUAL_FAMILIES]
    )
    """Each is fitted to each group apart; by default the seven usual families."""
    background: Annotated[Background | None, shown("Background mortality")] = None
    """No model's hazard then falls below it, and a model with `cure` or `excess` is fitted on top of it."""
    waning: Annotated[Waning | None, shown("Waning of the effect")] = None
    """Each treated group's hazard moves to control's."""
    draws: Annotated[int, Field(ge=0, le=100_000), shown("Draws for the limits", "count", advanced=True)] = 1000
    """Of the parameters, from their normal law; 0 gives no limits."""

    title = "Lifetime extrapolation"
    summary = "Extrapolate survival to a horizon, with discounted life-years"
    example: ClassVar[dict[str, Any]] = VETERAN | {"by": "trt", "year": 365.25, "horizon": 3652.5, "discount": 0.035}
    example_in_study: ClassVar[dict[str, Any]] = {
        "by": "arm",
        "year": 1,
        "horizon": 30,
        "cycle": 3,
        "draws": 0,
        "models": [{"family": "weibull"}, {"family": "lognormal"}],
    }
    result = ExtrapolationResult
    takes_intervals = True
    only_in_fits = True

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        labels = [model.label for model in self.models]
        for index, model in enumerate(self.models):
            if model.label in labels[:index]:
                message = f"Two models are called {quoted(model.label)}. Give each a name of its own."
                raise InvalidInput("name_taken", message, f"/models/{index}/name")
            if model.excess and not self.background:
                message = "An excess hazard lies on top of a background. Add background, or leave excess out."
                raise InvalidInput("missing_field", message, f"/models/{index}/excess")
        if self.waning and not self.by:
            raise InvalidInput("no_groups", "An effect wanes towards control: name the groups in by.", "/waning")
        if self.background and self.background.hazard:
            message = "Beyond the trial the background needs a life table. Give table and age in place of hazard."
            raise InvalidInput("conflicting_fields", message, "/background/hazard")
        if self.background and self.background.year not in (None, self.year):
            message = f"The year is {self.year:g} already. Leave it out of background."
            raise InvalidInput("conflicting_fields", message, "/background/year")
        if not _HORIZONS[0] <= (years := self.horizon / self.year) <= _HORIZONS[1]:
            message = f"The horizon is {years:.3g} years. Give year and horizon both in the data's unit of time."
            raise InvalidInput("out_of_range", message, "/horizon")
        if (cycles := self.horizon / self.cycle_length) > _MOST_CYCLES:
            message = f"The horizon is {cycles:,.0f} cycles; at most {_MOST_CYCLES:,} are tabled. Check year and cycle."
            raise InvalidInput("too_many_times", message, "/cycle")
        return self

    @property
    def cycle_length(self) -> float:
        return self.cycle or self.year / 12

    @property
    def cycles(self) -> Array:
        count = math.ceil(self.horizon / self.cycle_length * (1 - 1e-9))
        return np.append(np.arange(count) * self.cycle_length, self.horizon)

    def columns(self) -> dict[str, str]:
        return super().columns() | (self.background.patients_columns() if self.background else {})

    def with_datasets(self, load: DatasetLoader) -> Self:
        return self.model_copy(update={"background": self.background.with_table(load)}) if self.background else self

    def count_rows(self, columns: Mapping[str, Column]) -> int:
        groups = len(columns[self.by].level_names()) if self.by and self.by in columns else 1
        return groups * (len(self.models) + 1) * (len(self.cycles) + 2 * DRAWN_POINTS)

    def seconds(self, rows: int, terms: int = 0) -> float:
        families = [(model.shape, FAMILIES[model.family]) for model in self.models]
        curves = 2 * (self.draws * 4 * COARSE_PANELS + 10_000) * 4e-9
        return sum(shape.cost(family, rows, 0) + (1 + family.cost) * curves + 0.005 for shape, family in families)

    def run(self, batch: Batch, context: Context) -> Findings:
        require_events(batch, context)
        groups = dict(self.groups(batch, at_least=1 + bool(self.waning)))
        control = self.control_of([str(group) for group in groups]) if self.by else None
        cohort = self._cohort(batch)  # before the groups' own, so that a refusal names the rows of them all
        fits, errors = self._fit_all(groups, control, context)
        if not fits:
            raise NotEstimable("no_maximum", f"No model could be fitted. {next(iter(errors.values()))}", "/models")
        patients = np.ones(batch.shape[1]) if batch.counts is None else batch.counts[0]
        last_seen = {group: float(part.last_seen.max()) for group, part in groups.items()}
        projection = Projection(
            fits, control, cohort, patients, self.waning, self.horizon, self.year, self.discount, last_seen
        )
        errors |= {(AVERAGE, group): "No model was fitted." for group in groups if group not in projection.groups}
        keys = [(name, group) for name in (*(model.label for model in self.models), AVERAGE) for group in groups]
        tables = Tables(projection, keys, errors, self.draws, context)
        cycle_rows, curves = tables.curves(self.cycles)
        details = ExtrapolationDetails(
            summary=list(tables.summary()),
            differences=list(tables.differences()),
            survival=cycle_rows,
            parameters=[row for fit in fits.values() for row in fit.parameter_rows()],
            fits=[fit.described() for fit in fits.values()],
            model_curves=curves,
            observed_hazards=[_observed_hazard(group, part) for group, part in groups.items()],
            background=tables.background(),
            waning_rule=self.waning and _WANING_RULE,
            curves=plain_curves(groups.items(), context) if batch.upper is None else [],
        )
        self._warn_of_survivors(projection, context)
        estimates = [*_of_the_average(details.summary, ""), *_of_the_average(details.differences, "_difference")]
        return Findings(estimates, [], lambda: details)

    def doubts(self, batch: Batch, findings: Findings) -> Iterator[Notice]:
        yield from super().doubts(batch, findings)
        followed, years, cohort = batch.last_seen.max() / self.year, self.horizon / self.year, self._cohort(batch)
        of_ages = list(cohort.doubts(batch)) if cohort else []
        yield from of_ages
        if not of_ages and (years > _LONGEST_LIFE or followed > _LONGEST_TRIAL or years < 0.5 or years < followed):
            message = (
                f"With a year of {self.year:g}, follow-up lasts {followed:.3g} years and the horizon is {years:.3g}. "
                "Check that year and horizon are both in the data's unit of time."
            )
            yield Notice(code="year_in_doubt", message=message)
        if self.waning and (self.waning.to / self.year < followed / 2 or self.waning.start >= self.horizon):
            start, end = self.waning.start / self.year, self.waning.to / self.year
            when = (
                f"starts to wane at {start:.3g} years, and the horizon is {years:.3g}, so it never does"
                if start >= years
                else f"is gone at {end:.3g} years of the {followed:.3g} observed, so the curves leave the data"
            )
            message = f"The effect {when}. Check that the waning's times are in the data's unit."
            yield Notice(code="waning_in_doubt", message=message)

    def _cohort(self, batch: Batch) -> Cohort | None:
        return self.background.cohort(batch, self.year) if self.background else None

    def _fit_all(
        self, groups: Mapping[str | None, Batch], control: str | None, context: Context
    ) -> tuple[dict[Key, GroupFit], dict[Key, str]]:
        """One model that fails leaves the rest alone."""
        cohorts, fits, errors = {group: self._cohort(part) for group, part in groups.items()}, {}, dict[Key, str]()
        for model in self.models:
            for group in sorted(groups, key=lambda group: group != control):
                key, own = (model.label, group), replace(context, notes={})
                try:
                    if self.waning and (model.label, control) in errors:
                        raise NotEstimable("no_maximum", "Its effect wanes towards control, where it has no fit.")
                    if cohorts[group] and (model.cure or model.excess) and groups[group].upper is not None:
                        raise NotEstimable("interval_data", "An excess hazard needs exact times. Set imputation.")
                    fits[key] = GroupFit.of(model, group, groups[group], cohorts[group], own)
                except NotEstimable as refusal:
                    errors[key] = refusal.message
                    own.notes = {
                        ("model_not_fitted", f"Left out{in_group(group)}. {refusal.message}"): np.ones(1, bool)
                    }
                for (code, message), where in own.notes.items():
                    if code == "negative_hazard":
                        message = (
                            f"The fitted hazard{in_group(group)} goes below 0, and is taken as 0. Use fewer knots."
                        )
                    context.warn(where, code, f"{model.label}: {message}")
        keys = ((model.label, group) for model in self.models for group in groups)
        return {key: fits[key] for key in keys if key in fits}, errors

    def _warn_of_survivors(self, projection: Projection, context: Context) -> None:
        left = {name: curve[-1] for (name, _), curve in projection.fine_survival.items() if curve[-1] > _NOTABLY_ALIVE}
        cure = "lengthen the horizon" if self.background else "add the background mortality, or lengthen the horizon"
        message = (
            f"Under {', '.join(left)}, more than {_NOTABLY_ALIVE:.0%} are still alive at the horizon, so the "
            f"life-years are not a lifetime's. For that, {cure}."
        )
        context.warn(np.array([bool(left)]), "alive_at_horizon", message)


def _observed_hazard(group: str | None, batch: Batch) -> ObservedHazard:
    times, hazards = smoothed_hazard(batch)
    return ObservedHazard(group=group, time=times.tolist(), hazard=hazards.tolist())


def _of_the_average(rows: list[Any], suffix: str) -> Iterator[Estimate]:
    averages: list[LifeYears] = [row for row in rows if row.model == AVERAGE]
    for term in ("life_years", "discounted_life_years"):
        for row in averages:
            value, lower, upper = (np.array([getattr(row, term + end)], float) for end in ("", "_lower", "_upper"))
            yield Estimate(term + suffix, value, None, lower, upper, row.group)
