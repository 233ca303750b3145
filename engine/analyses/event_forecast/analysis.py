import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.event_forecast.expected import ExpectedEvents
from riskset.engine.analyses.event_forecast.futures import (
    DRAWS,
    NODES,
    PARAMETER_SETS,
    central_limits,
    draw_futures,
    fitted_laws,
)
from riskset.engine.analyses.event_forecast.patients import Calendar, Moment, Patients, Remaining
from riskset.engine.analyses.event_forecast.results import (
    DatedRow,
    EventCurve,
    EventFan,
    ForecastDetails,
    ForecastResult,
)
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.regression.fitted import Fitted
from riskset.engine.analyses.regression.fitted_details import fitted_model
from riskset.engine.analyses.regression.options import ParametricOptions
from riskset.engine.analyses.results import Curve
from riskset.engine.analyses.step_curves import plain_curves
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput
from riskset.engine.families.catalogue import FAMILIES, FitFamily
from riskset.engine.spec import Name, shown

_CURVE_POINTS, _MOST_STEPS = 80, 1000
_HIGHEST_CONFIDENCE = 0.999
_NOTABLY_UNREPORTED = 0.1  # of the events seen


class EventForecast(ParametricOptions):
    """When a blinded trial will reach each count of events, and how many it will have by each date."""

    kind: Literal["event-forecast"] = "event-forecast"
    enrolled_at: Annotated[Name, shown("Date of entry", "column")]
    """Dates, with follow-up in days; or numbers in the unit of follow-up."""
    cutoff: Annotated[Moment, shown("Data cut-off")]
    """A date such as 2024-01-31, or a number where the entries are numbers."""
    events: Annotated[list[Annotated[int, Field(ge=1)]], Field(max_length=50), shown("Target events", "count")] = Field(
        default_factory=list
    )
    """The counts whose dates are forecast."""
    times: Annotated[list[Moment], Field(max_length=100), shown("Dates to forecast")] = Field(default_factory=list)
    """The dates, or calendar times, at which the events are forecast."""
    family: Annotated[FitFamily, shown("Family", "family")] = "weibull"
    """The law of the time to the event, in all arms together."""
    dropout: Annotated[Name | None, shown("Dropout indicator", "column")] = None
    """1 or true for those who have left. Every other censored patient counts as still followed."""
    remaining: Annotated[Remaining | None, shown("Recruitment goes on")] = None
    """The patients who have yet to join."""
    uncertainty: Annotated[bool, shown("Allow for doubt about the fit", advanced=True)] = True
    """Without it the parameters are held at their estimates, and the limits are too narrow."""

    title = "Event forecast"
    summary = "Forecast the date of each target count of events from blinded data"
    example: ClassVar[dict[str, Any]] = {
        "data": {
            "entry": [0, 0.5, 1, 2, 2.5, 3, 4, 4.5, 5, 6, 6.5, 7, 8, 8.5, 9, 10, 10.5, 11],
            "time": [7.2, 11.5, 2.9, 10, 5.1, 9, 1.4, 7.5, 6.3, 6, 3.8, 5, 4, 2.2, 3, 2, 1.5, 1],
            "event": [1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 0, 1, 0, 0, 0, 0],
        },
        "enrolled_at": "entry",
        "cutoff": 12,
        "remaining": {"n": 12, "rate": 1.5},
        "events": [15, 20],
        "times": [24],
    }
    example_in_study: ClassVar[dict[str, Any]] = {
        "enrolled_at": "arm",
        "cutoff": 10,
        "times": [12],
        "uncertainty": False,
        "seed": 1,
    }
    result = ForecastResult
    reads_competing = True
    only_in_fits = True

    @model_validator(mode="after")
    def _asks_what_can_be_forecast(self) -> Self:
        self.check_shape(FAMILIES[self.family])
        if not (self.events or self.times):
            raise InvalidInput("missing_field", "Give the events or the times to forecast.", "/events")
        if self.cure and self.cure.covariates:
            raise InvalidInput("invalid_model", "A forecast takes no covariates. Leave them out.", "/cure/covariates")
        if self.confidence > _HIGHEST_CONFIDENCE:
            message = f"The limits rest on {DRAWS:,} draws, so the confidence can be {_HIGHEST_CONFIDENCE} at most."
            raise InvalidInput("invalid_confidence", message, "/confidence")
        return self

    def columns(self) -> dict[str, str]:
        return {"/enrolled_at": self.enrolled_at} | ({"/dropout": self.dropout} if self.dropout else {})

    def seconds(self, rows: int, terms: int = 0) -> float:
        family, patients = FAMILIES[self.family], rows + (self.remaining.n if self.remaining else 0)
        tables = 2e-8 * PARAMETER_SETS * NODES * family.cost * self.components
        return self.cost(family, rows, 0) + tables + 0.1 + (6e-8 + 1e-9 * len(self.times)) * DRAWS * patients

    def run(self, batch: Batch, context: Context) -> Findings:
        patients = Patients.of(batch, self.enrolled_at, self.dropout, self.cutoff, self.remaining)
        targets, times = self._targets(patients, batch), self._calendar_times(patients)
        solved = self.solve(FAMILIES[self.family], batch, context)
        fit, typical = solved.plain or solved.fit, float(batch.time.max())
        law = fit.form.law(fit.estimate[:, 0], fit.problem.knots[:, 0])
        expected = ExpectedEvents(patients, law, typical, fit.problem.knots[:, 0])

        counts = _counts_to_draw(patients, targets)
        laws = fitted_laws(fit, patients, typical, context.generator("parameters") if self.uncertainty else None)
        futures = draw_futures(patients, laws, counts, times, context.generator("futures"))
        earliest, latest = central_limits(futures.times, context.confidence)
        fewest, most = central_limits(futures.counts, context.confidence)
        limits = dict(zip(counts.tolist(), zip(earliest, latest, strict=True), strict=True))
        due, estimates = {count: expected.time_of(count) for count in targets}, []
        for count, time in due.items():
            unreached = (time, time) if count <= len(patients.seen) else (math.inf, math.inf)
            estimates.append(_estimate("time", time, *limits.get(count, unreached), group=str(count)))
        for time, lower, upper in zip(times.tolist(), fewest, most, strict=True):
            estimates.append(_estimate("events", expected.by(time), lower, upper, time=time))
        for code, message in _caveats(patients, expected, due):
            context.warn(np.ones(1, bool), code, message)

        ages = np.linspace(0, typical, _CURVE_POINTS)[1:]
        fitted_curve = Curve(source=self.family, time=[0, *ages], survival=[1, *law.survival(ages)])
        ahead = np.linspace(patients.cutoff, _horizon(patients, estimates), _CURVE_POINTS)
        details = ForecastDetails(
            dates=[] if patients.calendar.first_day is None else [_dated(row, patients.calendar) for row in estimates],
            first_entry=patients.calendar.date_of(0),
            cutoff_time=patients.cutoff,
            at_risk=len(patients.joined),
            dropouts=patients.dropouts,
            dropout_rate=patients.dropout_rate,
            expected_in_the_end=expected.in_the_end,
            model=fitted_model(Fitted(fit, solved.fit.form, context), self.cure),
            events_seen=_seen_curve(patients),
            events_expected=EventCurve(time=ahead.tolist(), events=[expected.by(time) for time in ahead]),
            events_fan=EventFan(events=counts.tolist(), lower=earliest.tolist(), upper=latest.tolist()),
            curves=[*plain_curves([(None, batch)], context), fitted_curve],
        )
        return Findings(estimates, [], lambda: details)

    def _targets(self, patients: Patients, batch: Batch) -> list[int]:
        everyone = int(batch.total()[0]) + patients.to_come
        for index, count in enumerate(self.events):
            if count > everyone:
                message = (
                    f"The target is more events than the {everyone:,} patients, enrolled and to come, can have. "
                    "Lower it, or give the patients who have yet to join in remaining."
                )
                raise InvalidInput("events_unreachable", message, f"/events/{index}")
        return list(dict.fromkeys(self.events))

    def _calendar_times(self, patients: Patients) -> Array:
        calendar = patients.calendar
        times = [calendar.time_of(moment, f"/times/{index}") for index, moment in enumerate(self.times)]
        for index, time in enumerate(times):
            if time < patients.cutoff:
                message = (
                    f"{calendar.named(time)} is before the cutoff of {calendar.named(patients.cutoff)}. Give a later "
                    "one, on the same calendar as the entries."
                )
                raise InvalidInput("time_before_cutoff", message, f"/times/{index}")
        return np.array(list(dict.fromkeys(times)), float)


def _counts_to_draw(patients: Patients, targets: list[int]) -> Array:
    """The targets that may yet be reached, and enough other counts to draw the fan."""
    seen, possible = len(patients.seen), patients.most_events - len(patients.seen)
    further = np.ceil(possible * np.linspace(0, 1, 2 * _CURVE_POINTS) ** 2).astype(int)
    counts = np.union1d(seen + further, np.array(targets, int))
    return counts[(counts > seen) & (counts <= patients.most_events)]


def _estimate(term: str, value: float, lower: float, upper: float, **labels: Any) -> Estimate:
    figures = np.array([[value], [lower], [upper]], float)
    return Estimate(term, figures[0], None, figures[1], figures[2], limits_stand_alone=True, **labels)


def _dated(estimate: Estimate, calendar: Calendar) -> DatedRow:
    row = estimate.row(0)
    figures = {name: getattr(row, name) for name in ("estimate", "lower", "upper")}
    if row.term == "time":
        figures = {name: calendar.date_of(time) for name, time in figures.items()}
    return DatedRow(term=row.term, group=row.group, time=calendar.date_of(row.time), **figures)


def _horizon(patients: Patients, estimates: list[Estimate]) -> float:
    """The curves take in what was asked, but not a limit so far off that it would squeeze the rest."""
    rows, so_far = [estimate.row(0) for estimate in estimates], patients.cutoff - patients.first_entry
    asked = [time for row in rows if (time := row.estimate if row.term == "time" else row.time) is not None]
    ahead = max(max(asked, default=math.inf) - patients.cutoff, 0.2 * so_far) if asked else 2 * so_far
    limits = [row.upper - patients.cutoff for row in rows if row.term == "time" and row.upper is not None]
    return patients.cutoff + 1.08 * min(max([ahead, *limits]), 3 * ahead)


def _seen_curve(patients: Patients) -> EventCurve:
    seen = patients.seen
    kept = np.unique(np.linspace(0, len(seen) - 1, min(len(seen), _MOST_STEPS)).round().astype(int))
    return EventCurve(time=[patients.first_entry, *seen[kept], patients.cutoff], events=[0, *(kept + 1), len(seen)])


def _caveats(patients: Patients, expected: ExpectedEvents, due: dict[int, float]) -> Iterator[tuple[str, str]]:
    seen = len(patients.seen)
    if never := [count for count, time in due.items() if time == math.inf]:
        yield (
            "events_not_expected",
            f"Even with endless follow-up these patients are expected to have {expected.in_the_end:,.1f} events, so "
            f"{min(never):,} has no expected date. Lower the target, or recruit more.",
        )
    unreported = expected.by(patients.cutoff) - seen
    is_overdue = any(count > seen and time < patients.cutoff for count, time in due.items())
    if unreported > max(1, _NOTABLY_UNREPORTED * seen) or is_overdue:
        unit = "in days" if patients.calendar.first_day is not None else "in the unit of the entries"
        yield (
            "follow_up_lags",
            f"Patients last seen before the cut-off count as still followed, and are expected to have had "
            f"{unreported:,.1f} events by then that the data do not show. If some have left, mark them in dropout. "
            f"Check too that follow-up is {unit}.",
        )
    if patients.left_after_event:
        yield (
            "dropout_after_event",
            f"Of those marked as dropouts, {patients.left_after_event:,} had the event. They count as events alone.",
        )
