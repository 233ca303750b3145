"""A trial with interim looks: the log-rank test on the data as they stood at each count of events."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from riskset.engine.analyses.base import imputed
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings, Test
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.nonparametric.logrank import TERM, TEST, logrank_z
from riskset.engine.analyses.results import TestRow
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput
from riskset.engine.scenario.calibration import Calibration
from riskset.engine.scenario.censoring import Visits
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.truth import Truth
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


@dataclass(frozen=True)
class Verdict(Test):
    """The bounds decide, whatever alpha is: `p_value` is 0 for a rejection and 1 for none, and is never shown."""

    def row(self, replicate: int) -> TestRow:
        return super().row(replicate).model_copy(update={"p_value": None})


class SequentialLogrank(Grouped):
    """Rejects if any look does. With two sides, a look also rejects below minus its `efficacy_z`."""

    kind: Literal["sequential-logrank"] = "sequential-logrank"
    looks: Annotated[list[InterimLook], Field(min_length=1, max_length=20), shown("Looks")]
    """In order, with the final analysis last."""
    margin: Annotated[float, Field(ge=1e-6, le=1e6), shown("Non-inferiority margin", "ratio", advanced=True)] = 1
    """The hazard ratio under the null; above 1 for non-inferiority."""

    _visits: Visits | None = PrivateAttr(None)

    title = "Group-sequential log-rank test"
    summary = "The log-rank test at interim looks, with efficacy and futility bounds"
    example_in_study: ClassVar[dict[str, Any]] = {
        "by": "arm",
        "looks": [{"events": 20, "efficacy_z": 2.8}, {"events": 40, "efficacy_z": 1.98}],
    }
    only_in_simulations = True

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

    def seconds(self, rows: int, terms: int = 0) -> float:
        return rows * (1e-8 + 4e-8 * len(self.looks))

    def in_study(self, scenario: Scenario) -> Self:
        grouped, censoring = super().in_study(scenario).model_copy(), scenario.censoring
        grouped._visits = scenario.visits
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
        if counts[-1] > (most := (scenario.censoring and scenario.censoring.events) or scenario.n):
            message = (
                f"The last look waits for {counts[-1]:,} events, and the scenario gives at most {most:,}. "
                "Lower its events, or enlarge the scenario."
            )
            raise InvalidInput("events_unreachable", message, f"{last}/events")

    def analyse(self, batch: Batch, context: Context) -> Findings:
        if batch.upper is None or self.imputation == "none":
            return super().analyse(batch, context)
        return self._follow(batch, imputed(batch, self.imputation, context).time, context)

    def run(self, batch: Batch, context: Context) -> Findings:
        return self._follow(batch, batch.time, context)

    def _follow(self, batch: Batch, times: Array, context: Context) -> Findings:
        """An event counts from the date on which it is found, and is then tested at its time in `times`."""
        treated = np.broadcast_to(self._treated(batch), batch.shape)
        joins = 0.0 if batch.enrolled_at is None else batch.enrolled_at
        seen_until = batch.last_seen + joins
        dates = np.where(batch.event, seen_until, np.inf)
        cuts = _dates_of(dates, self._counts(batch))
        if self._has_a_part_of_the_events and self.looks[-1].information == 1:
            cuts[-1] = _last_date(batch, seen_until)  # the study goes on after the last of these events
        last_visits = self._last_visits(batch, cuts, context)

        z, rejected, stopped_at = np.zeros(len(dates)), np.zeros(len(dates), bool), np.full(len(dates), -1)
        for number, (look, cut) in enumerate(zip(self.looks, cuts, strict=True)):
            is_last = number == len(self.looks) - 1
            if len(rows := np.flatnonzero((stopped_at < 0) & (is_last | np.isfinite(cut)))):
                # With no information a trial has shown nothing, which is not the same as a failed analysis.
                known = _as_of(batch, times, last_visits[number], dates, cut, rows)
                z[rows] = np.nan_to_num(logrank_z(known, treated[rows], self.margin))
                favourable = z[rows] * context.rejects_on(-1)
                reach = np.abs(favourable) if context.sides == 2 else favourable
                rejected[rows] = reach >= (np.inf if look.efficacy_z is None else look.efficacy_z)
                futile = favourable <= (-np.inf if look.futility_z is None else look.futility_z)
                stopped_at[rows[rejected[rows] | futile | is_last]] = number

        end = cuts[stopped_at, np.arange(len(dates))]
        message = "The trial gave too few events for a look, and went on to the last look's bound with all its data."
        context.warn(np.isinf(end), "short_of_events", message)
        if np.isinf(end).any():
            end = np.minimum(end, _last_date(batch, seen_until))
        estimates = [
            Estimate(term, 1.0 * (cause & (stopped_at == number)), group=f"look {number + 1}")
            for term, cause in (("stop_efficacy", rejected), ("stop_futility", ~rejected))
            for number in range(len(self.looks))
        ]
        estimates += [
            Estimate("events", 1.0 * np.count_nonzero(dates <= end[:, None], axis=1)),
            Estimate("duration", end),
            Estimate("n", batch.total(np.broadcast_to(1.0 * (joins <= end[:, None]), batch.shape))),
        ]
        return Findings(estimates, [Verdict(TERM, TEST, z * z, 1.0 - rejected, z, sides=context.sides)])

    def true_value(self, estimate: Estimate, truth: Truth) -> float | None:
        return None

    @property
    def _has_a_part_of_the_events(self) -> bool:
        """Of those that the scenario counts: it tests one endpoint of a composite, or keeps only some patients."""
        return getattr(self, "endpoint", None) not in (None, "composite") or bool(getattr(self, "where", None))

    def _counts(self, batch: Batch) -> Array:
        """The events that each look waits for, in a row for all replicates or for each."""
        if not (self.looks[0].information and self._has_a_part_of_the_events):
            return np.array([[look.events or 0 for look in self.looks]])
        shares = np.outer(np.count_nonzero(batch.event, axis=1), [look.information or 0 for look in self.looks])
        return np.maximum(np.ceil(shares * (1 - 1e-12)), 1).astype(int)

    def _last_visits(self, batch: Batch, cuts: Array, context: Context) -> list[Array]:
        """By each cut, the last visit at which each patient had no event; without visits, the end of follow-up."""
        if (visits := self._visits) is None:
            return [batch.time] * len(cuts)
        seen, found = batch.time, []
        for number in reversed(range(len(cuts))):
            # The data hold the last visit alone. Earlier ones are kept independently of it, so they are drawn here.
            due = visits.last_by(np.maximum(_time_since_entry(batch, cuts[number]), 0))
            kept = np.maximum(due - visits.missed(context.generator(f"visits {number}"), batch.shape), 0)
            too_late = seen > (due + 0.5) * visits.every
            if batch.by_visits is not None:
                too_late &= batch.by_visits
            found.append(seen := np.where(too_late, kept * visits.every, seen))
        return found[::-1]

    def _treated(self, batch: Batch) -> Array:
        codes, levels = self.levels(batch, at_least=2)
        if len(levels) > 2:
            raise InvalidInput("too_many_groups", f"{self.kind} compares two groups; by has {len(levels)}.", "/by")
        return codes != levels.index(self.control_of(levels))


def _dates_of(dates: Array, counts: Array) -> Array:
    """The calendar time of each count of events, looks first; infinite where it never comes."""
    ordered = np.pad(np.sort(dates, axis=1), ((0, 0), (0, 1)), constant_values=np.inf)
    return np.take_along_axis(ordered, np.minimum(counts - 1, dates.shape[1]), axis=1).T


def _last_date(batch: Batch, seen_until: Array) -> Array:
    return (seen_until if batch.present is None else seen_until * batch.present).max(axis=1)


def _time_since_entry(batch: Batch, cut: Array) -> Array:
    """Negative for those yet to join. Rounding must not cut off the very event that sets the date."""
    return cut[:, None] if batch.enrolled_at is None else cut[:, None] * (1 + 4e-16) - batch.enrolled_at


def _as_of(batch: Batch, times: Array, last_visits: Array, dates: Array, cut: Array, rows: Array) -> Batch:
    """What these replicates knew at the cut. A patient who has yet to join is never at risk."""
    part = replace(batch, columns={}).take_replicates(rows)
    followed, event = _time_since_entry(part, cut[rows]), part.event & (dates[rows] <= cut[rows, None])
    time = part.time if batch.upper is None else np.where(event, times[rows], last_visits[rows])
    time = np.minimum(time, np.maximum(followed, 0))
    if not (event & (time == 0)).any():  # a time of 0 then keeps the absent out of every risk set
        return Batch(time, event)
    joined = np.broadcast_to(followed >= 0, time.shape)
    return Batch(time, event, weight=1.0 * (joined if part.present is None else joined & part.present))
