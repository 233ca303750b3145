"""A fit's tables as pictures: ratios, estimates with their intervals, and the ranking of families."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from riskset.api.reports.plots.canvas import Axes, Figure, Plot, Result, colour, column, label, reference
from riskset.api.reports.plots.survival import confidence_of
from riskset.api.reports.words import in_words, row_name
from riskset.engine.arrays import Array

MOST_ROWS = 40
# Terms that share a unit, and so an axis.
SCALES = {
    "Time": ("median", "mean", "rmst", "tail", "median_susceptible", "mean_susceptible"),
    "Proportion": ("proportion", "itt", "completers", "kaplan_meier", "bernoulli_exponential"),
}


def estimate_plots(result: Result) -> Iterator[Plot]:
    intervals = f"Bars are {confidence_of(result):.0%} confidence intervals; an arrow marks an open end."
    if ranked := [row for row in result.get("ranking") or () if row["aic"] is not None]:
        caption = "Lower is better, and families within about 2 of the best fit as well as it does."
        yield Plot("ranking", "Families by AIC", caption, partial(_draw_ranking, ranked))
        return
    if ratios := [row for row in result["estimates"] if 1e-100 < (row.get("ratio") or 0) < 1e100]:
        yield Plot("ratios", "Effects of covariates", intervals, partial(_draw_ratios, ratios[:MOST_ROWS]))
    known = [row for row in result["estimates"] if row["estimate"] is not None]
    scales = {
        name: rows[:MOST_ROWS]
        for scale, terms in SCALES.items()
        for name, suffix in ((scale, ""), (f"Difference in {scale.lower()}, treatment minus control", "_difference"))
        if (rows := [row for row in known if row["term"] in [term + suffix for term in terms]])
    }
    if scales and (any(row["group"] is not None for row in known) or not result.get("curves")):
        yield Plot("estimates", "Estimates", intervals, partial(_draw_estimates, scales))


def _draw_ranking(rows: Sequence[Result], figure: Figure) -> None:
    figure.set_figheight(1.3 + 0.34 * len(rows))
    axes, excess = figure.subplots(), column(rows, "aic") - rows[0]["aic"]
    bars = axes.barh(range(len(rows)), excess, 0.6, color=colour(0))
    axes.bar_label(bars, [f"{gap:.1f}" if gap else f"best: {rows[0]['aic']:.1f}" for gap in excess], padding=4)
    _name_rows(axes, [in_words(row["family"]) for row in rows])
    axes.set(xlabel="AIC above the best family's", xlim=(0, 1.15 * max(excess.max(), 2)))


def _draw_ratios(rows: Sequence[Result], figure: Figure) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    figure.set_figheight(1.4 + 0.34 * len(rows))
    axes, kinds = figure.subplots(), list(dict.fromkeys(row["ratio_kind"] or "ratio" for row in rows))
    axes.set_xscale("log")
    reference(axes, 1, upright=True)
    lower, upper = (column(rows, name) for name in ("ratio_lower", "ratio_upper"))
    lower[lower < 1e-100], upper[upper > 1e100] = np.nan, np.nan
    _draw_intervals(axes, column(rows, "ratio"), lower, upper)
    _name_rows(axes, [row["term"] + (f" ({row['ratio_kind']})" if len(kinds) > 1 else "") for row in rows])
    decades = np.ptp(np.log10(axes.get_xlim()))
    axes.xaxis.set_major_locator(
        LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if decades < 1.5 else (1, 3) if decades < 4 else (1,))
    )
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel(f"{in_words(kinds[0]) if len(kinds) == 1 else 'Ratio'} (log scale)")


def _draw_estimates(scales: dict[str, list[Result]], figure: Figure) -> None:
    heights = [len(rows) + 0.5 for rows in scales.values()]
    figure.set_figheight(0.6 + 0.65 * len(heights) + 0.3 * sum(heights))
    grid = figure.subplots(len(scales), squeeze=False, height_ratios=heights)
    for axes, (scale, rows) in zip(grid.flat, scales.items(), strict=True):
        if scale not in SCALES:
            reference(axes, 0, upright=True)
        _draw_intervals(axes, *(column(rows, name) for name in ("estimate", "lower", "upper")))
        _name_rows(axes, [row_name(row) for row in rows])
        axes.set_xlabel(scale)


def _draw_intervals(axes: Axes, estimate: Array, lower: Array, upper: Array) -> None:
    places = np.arange(len(estimate))
    axes.hlines(places, np.fmin(lower, estimate), np.fmax(upper, estimate), color=colour(0))
    axes.plot(estimate, places, "s", color=colour(0), markersize=6)
    edges = axes.get_xlim()
    for edge, bound, other, marker in ((edges[0], lower, upper, "<"), (edges[1], upper, lower, ">")):
        for place in places[np.isnan(bound) & ~np.isnan(other)]:
            axes.plot(
                [edge, estimate[place]], [place] * 2, color=colour(0), marker=marker, markevery=[0], clip_on=False
            )
    axes.set_xlim(edges)
    figures = [
        f"{value:.3g}" + ("" if np.isnan([low, high]).all() else f" ({low:.3g} to {high:.3g})".replace("nan", "open"))
        for value, low, high in zip(estimate, lower, upper, strict=True)
    ]
    beside = axes.secondary_yaxis("right")
    beside.set_ticks(places, figures)
    beside.tick_params(length=0, pad=8)
    beside.spines["right"].set_visible(False)


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [label(name, 38) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
