"""What the presenters of all designs share: other scenarios, and the simulation that checks the design."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, TypeVar

from riskset.engine.designs.request import DesignAtLevel, DesignRequest
from riskset.engine.designs.results import DesignResult, Point, Size
from riskset.engine.errors import RisksetError
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.results import TestSummary
from riskset.engine.spec import parse
from riskset.reports.inputs import Input
from riskset.reports.kinds.base import KeyFigure, Presenter
from riskset.reports.kinds.simulation import SimulationPresenter
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.scenarios import scenarios_plot
from riskset.reports.printing import GRID, Draft
from riskset.reports.tables import record_of
from riskset.reports.words import counted, percent

DesignT = TypeVar("DesignT", bound=DesignRequest)
AnswerT = TypeVar("AnswerT", bound=DesignResult)


class DesignPresenter(Presenter[DesignT, AnswerT]):
    """A design's paragraph is the sample-size section of a protocol."""

    leading_tables: ClassVar[tuple[str, ...]] = ("sample_size", "looks", "scenarios")
    scenario_figures: ClassVar[Mapping[str, str]] = {}
    """What is printed of each other scenario, by column. The first two that vary are drawn."""

    @property
    def points(self) -> list[Point]:
        return getattr(self.result, "scenarios", [])

    def implied_inputs(self) -> Iterator[Input]:
        if isinstance(self.request, DesignAtLevel):
            yield Input("alpha", "Significance level", self.request.level["alpha"])
            yield Input("sides", "Sides of the test", self.request.level["sides"])

    def arrange(self, draft: Draft) -> None:
        if draft.name != "scenarios":
            return
        headings = {**self.scenario_figures, "error.message": "Why it is impossible"}
        varied = {key: column for key, column in draft.columns.items() if key.startswith(GRID)}
        figures = [key for key in headings if key in draft.columns and GRID + key not in varied]
        draft.title, draft.columns = "Other scenarios", varied | {key: draft.columns[key] for key in figures}
        for key in figures:
            draft.retitle(key, headings[key])

    def drawings(self) -> Iterator[Plot]:
        records = [record_of(point) for point in self.points]
        figures = {title: [row.get(key) for row in records] for key, title in self.scenario_figures.items()}
        if plot := scenarios_plot([point.parameters for point in self.points], figures):
            yield plot

    def simulated(self, body: Mapping[str, Any] | None) -> TestSummary | None:
        """The design's own test."""
        return next(iter(self.simulated_tests(body)), None)

    def simulated_tests(self, body: Mapping[str, Any] | None) -> list[TestSummary]:
        """Of the design's analysis, in the newest check that ran this very trial. A label alone proves nothing."""
        if body is None or not self.checks:
            return []
        try:
            planned = parse(SimulationRequest, {key: body[key] for key in body if key not in ("labels", "time_unit")})
        except RisksetError:  # stored by another version
            return []
        for check in self.checks:
            if isinstance(check, SimulationPresenter) and (first := check.test_of(planned)):
                return [row for row in check.result.tests if (row.cell, row.analysis) == (first.cell, first.analysis)]
        return []

    def check_in_words(self, body: Mapping[str, Any] | None, subject: str = "the power") -> str | None:
        if (row := self.simulated(body)) is None or row.rejection is None:
            return None
        failed = f"; {row.failed:,} more gave no test" if row.failed else ""
        return (
            f"In {counted(row.used, 'simulated trial')}, {subject} was {percent(row.rejection)} (Monte Carlo standard "
            f"error {percent(row.rejection_mcse or 0, 2)}{failed})."
        )


def size_figures(size: Size) -> Iterator[KeyFigure]:
    unequal = f"{size.n_treatment:,} treatment, {size.n_control:,} control"
    arms = f"{size.n_control:,} in each arm" if size.n_control == size.n_treatment else unequal
    yield KeyFigure(label="Patients", value=f"{size.n:,}", note=arms)
    yield KeyFigure(label="Events", value=f"{size.events:,}")


def patients_in_words(size: Size) -> str:
    if size.n_control == size.n_treatment:
        return f"{size.n:,} patients ({size.n_control:,} in each arm)"
    return f"{size.n:,} patients ({size.n_treatment:,} on treatment and {size.n_control:,} on control)"
