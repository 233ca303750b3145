"""Mean survival as the Kaplan-Meier area up to a time, and a fitted tail beyond it."""

from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.analyses.base import in_group
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.regression.options import ParametricOptions, Solved
from riskset.engine.arrays import Array, Value
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.likelihood.fit import Fit
from riskset.engine.estimators.ranks.ordering import TIED_WITHIN
from riskset.engine.estimators.ranks.product_limit import ProductLimit
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.families.catalogue import FAMILIES, FitFamily
from riskset.engine.families.discounted import Discounted
from riskset.engine.families.law import Law
from riskset.engine.numerics.quadrature import panel_rule
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import NonNegative, Positive, Year, shown

DISCOUNTED = "discounted_mean"
_FEWEST_FOR_A_TAIL = 10


@dataclass(frozen=True)
class Area:
    """An estimate, and what one patient of each row adds to it."""

    value: Array
    influence: Array

    def __add__(self, other: "Area") -> "Area":
        return Area(self.value + other.value, self.influence + other.influence)

    def times(self, factor: float) -> "Area":
        return Area(self.value * factor, self.influence * factor)

    def with_error(self, batch: Batch) -> tuple[Array, Array]:
        value = np.where(np.isfinite(self.value), self.value, np.nan)
        return value, np.sqrt(batch.total(self.influence * self.influence)) + 0 * value


@dataclass(frozen=True)
class Hybrid:
    curve: ProductLimit
    tau: Array
    restricted: Area
    tail: Area
    fit: Fit
    reached: Array
    """The curve's height where a local fit starts, and otherwise 1."""
    start: float
    """Of a local fit, and otherwise 0."""
    discounted: Area | None = None
    """The whole mean, where there is a discount."""

    def spent(self, times: Array) -> Array:
        """The fitted cumulative hazard since `start`, in a single fit."""
        law, unit = self.fit.law(), self.fit.frame.unit
        return law.cumulative_hazard(times / unit) - (law.cumulative_hazard(self.start / unit) if self.start else 0)

    def survival(self, times: Array) -> Array:
        return self.reached * np.exp(-self.spent(times))


class WithTail(Grouped, ParametricOptions):
    family: Annotated[FitFamily, shown("Family of the tail", "family")] = "exponential"
    """The law that carries survival beyond the curve."""
    tau: Annotated[NonNegative | None, shown("End of the Kaplan-Meier curve", "time")] = None
    """Where the curve ends and the tail begins; by default each group's last time."""
    tail_from: Annotated[NonNegative | None, shown("Fit the tail from", "time", advanced=True)] = None
    """Fits the tail to those still at risk after this time alone."""
    horizon: Annotated[Positive | None, shown("Time horizon", "time")] = None
    """Ends the tail here, which keeps a heavy tail's mean finite."""
    discount: Annotated[Annotated[float, Field(ge=0, le=1)] | None, shown("Yearly discount rate", "probability")] = None
    """Such as 0.035. It adds the term `discounted_mean`, in the data's unit of time."""
    year: Annotated[Year | None, shown("Length of a year", "time")] = None
    """For the discount, in the data's unit of time: 365.25 for days, 12 for months."""

    @model_validator(mode="after")
    def _times_in_order(self) -> Self:
        self.check_shape(FAMILIES[self.family])
        if self.cure and self.cure.covariates:
            raise InvalidInput("invalid_cure", "A tail takes no covariates. Use by for groups.", "/cure/covariates")
        if self.discount is not None and self.year is None:
            message = "A discount is yearly: give the length of a year in the data's unit, such as 365.25 for days."
            raise InvalidInput("missing_field", message, "/year")
        for early, late in (("tail_from", "tau"), ("tau", "horizon"), ("tail_from", "horizon")):
            first, second = getattr(self, early), getattr(self, late)
            if first is not None and second is not None and first > second:
                message = f"{early} ({first:g}) cannot come after {late} ({second:g})."
                raise InvalidInput("times_out_of_order", message, f"/{early}")
        return self

    def compiled_gain(self) -> float:
        return self.gain_for(FAMILIES[self.family]) / (3 if self.horizon else 1)

    def seconds(self, rows: int, terms: int = 0) -> float:
        return 2e-7 * rows + self.cost(FAMILIES[self.family], rows, 0)

    @property
    def discount_rate(self) -> float:
        """Per unit of the data's time, compounded continuously."""
        return float(np.log1p(self.discount or 0)) / (self.year or 1)

    def true_discounted_mean(self, truth: Truth, stop: float | None) -> float | None:
        if not (rate := self.discount_rate):
            return truth.summary("rmst", stop) if stop else truth.summary("mean")
        if not truth.arms:
            return None
        stop = stop or 40 / rate
        times, weights = panel_rule(np.append(0, np.geomspace(1e-9 * stop, stop, 200)))
        return float(weights @ (truth.survival(times) * np.exp(-rate * times)))

    def true_mean(self, truth: Truth) -> float | None:
        return truth.summary("rmst", self.horizon) if self.horizon else truth.summary("mean")

    def true_restricted_mean(self, truth: Truth) -> float | None:
        return None if self.tau is None else truth.summary("rmst", self.tau)

    def restricted_area(self, batch: Batch, context: Context, group: str | None) -> tuple[ProductLimit, Array, Area]:
        curve = ProductLimit(RiskSets(batch))
        tau = np.minimum(curve.last_time, self.horizon or np.inf)
        if self.tau is not None:
            tau = np.where(curve.reaches(self.tau), self.tau, curve.last_time)
            message = f"Follow-up{in_group(group)} ends before tau, so its last time is taken as tau."
            context.warn(tau < self.tau, "beyond_follow_up", message)
        area, after = curve.areas(tau)
        return curve, tau, Area(area, curve.influence(after))

    def discounted_area(self, curve: ProductLimit, tau: Array) -> Area:
        """Under the curve."""
        area, after = curve.areas(tau, self.discount_rate)
        return Area(area, curve.influence(after))

    def hybrid(self, batch: Batch, context: Context, group: str | None) -> Hybrid:
        curve, tau, restricted = self.restricted_area(batch, context, group)
        start, family = self.tail_from or 0.0, FAMILIES[self.family]
        late = batch
        if start:
            entry = np.full(batch.shape, start) if batch.entry is None else np.maximum(batch.entry, start)
            late = replace(batch, entry=entry).masked(batch.time > start * (1 + TIED_WITHIN))

        events, pointer = late.total(1.0 * late.event), "/tail_from" if start else "/outcome"
        too_few = events < len(self.form(family).parameters)
        cure = "Lower tail_from, or choose" if start else "Choose"
        message = f"The tail{in_group(group)} has fewer events than parameters to fit. {cure} a simpler family."
        context.refuse(too_few & (batch.event.any(axis=1)), "too_few_events", message, pointer)
        solved = self.solve(family, late, context, group=group)
        message = f"The tail{in_group(group)} rests on fewer than {_FEWEST_FOR_A_TAIL} events, so it is fragile."
        context.warn(~solved.failed & (events < _FEWEST_FOR_A_TAIL), "fragile_tail", message)

        tail = self._tail_area(solved, curve, tau, 0.0)
        message = f"The fitted tail{in_group(group)} has no finite area, so the mean is null. Set a horizon."
        context.warn(np.isinf(tail.value), "infinite_mean", message)
        tail.value[solved.failed | too_few] = np.nan
        discounted = None
        if self.discount is not None:
            discounted = self.discounted_area(curve, tau) + self._tail_area(solved, curve, tau, self.discount_rate)
            discounted.value[solved.failed | too_few] = np.nan
        reached = curve.at(start)[0] if start else np.ones(len(tau))
        return Hybrid(curve, tau, restricted, tail, solved.plain or solved.fit, reached, start, discounted)

    def _tail_area(self, solved: Solved, curve: ProductLimit, tau: Array, rate: float) -> Area:
        area = self._area_beyond(solved.fit, tau, rate)
        if solved.plain:
            plain = self._area_beyond(solved.plain, tau[solved.boundary], rate)
            area.value[solved.boundary], area.influence[solved.boundary] = plain.value, plain.influence
        if not self.tail_from:
            return area
        reached = curve.at(self.tail_from)[0]
        in_height = curve.influence(reached[:, None] * (curve.time <= self.tail_from * (1 + TIED_WITHIN)))
        return Area(reached * area.value, reached[:, None] * area.influence + area.value[:, None] * in_height)

    def _area_beyond(self, fit: Fit, tau: Array, rate: float) -> Area:
        """Under the fitted curve of those who reach `tail_from`, discounted at this rate."""

        def area(law: Law, tau: Array, start: Array, stop: Array, span: Array) -> Value:
            before = law.cumulative_hazard(start) if self.tail_from else 0.0
            law = Discounted(law, 1 / span) if rate else law
            beyond = law.area_between(tau, stop) if self.horizon else law.area_after(tau)
            return np.exp(before - law.cumulative_hazard(tau)) * beyond

        times = tau, self.tail_from or 0.0, self.horizon or 0.0, 1 / rate if rate else 0.0
        value, slopes, _ = fit.differentiate(area, *times)
        value[fit.sound_until < (self.horizon or np.inf)] = np.nan
        return Area(value * fit.frame.unit, fit.influence(slopes * fit.frame.unit))
