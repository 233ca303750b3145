"""A fit's tables as pictures: ratios, estimates with their intervals, and the ranking of families."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from riskset.engine.analyses.regression.compare import Ranked
from riskset.engine.analyses.results import EstimateRow
from riskset.engine.arrays import Array
from riskset.reports.plots.canvas import (
    Axes,
    Figure,
    Plot,
    colour,
    column,
    draw_bars,
    label,
    name_rows,
    reference,
    write_beside,
)
from riskset.reports.words import in_words, interval, shown

MOST_ROWS = 40


class NamedEstimate(NamedTuple):
    row: EstimateRow
    name: str
    colour: int


Scales: TypeAlias = Mapping[tuple[str, bool], Sequence[NamedEstimate]]
"""By an axis's title, and whether it is of differences."""


def ranking_plot(ranked: Sequence[Ranked]) -> Plot:
    caption = "Lower is better, and families within about 2 of the best fit as well as it does."
    return Plot("ranking", "Families by AIC", caption, partial(_draw_ranking, ranked))


def ratios_plot(rows: Sequence[EstimateRow], confidence: str, references: str) -> Plot:
    against = f" Other levels are compared with {references}." if references else ""
    caption = _caption(confidence, len(rows)) + against
    return Plot("ratios", "Effects of covariates", caption, partial(_draw_ratios, rows[:MOST_ROWS]))


def estimates_plot(scales: Scales, confidence: str) -> Plot:
    caption = _caption(confidence, max(map(len, scales.values())))
    drawn = {scale: rows[:MOST_ROWS] for scale, rows in scales.items()}
    return Plot("estimates", "Estimates", caption, partial(_draw_estimates, drawn))


def _caption(confidence: str, rows: int) -> str:
    cut = f" The first {MOST_ROWS} of {rows} rows are drawn." if rows > MOST_ROWS else ""
    return f"Bars are {confidence} confidence intervals; an arrow marks an open end.{cut}"


def _draw_ranking(rows: Sequence[Ranked], figure: Figure) -> None:
    figure.set_figheight(1.3 + 0.34 * len(rows))
    axes, excess = figure.subplots(), column(rows, "aic") - (rows[0].aic or 0)
    bars = axes.barh(range(len(rows)), excess, 0.6, color=colour(0))
    axes.bar_label(bars, [f"{gap:.1f}" if gap else f"best: {rows[0].aic:.1f}" for gap in excess], padding=4)
    name_rows(axes, [in_words(row.family) for row in rows])
    axes.set(xlabel="AIC above the best family's", xlim=(0, 1.15 * max(excess.max(), 2)))


def _draw_ratios(rows: Sequence[EstimateRow], figure: Figure) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    figure.set_figheight(1.4 + 0.34 * len(rows))
    axes, kinds = figure.subplots(), list(dict.fromkeys(row.ratio_kind or "ratio" for row in rows))
    axes.set_xscale("log")
    reference(axes, 1, upright=True)
    lower, upper = (column(rows, name) for name in ("ratio_lower", "ratio_upper"))
    lower[lower < 1e-100], upper[upper > 1e100] = np.nan, np.nan
    _draw_intervals(axes, column(rows, "ratio"), lower, upper, [colour(0)] * len(rows))
    name_rows(
        axes,
        [row.term + (f" ({in_words(row.ratio_kind or 'ratio').lower()})" if len(kinds) > 1 else "") for row in rows],
    )
    decades = np.ptp(np.log10(axes.get_xlim()))
    axes.xaxis.set_major_locator(
        LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if decades < 1.5 else (1, 3) if decades < 4 else (1,))
    )
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel(f"{in_words(kinds[0]) if len(kinds) == 1 else 'Ratio'} (log scale)")


def _draw_estimates(scales: Scales, figure: Figure) -> None:
    heights = [len(rows) + 0.5 for rows in scales.values()]
    figure.set_figheight(0.6 + 0.65 * len(heights) + 0.3 * sum(heights))
    grid = figure.subplots(len(scales), squeeze=False, height_ratios=heights)
    for axes, ((scale, of_differences), rows) in zip(grid.flat, scales.items(), strict=True):
        if of_differences:
            reference(axes, 0, upright=True)
        estimate, lower, upper = (
            column([named.row for named in rows], name) for name in ("estimate", "lower", "upper")
        )
        _draw_intervals(axes, estimate, lower, upper, [colour(named.colour) for named in rows])
        name_rows(axes, [named.name for named in rows])
        axes.locator_params(axis="x", nbins=5)
        axes.set_xlabel(label(scale, 60))


def _draw_intervals(axes: Axes, estimate: Array, lower: Array, upper: Array, colours: Sequence[str]) -> None:
    draw_bars(axes, estimate, lower, upper, colours)
    for place in np.flatnonzero(np.isnan(estimate)).tolist():  # a median with only its lower limit
        axes.plot(lower[place], place, marker="|", color=colours[place])
    edges = axes.get_xlim()
    for edge, bound, other, marker in ((edges[0], lower, upper, "<"), (edges[1], upper, lower, ">")):
        for place in np.flatnonzero(np.isnan(bound) & ~np.isnan(other)).tolist():
            arrow: dict[str, Any] = {"color": colours[place], "marker": marker, "markevery": [0], "clip_on": False}
            axes.plot([edge, other[place] if np.isnan(estimate[place]) else estimate[place]], [place] * 2, **arrow)
    axes.set_xlim(edges)
    spans = [
        interval(None if np.isnan(low) else low, None if np.isnan(high) else high, 3)
        for low, high in zip(lower.tolist(), upper.tolist(), strict=True)
    ]
    centres = ["not reached" if np.isnan(value) else shown(value, 3) for value in estimate]
    figures = [centre + (f" ({span})" if span else "") for centre, span in zip(centres, spans, strict=True)]
    write_beside(axes, figures)
