"""A two-arm design with its unknown solved: its size, its end and its looks."""

import math
from functools import cached_property

from riskset.engine.analyses.nonparametric.weights import each_weight
from riskset.engine.designs.forecast import Forecast
from riskset.engine.designs.sizes import given_size, size
from riskset.engine.designs.two_arm.looks import Schedule
from riskset.engine.designs.two_arm.other_tests import MaxComboSizing, RestrictedMeanSizing
from riskset.engine.designs.two_arm.request import TwoArmRequest
from riskset.engine.designs.two_arm.sizing import Sizing
from riskset.engine.designs.two_arm.unknowns import enrolment_of, settle
from riskset.engine.errors import NotEstimable, located
from riskset.engine.scenario.calibration import Calibration
from riskset.engine.scenario.censoring import Censoring
from riskset.engine.scenario.comparison import Comparison
from riskset.engine.scenario.spec import Scenario
from riskset.engine.spec import parse

_STAND_IN_N = 10**9  # a target is a share, so any size large enough not to round will do


class SolvedDesign:
    def __init__(self, request: TwoArmRequest) -> None:
        self.request, self.censoring = request, _solved_censoring(request)
        self.is_random = bool(self.censoring and self.censoring.is_random)
        self.is_sequential = request.looks.count > 1
        self.counts_other_events = request.scenario.counts_other_events_than(request.endpoint)
        self.forecast = Forecast(
            Comparison(request.scenario, request.endpoint, strata=request.strata),
            self.censoring if self.is_random else None,
            request.margin,
            each_weight(request.weights),
            [request.rmst_time] if request.rmst_time else [],
        )
        self.sizing = self._sizing()
        self.trial, self.side = settled = settle(self.sizing, self._ending())
        events, share = float(self.forecast.moments(*self.trial[1:]).events), self.forecast.share
        self.size = given_size(n, events, share) if (n := request.scenario.n) else size(self.trial.n, events, share)
        self.schedule = Schedule(self.sizing, settled, self.size)

    def _sizing(self) -> Sizing:
        request = self.request
        kind = (
            RestrictedMeanSizing if request.rmst_time else MaxComboSizing if request.weights == "max-combo" else Sizing
        )
        # Restricted means need their follow-up, which a count of events would not ensure.
        counts_events = request.unknown == "duration" and not request.rmst_time
        counts_events |= bool(self.censoring and self.censoring.kind == "fixed-events")
        return kind(request, self.forecast, (counts_events and not self.counts_other_events) or self.is_sequential)

    def _ending(self) -> Censoring | None:
        """A count of events stands for its expected date while n is open, or where another endpoint is tested."""
        scenario, n = self.request.scenario, self.request.scenario.n
        if times := self.request.looks.times:
            return Censoring(kind="fixed-time", time=times[-1])
        if not (self.censoring and self.censoring.events) or (n and not self.counts_other_events):
            return self.censoring
        counted = (
            Forecast(Comparison(scenario, scenario.counted_endpoint)) if self.counts_other_events else self.forecast
        )
        if n and self.censoring.events > n * counted.most_events * (1 + 1e-9):
            whose = "the composite" if scenario.counted_endpoint == "composite" else scenario.counted_endpoint
            message = (
                f"{n:,} patients are never expected to give {self.censoring.events:,} events of {whose}: with "
                f"endless follow-up they give {n * counted.most_events:,.1f}. Ask for fewer events, or raise n."
            )
            raise NotEstimable("events_unreachable", message, "/scenario/censoring/events")
        end = counted.time_of(enrolment_of(self.sizing, n), self.counted_share())
        return Censoring(kind="fixed-time", time=end) if end < math.inf else None

    def counted_share(self) -> float:
        """Of the patients, whose events end the study under fixed-events censoring."""
        assert self.censoring and self.censoring.events
        return self.censoring.events / (self.request.scenario.n or _STAND_IN_N)

    @cached_property
    def inflation(self) -> float | None:
        power = self.schedule.power
        if not self.is_sequential:
            return 1.0
        if not 2 * self.request.tail < power < 1 - 1e-9 and not self.request.power:
            return None
        if not self.sizing.by_moments:
            return self.sizing.inflation(self.trial, power, self.side)
        return self.trial.n / self.sizing.needed_without_looks(self.trial, power, self.side)


def _solved_censoring(request: TwoArmRequest) -> Censoring | None:
    censoring = request.scenario.censoring
    if not (censoring and censoring.target):
        return censoring
    with located("/scenario"):
        sized = parse(Scenario, {"n": _STAND_IN_N} | request.scenario.to_json() | {"visits": None})
        return Calibration(sized).solved(censoring)
