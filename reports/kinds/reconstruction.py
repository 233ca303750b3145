"""Patient rows rebuilt from a published curve."""

from collections.abc import Iterator
from typing import Any, ClassVar

from riskset.engine.reconstruction import ReconstructionRequest, ReconstructionResult
from riskset.reports.kinds.base import KeyFigure, Presenter
from riskset.reports.plots.canvas import INK, Figure, Plot, colour, legend, numbers
from riskset.reports.tables import Columns
from riskset.reports.words import counted, joined, percent, sentences


class ReconstructionPresenter(Presenter[ReconstructionRequest, ReconstructionResult]):
    method = (
        "The rows follow Guyot and others (2012), changed so that the numbers at risk hold exactly. Between two of "
        "those numbers, censoring is taken as even, and events are placed at the points so that the rows' "
        "Kaplan-Meier curve follows them. The rows reproduce a curve; they are not the trial's own patients."
    )
    leading_tables = ("groups",)
    plotted_tables = ("curves", "data")
    not_tables = ("data",)
    figure_names: ClassVar = {"largest_error": "Largest gap from the points", "dataset": "Stored as the dataset"}

    def headline(self) -> str:
        return f"{counted(self.result.n, 'patient')} with {counted(self.result.events, 'event')}, rebuilt from a curve"

    def key_figures(self) -> Iterator[KeyFigure]:
        yield KeyFigure(label="Patients", value=f"{self.result.n:,}")
        yield KeyFigure(label="Events", value=f"{self.result.events:,}")
        yield KeyFigure(label="Largest gap", value=percent(self.result.largest_error))

    def paragraph(self) -> str:
        result = self.result
        parts = (
            f"{counted(row.n, 'patient')} with {counted(row.events, 'event')}"
            + (f" for {row.group}" if row.group else "")
            for row in result.groups
        )
        return sentences(
            f"Patient rows were reconstructed from the published curve and its numbers at risk: {joined(parts)}.",
            f"Their Kaplan-Meier curve lies within {100 * result.largest_error:.2g} percentage points of every point.",
        )

    def own_tables(self) -> dict[str, Columns]:
        return {"data": self.result.data}

    def drawings(self) -> Iterator[Plot]:
        yield Plot("survival", "The rebuilt curve", "Over the points that it came from.", self._draw)

    def _draw(self, figure: Figure) -> None:
        axes = figure.subplots()
        point: dict[str, Any] = {"marker": "o", "linestyle": "", "markerfacecolor": "none", "markersize": 4}
        entries: list[tuple[str, dict[str, Any]]] = []
        for index, curve in enumerate(self.result.curves):
            style: dict[str, Any] = {"color": colour(index)}
            axes.plot(numbers(curve.time), numbers(curve.published), **style | point, alpha=0.6)
            axes.plot(numbers([0, *curve.time]), numbers([1, *curve.rebuilt]), drawstyle="steps-post", **style)
            entries.append((curve.group or "Rebuilt", style))
        axes.set(xlabel=self.unit.axis("Time"), ylabel="Survival", xlim=(0, None), ylim=(0, 1.02))
        legend(figure, [*entries, ("Published points", {"color": INK} | point)])
