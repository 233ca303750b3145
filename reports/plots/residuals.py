"""Residuals against what a model that fits would give."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from riskset.engine.analyses.results import Residuals
from riskset.reports.plots.canvas import GREY, MARKERS, Figure, Plot, colour, legend, numbers
from riskset.reports.plots.survival import MOST_GROUPS, thinned


def residuals_plot(groups: Sequence[tuple[str | None, Residuals]], family: str) -> Plot:
    caption = "A model that fits lies along the diagonal. The last few points rest on few patients."
    return Plot("cox-snell", f"Cox-Snell residuals: {family}", caption, partial(_draw_residuals, groups[:MOST_GROUPS]))


def _draw_residuals(groups: Sequence[tuple[str | None, Residuals]], figure: Figure) -> None:
    axes, entries = figure.subplots(), []
    for index, (group, part) in enumerate(groups):
        residual, hazard = numbers(part.residual), numbers(part.cumulative_hazard)
        kept = thinned(residual, hazard)
        style: dict[str, Any] = {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "linestyle": ""}
        axes.plot(residual[kept], hazard[kept], markersize=3.5, alpha=0.8, **style)
        entries.append((group or "Residuals", style))
    end = max(axes.get_xlim()[1], axes.get_ylim()[1])
    diagonal: dict[str, Any] = {"color": GREY, "linewidth": 1, "linestyle": "--"}
    axes.plot([0, end], [0, end], zorder=1.5, **diagonal)
    axes.set(xlabel="Cox-Snell residual", ylabel="Cumulative hazard of the residuals", xlim=(0, end), ylim=(0, end))
    legend(figure, [*entries, ("Perfect fit", diagonal)])
