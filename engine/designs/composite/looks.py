"""Interim looks in the design `composite`: what they add to each endpoint's size, and where they then fall."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.designs.composite.request import CompositeRequest
from riskset.engine.designs.composite.result import EndpointLook
from riskset.engine.designs.forecast import Forecast
from riskset.engine.designs.looks import LookTable, Timing, events_at_looks
from riskset.engine.designs.results import Size
from riskset.engine.designs.sizes import MOST_PATIENTS
from riskset.engine.errors import NotEstimable
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.scenario.comparison import Comparison
from riskset.engine.scenario.spec import OpenScenario
from riskset.engine.sequential.bounds import Bounds, bounds_of
from riskset.engine.spec import parse


class PlannedLooks(NamedTuple):
    looks: list[EndpointLook]
    expected_power: float
    """By the log-rank test's own moments at each look."""


class SequentialEndpoint:
    """The trial that has this endpoint as its primary one. `side` is 1 if the treatment helps it, and -1 if not."""

    def __init__(self, request: CompositeRequest, endpoint: str, side: int) -> None:
        assert request.sequential is not None
        self.request, self.sequential, self.endpoint, self.side = request, request.sequential, endpoint, side
        self.enrolment, self.share = Enrolment(request.accrual, None), request.case.share

    @cached_property
    def forecast(self) -> Forecast:
        return Forecast(Comparison(parse(OpenScenario, self.request.as_scenario()), self.endpoint))

    @cached_property
    def bounds(self) -> Bounds:
        times = self.sequential.times
        information = self.forecast.information_at(self.enrolment, times, is_weighted=False) if times else ()
        return bounds_of(self.sequential, self.request.tail, self.request.level["sides"], information)

    def inflation(self, events: float) -> float:
        """Of a trial that needs so many events without looks."""
        if not events < MOST_PATIENTS:
            return 1.0
        if (found := self.bounds.inflation(self.request.power, self._futility_by_ratio(events))) == math.inf:
            message = "No size gives this power, as the futility bounds stop too many good trials. Loosen them."
            raise NotEstimable("futility_too_strict", message, "/sequential/futility")
        return found

    def needed_by_moments(self, event_share: float) -> float:
        """The patients who stay. Each look has its own mean, as the composite's hazard ratio varies."""
        interim = [self.forecast.time_of(self.enrolment, part * event_share) for part in self.bounds.information[:-1]]
        law = self.forecast.law_of_z(self.enrolment, [*interim, self.request.follow_up], self.side, None)
        law = law._replace(futility_z=self._futility_by_ratio(event_share))
        return min(self.bounds.factor_for(law, self.request.power), 1e150) ** 2

    def planned(self, size: Size) -> PlannedLooks:
        bounds, power, staying = self.bounds, self.request.power, size.n * (1 - self.request.withdrawal)
        futility_z = self._futility_by_ratio(size.events_exact)
        table = LookTable(bounds, bounds.law_with_power(power, futility_z), power)
        events = events_at_looks(size.events_exact * bounds.information)
        times = [self.forecast.time_of(self.enrolment, count / staying) for count in events]
        looks = table.looks(
            Timing(events, np.array(times), size.n * self.enrolment.share_by(times)), self.share, self.side, 1
        )
        actual = self.forecast.law_of_z(self.enrolment, times, self.side, event_driven=True).scaled(math.sqrt(staying))
        return PlannedLooks(
            [EndpointLook(endpoint=self.endpoint, **dict(look)) for look in looks], table.power_under(actual)
        )

    def _futility_by_ratio(self, events: float) -> Array | None:
        information = events * self.share * (1 - self.share) * self.bounds.information
        return self.bounds.futility_by_ratio(1, self.side, np.sqrt(information))
