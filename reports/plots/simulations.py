"""Bias, coverage and power across a simulation's grid."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from riskset.reports.plots.canvas import (
    Figure,
    Plot,
    colour,
    column,
    draw_bars,
    label,
    legend,
    name_rows,
    panels,
    reference,
    wrapped,
    write_beside,
)
from riskset.reports.plots.grids import Layout, Point
from riskset.reports.words import with_error

MOST_PANELS = 12
MOST_ROWS = 40
BAND = 1.96

_REJECTING = "Share of trials that reject"
MEASURES = {
    "power": ("Power", _REJECTING),
    "every-test": ("Power of every test", _REJECTING),
    "bias": ("Bias", "Mean estimate minus the truth"),
    "coverage": ("Coverage", "Share of intervals that hold the truth"),
    "rmse": ("Root mean squared error", "Root mean squared error"),
    "mean": ("Averages over the simulated trials", "Mean over the trials"),
}
"""Each plot's title and axis, by its name."""


class Simulated(NamedTuple):
    cell: int
    panel: str
    analysis: str
    value: float | None
    error: float | None


class Figures(NamedTuple):
    rows: Sequence[Simulated]
    levels: set[float]
    """Where dashed lines stand."""
    meaning: str


def simulation_plot(name: str, figures: Figures, cells: Mapping[int, Mapping[str, Any]], solved: int | None) -> Plot:
    (title, axis_label), rows, meaning = MEASURES[name], figures.rows, f" {figures.meaning}".rstrip()
    if len(cells) == 1:
        caption = f"Bars span {BAND} Monte Carlo standard errors each way; one stands in brackets.{meaning}"
        caption += f" The first {MOST_ROWS} of {len(rows)} rows are drawn." if len(rows) > MOST_ROWS else ""
        return Plot(name, title, caption, partial(_draw_rows, rows[:MOST_ROWS], figures.levels, axis_label))
    terms: dict[str, list[Point]] = {}
    for row in rows:
        terms.setdefault(row.panel, []).append(Point(row.cell, row.value, BAND * (row.error or 0), row.analysis))
    layout = Layout.of(cells, list(dict.fromkeys(row.analysis for row in rows)))
    caption = f"Bands and bars span {BAND} Monte Carlo standard errors each way.{meaning}{layout.note}"
    caption += f" The first {MOST_PANELS} of {len(terms)} terms are drawn." if len(terms) > MOST_PANELS else ""
    return Plot(name, title, caption, partial(_draw, terms, layout, figures.levels, axis_label, solved))


def _draw_rows(rows: Sequence[Simulated], levels: set[float], axis_label: str, figure: Figure) -> None:
    """Without a grid there is no line to draw."""
    figure.set_figheight(1.4 + 0.34 * len(rows))
    axes, analyses = figure.subplots(), list(dict.fromkeys(row.analysis for row in rows))
    share, error = column(rows, "value"), BAND * column(rows, "error")
    draw_bars(axes, share, share - error, share + error, [colour(analyses.index(row.analysis)) for row in rows])
    for level in levels:
        reference(axes, level, upright=True)
    name_rows(axes, [": ".join(filter(None, (row.analysis if len(analyses) > 1 else "", row.panel))) for row in rows])
    write_beside(axes, [with_error(row.value, row.error) for row in rows])
    axes.set_xlabel(axis_label)
    axes.locator_params(axis="x", nbins=5)
    if axis_label == _REJECTING:
        axes.set_xlim(0, 1 if share.max() > 0.3 else None)


def _draw(
    terms: Mapping[str, list[Point]],
    layout: Layout,
    levels: set[float],
    axis_label: str,
    solved: int | None,
    figure: Figure,
) -> None:
    grid = panels(figure, min(len(terms), MOST_PANELS))
    for axes, (term, points) in zip(grid, terms.items(), strict=False):
        layout.draw(axes, points)
        for level in levels:
            reference(axes, level)
        if solved and layout.ticks is None:
            reference(axes, solved, upright=True)
        axes.set_title(wrapped(term, 80 if len(grid) == 1 else 38 if len(grid) in (2, 4) else 23))
        axes.set_xlabel(label(layout.axis_label, 80 if len(grid) == 1 else 30))
        if axis_label == _REJECTING:
            axes.set_ylim(0, 1.02 if axes.get_ylim()[1] > 0.3 else 1.2 * axes.get_ylim()[1])
    figure.supylabel(axis_label)
    legend(figure, layout.legend_entries())
