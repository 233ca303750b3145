"""What the fit `event-forecast` answers."""

from pydantic import Field

from riskset.engine.analyses.results import Details, FitResult
from riskset.engine.families.model import Model
from riskset.engine.spec import Answer, Number


class DatedRow(Answer):
    """A row of `estimates`, with its calendar times as ISO dates, rounded down."""

    term: str
    group: str | None
    time: str | None
    estimate: str | float | None
    lower: str | float | None
    upper: str | float | None


class EventCurve(Answer):
    time: list[Number]
    events: list[Number]


class EventFan(Answer):
    """The prediction limits of the calendar time at which each count is reached; null is never."""

    events: list[int]
    lower: list[Number]
    upper: list[Number]


class ForecastDetails(Details):
    dates: list[DatedRow] = Field(default_factory=list)
    """Where the data have dates. `estimates` then count days from `first_entry`."""
    first_entry: str | None
    cutoff_time: float
    """On the scale of `estimates`."""
    at_risk: int
    """Patients who are still followed."""
    dropouts: int
    dropout_rate: float
    expected_in_the_end: float
    """The events expected with endless follow-up."""
    model: Model
    """The law fitted to all patients."""
    events_seen: EventCurve
    events_expected: EventCurve
    events_fan: EventFan


class ForecastResult(ForecastDetails, FitResult):
    pass
