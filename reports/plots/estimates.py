"""A fit's tables as pictures: ratios, estimates with their intervals, and the ranking of families."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from riskset.engine.arrays import Array
from riskset.reports.plots.canvas import (
    Axes,
    Figure,
    Plot,
    Result,
    colour,
    column,
    draw_bars,
    label,
    name_rows,
    reference,
    write_beside,
)
from riskset.reports.words import (
    DIFFERENCE,
    confidence_of,
    control_of,
    in_words,
    interval,
    references_of,
    row_name,
    shown,
)

MOST_ROWS = 40
# Terms that share a unit, and so an axis.
SCALES = {
    "Time": ("median", "mean", "rmst", "tail", "median_susceptible", "mean_susceptible", "state_"),
    "Proportion": ("proportion", "itt", "completers", "kaplan_meier", "bernoulli_exponential"),
}


def estimate_plots(result: Result) -> Iterator[Plot]:
    intervals = f"Bars are {confidence_of(result)} confidence intervals; an arrow marks an open end."
    if ranked := [row for row in result.get("ranking") or () if row["aic"] is not None]:
        caption = "Lower is better, and families within about 2 of the best fit as well as it does."
        yield Plot("ranking", "Families by AIC", caption, partial(_draw_ranking, ranked))
        return
    if ratios := [row for row in result["estimates"] if 1e-100 < (row.get("ratio") or 0) < 1e100]:
        against = f" Other levels are compared with {levels}." if (levels := references_of(result)) else ""
        caption = intervals + against + _cut(ratios)
        yield Plot("ratios", "Effects of covariates", caption, partial(_draw_ratios, ratios[:MOST_ROWS]))
    known = [row for row in result["estimates"] if row.get("ratio") is None]
    known = [row for row in known if row["estimate"] is not None or row["lower"] is not None]
    groups = list(dict.fromkeys(row["group"] for row in known))
    request, control = result.get("request") or {}, label(control_of(result) or "control", 24)
    scales, cut = {}, ""
    for scale, terms in SCALES.items():
        for name, suffix in ((scale, ""), (f"{scale}: difference from {control}", DIFFERENCE)):
            # A term's groups stand together, to be compared.
            rows = [row for term in terms for row in known if row["term"].rstrip("0123456789") == term + suffix]
            rows.sort(key=lambda row: (terms.index(_stem(row).rstrip("0123456789")), row["term"], row["time"] or 0))
            if rows:
                cut = cut or _cut(rows)
                scales[name] = [
                    {**row, "name": row_name({**row, "term": _stem(row)}, request), "order": groups.index(row["group"])}
                    for row in rows[:MOST_ROWS]
                ]
    has_intervals = any(row["lower"] is not None for rows in scales.values() for row in rows)
    if has_intervals and (groups != [None] or not result.get("curves")):
        yield Plot("estimates", "Estimates", intervals + cut, partial(_draw_estimates, scales))


def _cut(rows: Sequence[Result]) -> str:
    return f" The first {MOST_ROWS} of {len(rows)} rows are drawn." if len(rows) > MOST_ROWS else ""


def _stem(row: Result) -> str:
    return row["term"].removesuffix(DIFFERENCE)


def _draw_ranking(rows: Sequence[Result], figure: Figure) -> None:
    figure.set_figheight(1.3 + 0.34 * len(rows))
    axes, excess = figure.subplots(), column(rows, "aic") - rows[0]["aic"]
    bars = axes.barh(range(len(rows)), excess, 0.6, color=colour(0))
    axes.bar_label(bars, [f"{gap:.1f}" if gap else f"best: {rows[0]['aic']:.1f}" for gap in excess], padding=4)
    name_rows(axes, [in_words(row["family"]) for row in rows])
    axes.set(xlabel="AIC above the best family's", xlim=(0, 1.15 * max(excess.max(), 2)))


def _draw_ratios(rows: Sequence[Result], figure: Figure) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    figure.set_figheight(1.4 + 0.34 * len(rows))
    axes, kinds = figure.subplots(), list(dict.fromkeys(row["ratio_kind"] or "ratio" for row in rows))
    axes.set_xscale("log")
    reference(axes, 1, upright=True)
    lower, upper = (column(rows, name) for name in ("ratio_lower", "ratio_upper"))
    lower[lower < 1e-100], upper[upper > 1e100] = np.nan, np.nan
    _draw_intervals(axes, column(rows, "ratio"), lower, upper, [colour(0)] * len(rows))
    name_rows(
        axes, [row["term"] + (f" ({in_words(row['ratio_kind']).lower()})" if len(kinds) > 1 else "") for row in rows]
    )
    decades = np.ptp(np.log10(axes.get_xlim()))
    axes.xaxis.set_major_locator(
        LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if decades < 1.5 else (1, 3) if decades < 4 else (1,))
    )
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel(f"{in_words(kinds[0]) if len(kinds) == 1 else 'Ratio'} (log scale)")


def _draw_estimates(scales: dict[str, list[dict[str, Any]]], figure: Figure) -> None:
    heights = [len(rows) + 0.5 for rows in scales.values()]
    figure.set_figheight(0.6 + 0.65 * len(heights) + 0.3 * sum(heights))
    grid = figure.subplots(len(scales), squeeze=False, height_ratios=heights)
    for axes, (scale, rows) in zip(grid.flat, scales.items(), strict=True):
        if scale not in SCALES:
            reference(axes, 0, upright=True)
        estimate, lower, upper = (column(rows, name) for name in ("estimate", "lower", "upper"))
        _draw_intervals(axes, estimate, lower, upper, [colour(row["order"]) for row in rows])
        name_rows(axes, [row["name"] for row in rows])
        axes.locator_params(axis="x", nbins=5)
        axes.set_xlabel(scale)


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
