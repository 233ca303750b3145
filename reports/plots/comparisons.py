"""Two arms compared: the forest plot of subgroups, and the pairs that each outcome decides."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from riskset.engine.analyses.nonparametric.win_ratio import Tier
from riskset.engine.analyses.regression.subgroups import SubgroupRow
from riskset.reports.plots.canvas import (
    GREY,
    INK,
    Axes,
    Figure,
    Plot,
    colour,
    column,
    label,
    legend,
    name_rows,
    reference,
    write_beside,
)
from riskset.reports.words import entered, interval, percent, shown

_MOST_LINES = 70
_WIDEST = 20  # a limit beyond this factor from 1 is cut off by an arrow


def forest_plot(rows: Sequence[SubgroupRow], tests: Mapping[str, str], arms: tuple[str, str], confidence: str) -> Plot:
    """`tests` has each factor's p-value as text, and `arms` names treatment and control."""
    lines: list[SubgroupRow | str] = [rows[0]]
    for factor, levels in groupby(rows[1:], lambda row: row.factor):
        lines += [factor, *levels]
    caption = (
        f"Hazard ratios of {arms[0]} to {arms[1]}, with {confidence} intervals; a square's area follows its events, "
        "and the dotted line is the ratio in all patients. Judge a factor by its test of interaction."
    )
    caption += f" The first {_MOST_LINES} lines are drawn." if len(lines) > _MOST_LINES else ""
    return Plot(
        "forest",
        "Hazard ratio by subgroup",
        caption,
        partial(_draw_forest, lines[:_MOST_LINES], tests, arms, confidence),
    )


def _draw_forest(
    lines: Sequence[SubgroupRow | str], tests: Mapping[str, str], arms: tuple[str, str], confidence: str, figure: Figure
) -> None:
    figure.set_size_inches(9.2, 1.7 + 0.27 * len(lines))
    left, axes, right = figure.subplots(1, 3, width_ratios=[3.7, 2.9, 2.6])
    for part in (left, axes, right):
        part.set_ylim(len(lines) - 0.4, -1.9)
    left.axis("off")
    right.axis("off")
    _write(left, -1.2, ["Subgroup", *(f"{label(arm, 12)}\nevents/n" for arm in arms)], (0, 0.7, 1), bold=True)
    _write(right, -1.2, [f"Hazard ratio\n({confidence} CI)", "Interaction\np-value"], (0, 1), bold=True)
    for place, line in enumerate(lines):
        if isinstance(line, str):
            _write(left, place, [label(line, 36)], (0,), bold=True)
            _write(right, place, ["", tests[line]], (0, 1))
            continue
        counts = (line.events_treatment, line.n_treatment), (line.events_control, line.n_control)
        name = "All patients" if line.level is None else f"   {label(line.level, 19)}"
        _write(left, place, [name, *(f"{events:,.0f}/{n:,.0f}" for events, n in counts)], (0, 0.7, 1))
        span = interval(line.ratio_lower, line.ratio_upper, 3)
        _write(right, place, ["not estimable" if line.ratio is None else f"{shown(line.ratio, 3)} ({span})"], (0,))
    _draw_ratios(axes, {place: line for place, line in enumerate(lines) if not isinstance(line, str)})
    axes.set_xlabel(f"\u2190 {label(arms[0], 14)} better     {label(arms[1], 14)} better \u2192", fontsize=9)


def _write(axes: Axes, place: float, cells: Sequence[str], across: Sequence[float], bold: bool = False) -> None:
    for cell, x in zip(cells, across, strict=True):
        axes.text(
            x,
            place,
            cell,
            ha="right" if x else "left",
            va="center",
            fontsize=9,
            fontweight="bold" if bold else "normal",
        )


def _draw_ratios(axes: Axes, by_place: Mapping[int, SubgroupRow]) -> None:
    places, rows = np.array([*by_place]), [*by_place.values()]
    ratio, lower, upper = (column(rows, name) for name in ("ratio", "ratio_lower", "ratio_upper"))
    reach = min(np.nanmax([2, *upper, *(1 / lower)]) * 1.1, _WIDEST)  # 1 stays in the middle, above the label
    events = column(rows, "events_control") + column(rows, "events_treatment")
    colours = [INK, *[colour(0)] * (len(rows) - 1)]
    axes.set(xscale="log", xlim=(1 / reach, reach), yticks=[])
    axes.hlines(places, np.maximum(lower, 1 / reach), np.minimum(upper, reach), colors=colours)
    axes.scatter(ratio, places, s=8 + 70 * events / max(events.max(), 1e-300), c=colours, marker="s", zorder=3)
    for cut, edge, marker in ((lower < 1 / reach, 1 / reach, "<"), (upper > reach, reach, ">")):
        axes.scatter(np.full(cut.sum(), edge), places[cut], s=20, color=colour(0), marker=marker, clip_on=False)
    reference(axes, 1, upright=True)
    if np.isfinite(ratio[0]):
        axes.axvline(ratio[0], color=INK, linewidth=0.9, linestyle=":")
    ticks = [
        tick for tick in ((0.25, 0.5, 1, 2, 4) if reach < 10 else (0.1, 0.3, 1, 3, 10)) if 1 / reach <= tick <= reach
    ]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.spines["left"].set_visible(False)


def tiers_plot(tiers: Sequence[Tier], names: Sequence[str], pairs: Sequence[float]) -> Plot:
    """`pairs` counts all those of each tier's comparison."""
    caption = "Each outcome decides only the pairs that those above it leave undecided. Strata are added together."
    drawn = tiers[:_MOST_LINES], names[:_MOST_LINES], pairs[:_MOST_LINES]
    return Plot("tiers", "Pairs won and lost", caption, partial(_draw_tiers, *drawn))


def _draw_tiers(tiers: Sequence[Tier], names: Sequence[str], pairs: Sequence[float], figure: Figure) -> None:
    figure.set_figheight(1.4 + 0.6 * len(tiers))
    axes, places = figure.subplots(), np.arange(len(tiers))
    for index, name in enumerate(("wins", "losses")):
        shares = column(tiers, name) / pairs
        bars = axes.barh(places + 0.36 * index - 0.18, 100 * shares, 0.34, color=colour(index))
        axes.bar_label(bars, [percent(share) for share in shares], padding=3, fontsize=9, color=GREY)
    name_rows(axes, names)
    write_beside(axes, [f"{entered(tier.wins)} won\n{entered(tier.losses)} lost" for tier in tiers])
    axes.set(xlabel="Share of all pairs (%)", xlim=(0, 1.12 * max(axes.get_xlim()[1], 1)))
    legend(
        figure,
        [(name, {"color": colour(index), "linewidth": 7}) for index, name in enumerate(("Won by treatment", "Lost"))],
    )
