"""When patients join a study."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled.elementary import at_least, at_most
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import Lanes
from riskset.engine.errors import InvalidInput
from riskset.engine.scenario.component import ScenarioComponent
from riskset.engine.scenario.draft import Draft
from riskset.engine.spec import NonNegative, Positive, Spec, shown

_MOST_PERIODS_ADDED = 20  # beyond this, looking each date up is the faster
Paces = Annotated[list[NonNegative], Field(min_length=1, max_length=200)]


class Accrual(Spec, ScenarioComponent):
    """Periods of recruitment, each at a steady rate."""

    durations: Annotated[list[Positive], Field(max_length=200), shown("Length of each recruitment period", "times")] = (
        Field(default_factory=list)
    )
    """In the trial's unit of time, in order."""
    weights: Annotated[Paces | None, shown("Relative pace in each period")] = None
    """Relative rates, not shares; equal by default, and 0 is a pause."""
    rates: Annotated[Paces | None, shown("Patients recruited per unit of time")] = None
    """Patients per unit of time. Recruitment goes on until n have joined, so the last duration may be left out."""

    @model_validator(mode="after")
    def _periods_agree(self) -> Self:
        if self.weights and self.rates:
            raise InvalidInput("invalid_accrual", "Give weights or rates, not both.", "/rates")
        name, paces = ("rates", self.rates) if self.rates else ("weights", self.weights)
        if not self.durations and not self.rates:
            raise InvalidInput("invalid_accrual", "Give the durations of the periods, or rates.", "/durations")
        if paces and len(self.durations) not in (len(paces), len(paces) - bool(self.rates)):
            message = f"There are {len(self.durations)} durations and {len(paces)} {name}. Give one of each a period."
            raise InvalidInput("invalid_accrual", message, f"/{name}")
        if paces and not any(paces):
            raise InvalidInput("invalid_accrual", f"All {name} are 0, so nobody joins.", f"/{name}")
        if not np.isfinite(sum(self.durations) * max(paces or [1])):
            raise InvalidInput("invalid_accrual", "These numbers are too large to compute with.", "/durations")
        return self

    def draw(self, draft: Draft) -> None:
        draft.entry = draft.draw_entry(draft.streams.of("accrual"), draft.shape)

    def passes(self) -> float:
        return 1


class Enrolment:
    """The law of the calendar time at which a patient joins. Without accrual, all join at 0."""

    def __init__(self, accrual: Accrual | None, n: float | None) -> None:
        self.edges, self.shares = np.zeros(1), np.ones(1)
        if accrual is not None:
            durations, paces = _periods(accrual, n)
            joined = np.cumsum(durations * paces)
            last = int(np.flatnonzero(durations * paces > 0)[-1]) + 1
            self.edges = np.append(0.0, np.cumsum(durations)[:last])
            self.shares = np.append(0.0, joined[:last] / joined[-1])
        self.end = float(self.edges[-1])

    def share_by(self, time: Value) -> Value:
        return np.interp(time, self.edges, self.shares, left=0.0)

    def draw(self, generator: np.random.Generator, shape: tuple[int, int]) -> Array:
        if len(self.edges) == 2:
            return generator.uniform(0.0, self.end, shape)
        shares, dates = generator.random(shape), np.zeros(shape)
        if len(self.edges) > _MOST_PERIODS_ADDED:
            return self.time_of(shares)
        for length, first, last in zip(np.diff(self.edges), self.shares, self.shares[1:], strict=False):
            dates = _through_a_period(dates, shares, first, 1 / max(last - first, 1e-300), length)
        return dates

    def time_of(self, share: Array) -> Array:
        return share * self.end if len(self.edges) == 2 else np.interp(share, self.shares, self.edges)


@elementwise(float)
def _through_a_period(date: Lanes, share: Lanes, share_before: Lanes, per_share: Lanes, length: Lanes) -> Lanes:
    return date + length * at_most(at_least((share - share_before) * per_share, 0.0), 1.0)


def _periods(accrual: Accrual, n: float | None) -> tuple[Array, Array]:
    durations = np.array(accrual.durations, float)
    if accrual.rates is None:
        weights = np.array(accrual.weights or np.ones(len(durations)), float)
        return durations, weights / weights.max()
    rates = np.array(accrual.rates, float)
    if n is None:
        if len(durations) < len(rates):
            raise InvalidInput("invalid_accrual", "An open-ended last period needs n.", "/accrual/durations")
        return durations, rates
    closed = durations[: len(rates) - 1]
    before = np.append(0.0, np.cumsum(closed * rates[:-1]))
    period = int(np.searchsorted(before, n * (1 - 1e-12))) - 1
    if rates[period] == 0 or not np.isfinite(rest := (n - float(before[period])) / float(rates[period])):
        message = f"These rates enrol {before[period]:g} patients, short of n = {n:g}. Raise the last rate above 0."
        raise InvalidInput("invalid_accrual", message, "/accrual/rates")
    return np.append(closed[:period], rest), rates[: period + 1]
