"""The forecast of a blinded trial's events."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, TypeAlias

from riskset.engine.analyses.event_forecast.analysis import EventForecast
from riskset.engine.analyses.event_forecast.futures import DRAWS
from riskset.engine.analyses.event_forecast.results import DatedRow, ForecastResult
from riskset.engine.analyses.results import EstimateRow
from riskset.reports.kinds.analyses.base import FitPresenter
from riskset.reports.kinds.base import KeyFigure
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.monitoring import forecast_plot
from riskset.reports.printing import Column, Draft
from riskset.reports.words import TimeUnit, capitalised, rounded, within_sentence

Row: TypeAlias = EstimateRow | DatedRow
_MOST_IN_WORDS, _MOST_TILES = 8, 3


class EventForecastPresenter(FitPresenter[EventForecast, ForecastResult]):
    method = (
        "One law is fitted to all patients by maximum likelihood, and dropout is exponential. Each patient who is "
        "still followed adds their chance of an event, given their follow-up so far; so does each who has yet to join. "
        f"A count's date is where the expected events reach it. The prediction limits are quantiles of {DRAWS:,} "
        "simulated courses of the rest of the trial. They take the family, and the rate of recruitment, as right."
    )
    plotted_tables = (*FitPresenter.plotted_tables, "events_", "dates")
    said_elsewhere = (*FitPresenter.said_elsewhere, "cutoff_time")
    figure_names: ClassVar[Mapping[str, str]] = {
        "at_risk": "Still followed",
        "expected_in_the_end": "Events expected with endless follow-up",
    }

    @property
    def unit(self) -> TimeUnit:
        return TimeUnit("days") if self.result.first_entry else super().unit

    @property
    def forecasts(self) -> list[Row]:
        return [*(self.result.dates or self.result.estimates)]

    def headline(self) -> str:
        return capitalised(self._in_words(self._upcoming()[0]))

    def key_figures(self) -> Iterator[KeyFigure]:
        note = f"{self.result.at_risk:,} patients still followed"
        yield KeyFigure(label="Events so far", value=f"{self.result.events:,}", note=note)
        for row in self._upcoming()[:_MOST_TILES]:
            limits = "already seen" if self._is_seen(row) else f"{self.confidence} limits {_limits(row)}"
            yield KeyFigure(label=_question(row), value=_value(row), note=limits)

    def findings(self) -> Iterator[str | None]:
        request, result = self.request, self.result
        left = f", and {result.dropouts:,} left without the event" if request.dropout or result.dropouts else ""
        yield f"At the cut-off ({self._when(request.cutoff)}), {result.at_risk:,} were still followed{left}."
        if request.remaining and request.remaining.n:
            pace = f"{rounded(request.remaining.rate)} per {self.unit.singular}"
            yield f"Another {request.remaining.n:,} are to join, at {pace}."
        cure = " with a cure fraction" if request.cure else ""
        yield f"The forecast fits one {within_sentence(request.family)} law{cure} to all arms together."
        for row in self.forecasts[:_MOST_IN_WORDS]:
            yield f"{capitalised(self._in_words(row))}."
        doubt = "and for" if request.uncertainty else "but not for"
        yield f"The limits allow for chance, {doubt} the doubt about the fitted parameters."

    def _is_seen(self, row: Row) -> bool:
        return row.term == "time" and int(row.group or 0) <= self.result.events

    def _upcoming(self) -> list[Row]:
        return sorted(self.forecasts, key=self._is_seen)

    def _in_words(self, row: Row) -> str:
        limits = f"({self.confidence} prediction limits {_limits(row)})"
        if row.term == "events":
            return f"by {self._when(row.time)}, {_value(row)} events are expected {limits}"
        count, on = f"event {int(row.group or 0):,}", "on" if self.result.dates else "at"
        if row.estimate is None:
            return f"{count} is not expected to occur" + (f" {limits}" if row.lower is not None else "")
        if self._is_seen(row):
            return f"{count} occurred {on} {self._when(row.estimate)}"
        return f"{count} is expected {on} {self._when(row.estimate)} {limits}"

    def _when(self, moment: str | float | None) -> str:
        if isinstance(moment, str) or moment is None:
            return _moment(moment)
        return f"{_moment(moment)} {self.unit.plural}" if self.unit.name else f"time {_moment(moment)}"

    def arrange(self, draft: Draft) -> None:
        if draft.name != "estimates":
            return
        rows = self.forecasts[: len(draft.values["term"])]
        draft.title = "Forecasts"
        draft.columns = {
            "term": Column("Forecast", [_question(row) for row in rows], False),
            "estimate": Column("Expected", [_value(row) for row in rows], True),
            "interval": Column(f"{self.confidence} prediction limits", [_limits(row) for row in rows], True),
        }

    def drawings(self) -> Iterator[Plot]:
        yield forecast_plot(self.result, self.unit.axis("Calendar time"), self.confidence)
        yield from self.curve_plots()


def _moment(moment: str | float | None) -> str:
    return moment if isinstance(moment, str) else "never" if moment is None else rounded(moment, 4)


def _question(row: Row) -> str:
    if row.term == "events":
        return f"Events by {_moment(row.time)}"
    return f"{'Date' if isinstance(row, DatedRow) else 'Time'} of event {int(row.group or 0):,}"


def _value(row: Row) -> str:
    if row.term == "events":
        return f"{row.estimate:,.1f}"
    return "not expected" if row.estimate is None else _moment(row.estimate)


def _limits(row: Row) -> str:
    if row.term == "events":
        return f"{row.lower:,.0f} to {row.upper:,.0f}"
    return "never" if row.lower is None else f"{_moment(row.lower)} to {_moment(row.upper)}"
