"""A trial with interim looks: the log-rank test on the data as they stood at each count of events."""

import math
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.nonparametric.logrank import TERM, TEST
from riskset.engine.analyses.nonparametric.weights import (
    UNWEIGHTED,
    MarginField,
    StrataField,
    WeightsField,
    each_weight,
    logrank_seconds,
    most_extreme,
)
from riskset.engine.analyses.procedure import Procedure, decision
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.ranks.logrank import LogrankScores, standardised
from riskset.engine.estimators.ranks.risk_sets import strata_codes
from riskset.engine.numerics.by_row import row_counts
from riskset.engine.scenario.calibration import Calibration
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.trial import Trial
from riskset.engine.scenario.truth import Truth
from riskset.engine.sequential.stopping import Stopping
from riskset.engine.spec import NonNegative, Spec, shown


class InterimLook(Spec):
    """Bounds are positive in the analysis's `direction`. Without a bound, the look cannot stop for that cause."""

    events: Annotated[Annotated[int, Field(ge=1, le=10**12)] | None, shown("Events at the look", "count")] = None
    """The look falls on the date of this event."""
    information: Annotated[
        Annotated[float, Field(gt=0, le=1)] | None, shown("Share of the final events", "probability")
    ] = None
    """In place of `events`: a share of those that the test has when the scenario's fixed-events censoring ends the
    study, so that the look follows a grid or a solve."""
    efficacy_z: Annotated[NonNegative | None, shown("Efficacy bound")] = None
    """The trial stops and rejects at or above this z."""
    futility_z: Annotated[float | None, shown("Futility bound")] = None
    """The trial stops without rejecting at or below this z."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if (self.events is None) == (self.information is None):
            raise InvalidInput("conflicting_fields", "A look needs either events or information.", "/events")
        if self.efficacy_z is not None and self.futility_z is not None and self.futility_z > self.efficacy_z + 1e-9:
            message = f"The futility bound must not lie above the efficacy bound, {self.efficacy_z:g}. Lower it."
            raise InvalidInput("invalid_looks", message, "/futility_z")
        return self


class SequentialLogrank(Grouped, Procedure):
    """Rejects if any look does. With two sides, a look also rejects below minus its `efficacy_z`."""

    kind: Literal["sequential-logrank"] = "sequential-logrank"
    looks: Annotated[list[InterimLook], Field(min_length=1, max_length=20), shown("Looks")]
    """In order, with the final analysis last."""
    strata: StrataField = Field(default_factory=list)
    """Groups are compared within each combination of these columns."""
    weights: WeightsField = UNWEIGHTED
    """Fleming-Harrington or modest weights. With `max-combo`, the largest of four z is held to the bounds."""
    margin: MarginField = 1
    """The hazard ratio under the null; above 1 for non-inferiority."""

    title = "Group-sequential log-rank test"
    summary = "The log-rank test at interim looks, with efficacy and futility bounds"
    example_in_study: ClassVar[dict[str, Any]] = {
        "by": "arm",
        "looks": [{"events": 20, "efficacy_z": 2.8}, {"events": 40, "efficacy_z": 1.98}],
    }

    @model_validator(mode="after")
    def _looks_are_in_order(self) -> Self:
        if len({look.events is None for look in self.looks}) > 1:
            raise InvalidInput("invalid_looks", "Give every look its events, or every look its information.", "/looks")
        for index, (earlier, later) in enumerate(pairwise(look.events or look.information or 0 for look in self.looks)):
            if later <= earlier:
                message = f"Each look must come after the one before it; {later:g} follows {earlier:g}."
                raise InvalidInput("invalid_looks", message, f"/looks/{index + 1}")
        if self.looks[-1].efficacy_z is None:
            pointer = f"/looks/{len(self.looks) - 1}/efficacy_z"
            raise InvalidInput("missing_field", "The last look needs its efficacy_z, such as 1.96.", pointer)
        return self

    def columns(self) -> dict[str, str]:
        return super().columns() | {f"/strata/{index}": name for index, name in enumerate(self.strata)}

    def compiled_gain(self) -> float:
        return 3.5

    def seconds(self, rows: int, terms: int = 0) -> float:
        return 1e-8 * rows + len(self.looks) * (1e-8 * rows + logrank_seconds(rows, self.strata, self.weights))

    def in_study(self, scenario: Scenario) -> Self:
        grouped, censoring = super().in_study(scenario), scenario.censoring
        if self.looks[0].events or not censoring or censoring.kind != "fixed-events":
            return grouped
        final = censoring.events or Calibration(scenario).solved(censoring).events or 0
        counts = [max(math.ceil((look.information or 0) * final * (1 - 1e-12)), 1) for look in self.looks]
        looks = [look.model_copy(update={"events": count}) for look, count in zip(self.looks, counts, strict=True)]
        return grouped.model_copy(update={"looks": looks})

    def check_in(self, scenario: Scenario) -> None:
        counts, last = [look.events for look in self.looks], f"/looks/{len(self.looks) - 1}"
        if counts[-1] is None:
            message = "Information is a share of the scenario's events. Add fixed-events censoring, or give events."
            raise InvalidInput("invalid_looks", message, f"{last}/information")
        if len(set(counts)) < len(counts):
            message = f"With {counts[-1]} events in all, two looks fall on the same event. Take fewer looks."
            raise InvalidInput("looks_coincide", message, "/looks")
        # Only the tested endpoint's own count, or that of a composite which holds it, caps its events.
        is_capped = scenario.counted_endpoint in (
            getattr(self, "endpoint", None) or scenario.default_endpoint,
            "composite",
            "pfs",
        )
        if counts[-1] > (most := (is_capped and scenario.censoring and scenario.censoring.events) or scenario.n):
            message = (
                f"The last look waits for {counts[-1]:,} events, and the scenario gives at most {most:,}. "
                "Lower its events, or enlarge the scenario."
            )
            raise InvalidInput("events_unreachable", message, f"{last}/events")

    def cut_dates(self, trial: Trial) -> Array:
        has_all_counted_events = trial.counted == trial.endpoint and not trial.is_subgroup
        if not self.looks[0].information or has_all_counted_events:
            return trial.date_of(np.array([[look.events for look in self.looks]])).T
        # Information is then a share of the events that each replicate has by the study's end.
        events = np.count_nonzero(trial.as_of(trial.end).event, axis=1)
        counts = np.outer(events, [look.information or 0 for look in self.looks])
        dates = trial.date_of(np.maximum(np.ceil(counts * (1 - 1e-12)), 1).astype(int)).T
        if self.looks[-1].information == 1:
            dates[-1] = trial.last_observation()  # the study goes on after the last of these events
        return dates

    def expected_end(self, scenario: Scenario, endpoint: str | None) -> float:
        last = self.looks[-1]
        return math.inf if last.information else Calibration(scenario, endpoint).date_of(last.events or 0)

    def follow(self, trial: Trial, context: Context) -> Findings:
        dates, sign = self.cut_dates(trial), context.rejects_on(-1)
        efficacy = np.array([np.inf if look.efficacy_z is None else look.efficacy_z for look in self.looks])
        futility = np.array([-np.inf if look.futility_z is None else look.futility_z for look in self.looks])
        rule = Stopping(efficacy, futility, context.sides, trial.shape[0])
        events, patients = np.zeros((2, trial.shape[0]))
        for look, then in enumerate(trial.at_looks(list(dates), lambda look: context.generator(f"visits {look}"))):
            if len(rows := rule.due(look, np.isfinite(dates[look]))):
                batch = self._data(then, dates[look], rows, context)
                rule.decide(look, rows, most_extreme(sign * self._z(batch), context.sides))
                events[rows], patients[rows] = row_counts(batch.event), _patients(batch)

        end = dates[rule.stopped_at, np.arange(trial.shape[0])]
        message = "The trial gave too few events for a look, and went on to the last look's bound with all its data."
        context.warn(short := np.isinf(end), "short_of_events", message)
        if short.any():
            end = np.where(short, trial.last_observation(), end)
        estimates = [
            Estimate(term, 1.0 * (cause & (rule.stopped_at == look)), group=f"look {look + 1}")
            for term, cause in (("stop_efficacy", rule.rejected), ("stop_futility", ~rule.rejected))
            for look in range(len(self.looks))
        ]
        estimates += [Estimate("events", events), Estimate("duration", end), Estimate("n", patients)]
        return Findings(estimates, [decision(TERM, TEST, rule.rejected, sign * rule.z, context.sides)])

    def true_value(self, estimate: Estimate, truth: Truth) -> float | None:
        return None

    def _data(self, trial: Trial, date: Array, rows: Array, context: Context) -> Batch:
        """Of these replicates. An event counts from the visit that finds it, and is tested at its imputed time."""
        columns = self.columns().values()
        if trial.endpoints[trial.endpoint].detection is None:
            if np.all(date == trial.end):  # the study's own end, at which it is cut already
                return trial.as_of(trial.end, columns=columns).take_replicates(rows)
            return trial.take(rows, columns).as_of(date[rows], columns=columns)
        # All replicates are imputed, so that a random point of an interval is the same at every look.
        return self.with_intervals_resolved(trial.as_of(date, columns=columns), context).take_replicates(rows)

    def _z(self, batch: Batch) -> Array:
        """Under each of its weights."""
        codes, levels = self.levels(batch, at_least=2)
        if len(levels) > 2:
            message = f"{self.kind} compares two groups; by has {len(levels)}. Keep two with where."
            raise InvalidInput("too_many_groups", message, "/by")
        treated = codes != levels.index(self.control_of(levels))
        scores = LogrankScores(batch, strata_codes(batch, self.strata), self.margin)
        # With no information a trial has shown nothing, which is not the same as a failed analysis.
        return np.nan_to_num(standardised(*scores.two_groups(treated, each_weight(self.weights))))


def _patients(batch: Batch) -> Array | int:
    return batch.shape[1] if batch.present is None else row_counts(batch.present)
