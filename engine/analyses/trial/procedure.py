"""The simulated procedure `trial`: it cuts each replicate as the protocol says, and tests its graph of hypotheses."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtri

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.nonparametric.weights import correlation_of, each_weight, logrank_seconds
from riskset.engine.analyses.procedure import Procedure, decision
from riskset.engine.analyses.trial.expected import ExpectedCourse
from riskset.engine.analyses.trial.protocol import ALL, ANY, MOST_HYPOTHESES, Hypothesis, TrialProtocol
from riskset.engine.analyses.trial.rejections import ObservedLooks, rejected_by_cut
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput, RisksetError, located
from riskset.engine.estimators.ranks.logrank import LogrankScores, standardised
from riskset.engine.estimators.ranks.max_combo import max_combo_p_value
from riskset.engine.estimators.ranks.risk_sets import strata_codes
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.subgroup import subgroup
from riskset.engine.scenario.treatment import CONTROL
from riskset.engine.scenario.trial import ARM, Trial
from riskset.engine.sequential.efficacy import EfficacyBounds, informative_looks
from riskset.engine.sequential.spending import MOST_LOOKS
from riskset.engine.spec import Positive, shown

TEST, REJECTED = "trial", "rejected:"
_AtEachCut = Annotated[list[Positive], Field(min_length=1, max_length=MOST_LOOKS)]


class PlannedHypothesis(Hypothesis):
    events: Annotated[_AtEachCut | None, shown("Planned events at each of its cuts", advanced=True)] = None
    """By which alpha is spent. Without them it plans for what the scenario expects, and so follows a grid or solve."""
    information: Annotated[_AtEachCut | None, shown("Planned information at each of its cuts", advanced=True)] = None
    """For a weighted test, each cut's share of the last one's variance; by default its share of the events."""

    def check_cuts(self, count: int) -> None:
        super().check_cuts(count)
        looks = len(self.own_cuts(count))
        for name, values in (("events", self.events), ("information", self.information)):
            if values and (len(values) != looks or any(later < earlier for earlier, later in pairwise(values))):
                message = f"Give the planned {name} at each of its {looks} cuts, in rising order."
                raise InvalidInput("invalid_looks", message, f"/{name}")
        if self.information and not self.is_weighted:
            message = "Without weights, a test's information is its events. Leave information out."
            raise InvalidInput("conflicting_fields", message, "/information")

    def planned_information(self) -> Array:
        planned = np.array(self.information or self.events)
        return planned / planned[-1]

    def spending_time(self, events: Array) -> Array:
        """Neither more events than planned nor fewer can bring alpha forward. The last cut spends what is left."""
        times = self.planned_information() * np.minimum(events / np.array(self.events), 1)
        times[:, -1] = 1
        return np.maximum.accumulate(times, axis=1)

    def require_alpha_left(self, alpha: float) -> None:
        """At the planned information, for a one-sided alpha."""
        if self.efficacy.z:
            kept = informative_looks(information := self.planned_information())
            allowed, stated = self.efficacy.spent(alpha, information), self.efficacy.stated(len(information))
            EfficacyBounds(information[kept], allowed[kept], stated[kept]).solved().require_alpha_left("/efficacy/z")


class TrialProcedure(Procedure, TrialProtocol):
    """Every replicate runs to the last cut. Each hypothesis is tested for benefit, with its share of alpha / sides."""

    kind: Literal["trial"] = "trial"
    hypotheses: Annotated[  # type: ignore[assignment]
        list[PlannedHypothesis], Field(min_length=1, max_length=MOST_HYPOTHESES), shown("Hypotheses")
    ]
    """They share alpha, and each is tested for benefit alone."""

    title = "Trial of several hypotheses"
    summary = "Group-sequential log-rank tests of several endpoints, arms or subgroups that share one alpha"
    example_in_study: ClassVar[dict[str, Any]] = {
        "cuts": [{"events": 20}, {"events": 40}],
        "hypotheses": [
            {"name": "non-inferior", "share": 1, "margin": 1.3, "passes_to": {"superior": 1}},
            {"name": "superior", "share": 0},
        ],
    }

    @model_validator(mode="after")
    def _looks_for_benefit(self) -> Self:
        if self.direction != "benefit":
            raise InvalidInput("conflicting_fields", "A trial tests for benefit. Leave direction out.", "/direction")
        return self

    def seconds(self, rows: int, terms: int = 0) -> float:
        total = 2e-8 * rows * len(self.cuts)
        for own in self.hypotheses:
            looks = len(own.own_cuts(len(self.cuts)))
            total += looks * (1e-8 * rows + logrank_seconds(rows, own.strata, own.weights)) + 3e-7 * looks**3
        return total

    def in_study(self, scenario: Scenario) -> Self:
        with suppress(RisksetError):  # `check_in` refuses it, and says where
            return self._planned_in(scenario)
        return self

    def check_in(self, scenario: Scenario) -> None:
        if ARM in getattr(self, "where", ()):
            raise InvalidInput("conflicting_fields", "Each hypothesis names its own arm. Leave this out.", "/where/arm")
        self._planned_in(scenario)
        for index, cut in enumerate(self.cuts):
            if cut.events and cut.events > scenario.n:
                message = f"Cut {index} is never reached: {scenario.n:,} patients cannot give {cut.events:,} events."
                raise InvalidInput("events_unreachable", f"{message} Lower them, or raise n.", f"/cuts/{index}/events")

    def _planned_in(self, scenario: Scenario) -> Self:
        course = ExpectedCourse(self, scenario, getattr(self, "endpoint", None))
        if all(hypothesis.events for hypothesis in self.hypotheses):
            return self
        if getattr(self, "where", None):
            message = "With where on the whole trial, give each hypothesis its planned events; or give it the where."
            raise InvalidInput("missing_field", message, "/where")
        course.require_every_cut()
        planned = [
            own if own.events else own.model_copy(update={"events": course.planned_events(index)})
            for index, own in enumerate(self.hypotheses)
        ]
        return self.model_copy(update={"hypotheses": planned})

    def expected_end(self, scenario: Scenario, endpoint: str | None) -> float:
        return ExpectedCourse(self, scenario, endpoint).dates[-1]

    def cut_dates(self, trial: Trial) -> Array:
        dates = np.empty((len(self.cuts), trial.shape[0]))
        by_endpoint: dict[str | None, list[int]] = {}
        for index, cut in enumerate(self.cuts):
            if cut.time:
                dates[index] = cut.time
            else:
                by_endpoint.setdefault(cut.endpoint, []).append(index)
        for endpoint, cuts in by_endpoint.items():
            dates[cuts] = trial.date_of(np.array([[self.cuts[index].events for index in cuts]]), endpoint).T
        return np.maximum.accumulate(np.maximum(dates, [[cut.not_before] for cut in self.cuts]))

    def follow(self, trial: Trial, context: Context) -> Findings:
        graph, alpha = self.graph(), context.alpha / context.sides
        if any(hypothesis.efficacy.z for hypothesis in self.hypotheses):
            for index, (hypothesis, levels) in enumerate(zip(self.hypotheses, graph.levels(alpha), strict=True)):
                with located(f"/hypotheses/{index}"):
                    hypothesis.require_alpha_left(min(levels, default=1))
        data = _CutData(self, trial, self._dates_reached(trial, context), context)
        observed = [self._observed(hypothesis, data) for hypothesis in self.hypotheses]
        rejected = rejected_by_cut(graph, observed, alpha, len(self.cuts))

        names, estimates = [hypothesis.name for hypothesis in self.hypotheses], []
        for index, cut in enumerate(self.cuts):
            figures = {"duration": data.dates[index], "events": data.events(index, cut.endpoint)}
            figures |= {REJECTED + name: own for name, own in zip(names, rejected[index], strict=True)}
            estimates += [Estimate(term, 1.0 * values, group=f"cut {index}") for term, values in figures.items()]
        last_z = np.array([looks.z[:, -1] for looks in observed])
        rows = [*zip(names, rejected[-1], last_z, strict=True)]
        rows += [
            (ANY, rejected[-1].any(axis=0), last_z.max(axis=0)),
            (ALL, rejected[-1].all(axis=0), last_z.min(axis=0)),
        ]
        return Findings(estimates, [decision(name, TEST, own, -z, context.sides) for name, own, z in rows])

    def _dates_reached(self, trial: Trial, context: Context) -> Array:
        dates = self.cut_dates(trial)
        message = "The trial gave too few events for a cut, which then took all its follow-up."
        context.warn(np.isinf(dates[-1]), "short_of_events", message)
        if np.isinf(dates[-1]).any():
            last = np.max([trial.of(endpoint).last_observation() for endpoint in trial.endpoints], axis=0)
            earliest = [[max(cut.time or 0, cut.not_before)] for cut in self.cuts]
            dates = np.maximum.accumulate(np.where(np.isinf(dates), np.maximum(last, earliest), dates))
        return dates if trial.end is None else np.minimum(dates, trial.end)

    def _observed(self, hypothesis: PlannedHypothesis, data: "_CutData") -> ObservedLooks:
        cuts = hypothesis.own_cuts(len(self.cuts))
        z, variance, events = np.stack([_test(hypothesis, batch) for batch in data.of(hypothesis, cuts)], axis=-1)
        information = variance if hypothesis.is_weighted else events
        return ObservedLooks(cuts, hypothesis.efficacy, z, information, hypothesis.spending_time(events))


class _CutData:
    """A block of trials as they stand at each cut."""

    def __init__(self, procedure: TrialProcedure, trial: Trial, dates: Array, context: Context) -> None:
        self.procedure, self.trial, self.dates, self.context = procedure, trial, dates, context
        self._at_cuts = trial.at_looks(list(dates), lambda cut: context.generator(f"visits {cut}"))
        self._events: dict[tuple[int, str], Array] = {}

    def of(self, hypothesis: Hypothesis, cuts: Sequence[int]) -> Iterator[Batch]:
        """Its two arms, among its subgroup."""
        where = hypothesis.subgroup
        if len(self.trial.baseline[ARM].levels or ()) > 2 and hypothesis.arm is not None:
            where[ARM] = [CONTROL, hypothesis.arm]
        for cut in cuts:
            batch = subgroup(self._at_cuts[cut], where).as_of(self.dates[cut], hypothesis.endpoint)
            if not where:
                self._events[cut, hypothesis.endpoint or self.trial.endpoint] = _count(batch)
            yield self.procedure.with_intervals_resolved(batch, self.context)

    def events(self, cut: int, endpoint: str | None) -> Array:
        """In all arms together."""
        known = self._events.get((cut, endpoint or self.trial.endpoint))
        return _count(self._at_cuts[cut].as_of(self.dates[cut], endpoint)) if known is None else known


def _count(batch: Batch) -> Array:
    return np.count_nonzero(batch.event, axis=1)


def _test(hypothesis: Hypothesis, batch: Batch) -> Array:
    """The z for benefit, its variance and the events. Max-combo gives the z that has its p-value."""
    codes, levels = batch.column(ARM, "/arm").as_levels()
    treated = codes != (levels.index(CONTROL) if CONTROL in levels else 0)
    scores = LogrankScores(batch, strata_codes(batch, hypothesis.strata), hypothesis.margin)
    totals, covariance = scores.two_groups(treated, each_weight(hypothesis.weights))
    z = -standardised(totals, covariance).min(axis=1)
    if hypothesis.weights == "max-combo":
        z = -ndtri(max_combo_p_value(z, correlation_of(covariance), 1, 10))
    # With no information a trial has shown nothing, which is not the same as a failed analysis.
    return np.array([np.clip(np.nan_to_num(z), -1e3, 1e3), covariance[:, 0, 0], _count(batch)])
