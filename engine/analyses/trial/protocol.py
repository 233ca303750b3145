"""What a protocol says of its cuts and hypotheses, for the design `trial` and the simulated procedure alike."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.analyses.nonparametric.weights import UNWEIGHTED, MarginField, StrataField, WeightsField
from riskset.engine.data.reading import Where, as_list
from riskset.engine.data.table import Level, level_name, matching_level
from riskset.engine.errors import InvalidInput, listed, located, quoted, suggestion
from riskset.engine.scenario.arm import Arm
from riskset.engine.scenario.comparison import Comparison
from riskset.engine.scenario.spec import Count, OpenScenario
from riskset.engine.scenario.trial import EndpointName
from riskset.engine.sequential.graph import Graph
from riskset.engine.sequential.spending import MOST_LOOKS, OBRIEN_FLEMING, Spending
from riskset.engine.spec import Name, NonNegative, Positive, Spec, pointer_to, shown

MOST_HYPOTHESES = 12
ANY, ALL = "any", "all"
Share = Annotated[float, Field(ge=0, le=1)]
_ROUNDING = 1e-9


class Cut(Spec):
    """A date on which the data are analysed. It never falls before the cut ahead of it."""

    events: Annotated[Count | None, shown("Events at the cut", "count")] = None
    """In all arms together."""
    endpoint: Annotated[EndpointName | None, shown("Endpoint counted")] = None
    """By default `os`, or the composite."""
    time: Annotated[Positive | None, shown("Calendar time of the cut", "time")] = None
    """In place of `events`; from the study's start."""
    not_before: Annotated[NonNegative, shown("Not before", "time", advanced=True)] = 0
    """The cut waits for this calendar time, even if its events come sooner."""

    @model_validator(mode="after")
    def _has_one_trigger(self) -> Self:
        if (self.events is None) == (self.time is None):
            message = "A cut needs either events or a time. For the later of the two, give events and not_before."
            raise InvalidInput("conflicting_fields" if self.time else "missing_field", message, "/events")
        return self


class Hypothesis(Spec):
    """That one arm is no better than control, on one endpoint, by a log-rank test."""

    name: Annotated[Name, shown("Name")]
    """By which other hypotheses pass alpha to it."""
    endpoint: Annotated[EndpointName | None, shown("Endpoint tested")] = None
    """By default `os`, or the composite."""
    share: Annotated[Share, shown("Share of alpha at the start", "probability")]
    """With 0, it is tested only once another hypothesis passes alpha to it."""
    passes_to: Annotated[dict[Name, Share], Field(max_length=MOST_HYPOTHESES), shown("Passes its alpha to")] = Field(
        default_factory=dict
    )
    """Once it is rejected, these hypotheses get these shares of the alpha that it holds."""
    cuts: Annotated[
        Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1, max_length=MOST_LOOKS)] | None,
        shown("Cuts at which it is tested"),
    ] = None
    """They count from 0; by default all."""
    efficacy: Annotated[Spending, shown("Efficacy bounds")] = OBRIEN_FLEMING
    """How it spends its alpha over its cuts; by default as O'Brien and Fleming."""
    arm: Annotated[Level | None, shown("Arm compared with control", "level", advanced=True)] = None
    """Needed where there are several treated arms."""
    where: Annotated[Where, shown("Subgroup", "column-levels", advanced=True)] = Field(default_factory=dict)
    """Only the patients whose covariates have these values."""
    strata: StrataField = Field(default_factory=list)
    """The arms are compared within each combination of these covariates."""
    weights: WeightsField = UNWEIGHTED
    """Of the log-rank test; by default equal. `max-combo` takes a single cut."""
    margin: MarginField = 1
    """The hazard ratio under the null; above 1 for non-inferiority."""

    @property
    def is_weighted(self) -> bool:
        return self.weights != UNWEIGHTED

    @property
    def subgroup(self) -> dict[str, list[Level]]:
        return {name: as_list(wanted) for name, wanted in self.where.items()}

    def own_cuts(self, count: int) -> list[int]:
        return self.cuts or list(range(count))

    def check_cuts(self, count: int) -> None:
        own = self.own_cuts(count)
        if own[-1] >= count or any(later <= earlier for earlier, later in pairwise(own)):
            message = f"Cuts count from 0, and the last is {count - 1}. List those of this hypothesis in rising order."
            raise InvalidInput("unknown_cut", message, "/cuts")
        if self.weights == "max-combo" and len(own) > 1:
            message = "max-combo has no group-sequential bounds. Test it at one cut, or use modest weights."
            raise InvalidInput("conflicting_fields", message, "/weights")
        with located("/efficacy"):
            self.efficacy.check_as_efficacy(len(own))

    def treated_arm(self, scenario: OpenScenario) -> Arm:
        arms = {arm.name: arm for arm in scenario.arms[1:]}
        if self.arm is None and len(arms) == 1:
            return scenario.arms[1]
        if self.arm is None or (found := matching_level(self.arm, list(arms))) is None:
            fault = "Name the arm" if self.arm is None else f"{quoted(level_name(self.arm))} is no treated arm"
            raise InvalidInput(
                "unknown_arm", f"{fault} to compare with control. Choose from {listed([*arms])}.", "/arm"
            )
        return arms[found]

    def comparison(self, scenario: OpenScenario, endpoint: str | None = None) -> Comparison:
        """It refuses names that the scenario lacks. `endpoint` stands in where the hypothesis names none."""
        scenario.check_endpoint(self.endpoint, "/endpoint")
        arms = scenario.arms[0], self.treated_arm(scenario)
        return Comparison(scenario, self.endpoint or endpoint, arms, self.subgroup, self.strata)


class TrialProtocol(Spec):
    cuts: Annotated[list[Cut], Field(min_length=1, max_length=MOST_LOOKS), shown("Cuts of the data")]
    """In order, with the final analysis last."""
    hypotheses: Annotated[list[Hypothesis], Field(min_length=1, max_length=MOST_HYPOTHESES), shown("Hypotheses")]
    """They share alpha, and each is tested for benefit alone."""

    @model_validator(mode="after")
    def _cuts_are_in_order(self) -> Self:
        latest: dict[str, float] = {}
        for index, cut in enumerate(self.cuts):
            field, value = ("time", cut.time) if cut.time else ("events", cut.events or 0)
            scale = field if cut.time else f"{cut.endpoint}"
            if value < (before := latest.get(scale, 0)) or (value == before and not cut.not_before):
                message = f"Each cut must come after those before it; {value:g} follows {before:g}."
                raise InvalidInput("invalid_cuts", message, f"/cuts/{index}/{field}")
            latest[scale] = value
        return self

    @model_validator(mode="after")
    def _is_a_graph(self) -> Self:
        names = [hypothesis.name for hypothesis in self.hypotheses]
        for index, hypothesis in enumerate(self.hypotheses):
            with located(f"/hypotheses/{index}"):
                if hypothesis.name in (*names[:index], ANY, ALL):
                    message = f"The name {quoted(hypothesis.name)} is taken. Give each its own, and not any or all."
                    raise InvalidInput("duplicate_name", message, "/name")
                hypothesis.check_cuts(len(self.cuts))
                _check_transfers(hypothesis, names)
        if not 0 < (total := sum(hypothesis.share for hypothesis in self.hypotheses)) <= 1 + _ROUNDING:
            message = f"The shares of alpha sum to {total:g}. They must sum to more than 0, and to 1 at most."
            raise InvalidInput("invalid_shares", message, f"/hypotheses/{len(names) - 1}/share")
        return self

    def graph(self) -> Graph:
        transfers = [[own.passes_to.get(other.name, 0.0) for other in self.hypotheses] for own in self.hypotheses]
        return Graph(np.array([hypothesis.share for hypothesis in self.hypotheses], float), np.array(transfers, float))


def _check_transfers(hypothesis: Hypothesis, names: list[str]) -> None:
    others = [name for name in names if name != hypothesis.name]
    for name in hypothesis.passes_to:
        if name not in others:
            cure = suggestion(name, others) if others else "Leave passes_to out."
            message = f"No other hypothesis is called {quoted(name)}. {cure}"
            raise InvalidInput("unknown_hypothesis", message, pointer_to("passes_to", name))
    if (total := sum(hypothesis.passes_to.values())) > 1 + _ROUNDING:
        message = f"The shares that {quoted(hypothesis.name)} passes on sum to {total:g}. Lower them to 1 or less."
        raise InvalidInput("invalid_transfers", message, "/passes_to")
