"""When a protocol's cuts are expected in a scenario, and the events that each hypothesis then has."""

import math
from functools import cached_property

from riskset.engine.analyses.trial.protocol import Cut, TrialProtocol
from riskset.engine.errors import InvalidInput, NotEstimable, located, quoted
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.scenario.comparison import Comparison
from riskset.engine.scenario.spec import OpenScenario


class ExpectedCourse:
    """It refuses a protocol that names what the scenario lacks. `endpoint` is meant wherever none is named."""

    def __init__(self, protocol: TrialProtocol, scenario: OpenScenario, endpoint: str | None = None) -> None:
        assert scenario.n is not None
        if scenario.treatment is None:
            message = "A hypothesis compares an arm with control, so the scenario needs a treatment."
            raise InvalidInput("missing_field", message, "/hypotheses")
        self.protocol, self.scenario, self.n = protocol, scenario, scenario.n
        self.endpoint = endpoint or scenario.default_endpoint
        self.enrolment = Enrolment(scenario.accrual, scenario.n)
        self._everyone: dict[str, Comparison] = {}
        self.comparisons = []
        for index, cut in enumerate(protocol.cuts):
            scenario.check_endpoint(cut.endpoint, f"/cuts/{index}/endpoint")
        for index, hypothesis in enumerate(protocol.hypotheses):
            with located(f"/hypotheses/{index}"):
                self.comparisons.append(hypothesis.comparison(scenario, endpoint))

    def everyone(self, endpoint: str | None) -> Comparison:
        if (endpoint := endpoint or self.endpoint) not in self._everyone:
            self._everyone[endpoint] = Comparison(self.scenario, endpoint)
        return self._everyone[endpoint]

    @cached_property
    def dates(self) -> list[float]:
        """Infinite from the first cut whose events are never expected."""
        dates = [0.0]
        for cut in self.protocol.cuts:
            dates.append(max(self._own_date(cut), cut.not_before, dates[-1]))
        return dates[1:]

    def _own_date(self, cut: Cut) -> float:
        return cut.time or self.everyone(cut.endpoint).date_of(self.enrolment, (cut.events or 0) / self.n)

    def require_every_cut(self) -> None:
        if math.inf in self.dates:
            cut = self.protocol.cuts[index := self.dates.index(math.inf)]
            message = (
                f"Cut {index} is never reached: it waits for {cut.events:,} events, and with endless follow-up "
                f"{self.n:,} patients give {self.events(self.everyone(cut.endpoint), math.inf):,.1f}. Ask for fewer "
                "events, or raise n."
            )
            raise NotEstimable("events_unreachable", message, f"/cuts/{index}/events")

    def events(self, patients: Comparison, date: float) -> float:
        return round(self.n * patients.events_by(self.enrolment, date), 8)

    def planned_events(self, index: int) -> list[float]:
        """Of one hypothesis, at each of its cuts."""
        hypothesis = self.protocol.hypotheses[index]
        cuts = hypothesis.own_cuts(len(self.dates))
        events = [self.events(self.comparisons[index], self.dates[cut]) for cut in cuts]
        if events[0] < 1e-3:
            message = f"No events are expected for {quoted(hypothesis.name)} by cut {cuts[0]}. Test it later."
            raise NotEstimable("no_events", message, f"/hypotheses/{index}/cuts")
        return events
