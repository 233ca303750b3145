"""A fit's curves: survival with numbers at risk, and hazards."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from riskset.engine.analyses.results import Curve
from riskset.engine.arrays import Array
from riskset.reports.plots.canvas import (
    GREY,
    HEIGHT,
    INK,
    Axes,
    Figure,
    Plot,
    colour,
    dash,
    label,
    labels,
    legend,
    numbers,
)
from riskset.reports.words import in_words

STEPPED = ("kaplan-meier", "turnbull")
MOST_GROUPS = 14
MOST_BANDS = 4
MOST_POINTS = 1500
MOST_CENSOR_MARKS = 400


@dataclass(frozen=True, slots=True)
class NamedCurve:
    curve: Curve
    group: str | None
    name: str
    """Of what drew it."""


def survival_plot(curves: Sequence[NamedCurve], time_axis: str, confidence: str, note: str = "") -> Plot:
    curves, cut = _first_groups(curves)
    caption = ""
    if banded := _banded(curves):
        whose = "Kaplan-Meier" if banded[0].curve.source in STEPPED else "the fitted curves"
        caption = f"Bands are pointwise {confidence} intervals of {whose}."
    if any(len(_censor_marks(named.curve)) for named in curves):
        caption += " Ticks mark censoring."
    if "turnbull" in _sources(curves):
        caption += " Turnbull's steps stand at the end of the stretches within which the data cannot place the events."
    return Plot("survival", "Survival", (caption + note + cut).strip(), partial(_draw_survival, curves, time_axis))


def hazard_plot(curves: Sequence[NamedCurve], time_axis: str, unit: str, note: str = "") -> Plot:
    curves, cut = _first_groups(curves)
    caption = "The rate of events among those still at risk, under the fitted model." + note + cut
    title = f"Hazard: {curves[0].name}" if len(_sources(curves)) == 1 else "Hazard"
    return Plot("hazard", title, caption, partial(_draw_hazards, curves, time_axis, unit))


def _first_groups(curves: Sequence[NamedCurve]) -> tuple[list[NamedCurve], str]:
    groups = _groups(curves)
    note = f" The first {MOST_GROUPS} of {len(groups)} groups are drawn." if len(groups) > MOST_GROUPS else ""
    return [named for named in curves if named.group in groups[:MOST_GROUPS]], note


def _groups(curves: Sequence[NamedCurve]) -> list[str | None]:
    return list(dict.fromkeys(named.group for named in curves))


def _sources(curves: Sequence[NamedCurve]) -> list[str]:
    return list(dict.fromkeys(named.curve.source for named in curves))


def _banded(curves: Sequence[NamedCurve]) -> list[NamedCurve]:
    """Too many bands would hide each other."""
    with_bands = [named for named in curves if named.curve.lower and named.curve.upper]
    banded = [named for named in with_bands if named.curve.source in STEPPED] or with_bands
    return banded if len(banded) <= MOST_BANDS else []


def _censor_marks(curve: Curve) -> Array:
    places = np.flatnonzero(numbers(curve.censored or ()) > 0)
    return places if len(places) <= MOST_CENSOR_MARKS else places[:0]


def _style(group: int, source: str, groups: int, sources: Sequence[str]) -> dict[str, Any]:
    """Colour tells groups apart, or families where several are compared."""
    families = [name for name in sources if name not in STEPPED]
    stepped, style = source in STEPPED, dict[str, Any]()
    if groups == 1 and families:
        order = 0 if stepped else families.index(source)
        style = {"color": INK, "zorder": 2.5} if stepped else {"color": colour(order), "linestyle": dash(order)}
    elif len(families) > 1:
        style = {"color": INK if stepped else colour(families.index(source)), "linestyle": dash(group)}
    elif families and len(sources) > 1:
        style = {"color": colour(group), "linestyle": "-" if stepped else "--"}
    else:
        style = {"color": colour(group), "linestyle": dash(group if groups > 3 else 0)}
    return style | {"linewidth": 1.3 if families and stepped else 1.7}


def _styles(curves: Sequence[NamedCurve]) -> list[dict[str, Any]]:
    groups, sources = _groups(curves), _sources(curves)
    return [_style(groups.index(named.group), named.curve.source, len(groups), sources) for named in curves]


def _legend_entries(curves: Sequence[NamedCurve]) -> list[tuple[str, dict[str, Any]]]:
    """Where every group has every kind of curve, each is named once, and not each pair."""
    groups, sources, styles = _groups(curves), _sources(curves), _styles(curves)
    if min(len(groups), len(sources)) == 1 or len(curves) != len(groups) * len(sources):
        names = [[*([] if named.group is None else [named.group]), named.name] for named in curves]
        return [
            (": ".join(parts if len(sources) > 1 else parts[:1]), style)
            for parts, style in zip(names, styles, strict=True)
        ]
    of_groups = [(name or "All", _style(index, sources[0], len(groups), sources)) for index, name in enumerate(groups)]
    of_sources = [(in_words(name), _style(0, name, len(groups), sources)) for name in sources]
    colourless = of_groups if len(set(sources) - set(STEPPED)) > 1 else of_sources
    for _, style in colourless:
        style["color"] = GREY
    return of_groups + of_sources


def thinned(time: Array, values: Array) -> Array:
    """The places of enough points to draw a monotone curve to within a pixel."""
    if len(time) <= MOST_POINTS:
        return np.arange(len(time))
    steps = [np.floor(np.nan_to_num(axis / np.nanmax(np.abs(axis))) * MOST_POINTS / 2) for axis in (time, values)]
    moves = (np.diff(steps[0]) != 0) | (np.diff(steps[1]) != 0)
    return np.flatnonzero(np.r_[True, moves[:-1], True])


def draw_curve(axes: Axes, curve: Curve, style: dict[str, Any], band: bool) -> None:
    time, survival = numbers(curve.time), numbers(curve.survival)
    stepped, kept = curve.source in STEPPED, thinned(time, survival)
    axes.plot(time[kept], survival[kept], drawstyle="steps-post" if stepped else "default", **style)
    if band:
        lower, upper = numbers(curve.lower or ())[kept], numbers(curve.upper or ())[kept]
        step: Any = "post" if stepped else None
        axes.fill_between(time[kept], lower, upper, step=step, color=style["color"], alpha=0.13, linewidth=0)
    if len(marked := _censor_marks(curve)):
        axes.plot(time[marked], survival[marked], "|", color=style["color"], markersize=7)


def numbers_at_risk(curve: Curve, times: Array) -> list[str]:
    """As R's `summary.survfit` gives them: the count at the curve's first time that is not earlier.

    A long curve comes thinned. Where patients leave unseen between its points, the count is marked as approximate.
    """
    places = np.searchsorted(numbers(curve.time), times)
    least = np.append(numbers(curve.at_risk or ()), 0)
    still_to_leave = np.append(np.cumsum((numbers(curve.events or ()) + numbers(curve.censored or ()))[::-1])[::-1], 0)
    most = still_to_leave if np.isclose(still_to_leave[0], least[0]) else least  # they differ also with late entry
    return [
        f"{low:,.1f}".removesuffix(".0") if np.isclose(low, high, rtol=1e-9) else f"\u2248{(low + high) / 2:,.0f}"
        for low, high in zip(least[places], most[places], strict=True)
    ]


def _draw_survival(curves: Sequence[NamedCurve], time_axis: str, figure: Figure) -> None:
    styled, banded = list(zip(curves, _styles(curves), strict=True)), _banded(curves)
    counted = [(named, style) for named, style in styled if named.curve.at_risk]
    if counted:
        axes, table = above_risk_table(figure, len(counted))
    else:
        axes = figure.subplots()
    for named, style in styled:
        draw_curve(axes, named.curve, style, band=any(named is other for other in banded))
    end = max(np.nanmax(numbers(named.curve.time)) for named in curves) or 1
    axes.set(xlabel=time_axis, ylabel="Survival probability", xlim=(0, 1.02 * end), ylim=(0, 1.02))
    if counted:
        draw_risk_table(table, axes, counted)
    legend(figure, _legend_entries(curves))


def above_risk_table(figure: Figure, rows: int) -> tuple[Axes, Axes]:
    """The axes of the curves, and of the table."""
    figure.set_figheight(HEIGHT + 0.24 * rows + 0.3)
    axes, table = figure.subplots(2, height_ratios=[HEIGHT - 1, 0.24 * rows])
    return axes, table


def draw_risk_table(table: Axes, axes: Axes, counted: Sequence[tuple[NamedCurve, dict[str, Any]]]) -> None:
    start, end = axes.get_xlim()
    times = np.array([tick for tick in axes.get_xticks() if start <= tick <= end])
    axes.set_xticks(times)
    for row, (named, _) in enumerate(counted):
        for time, count in zip(times, numbers_at_risk(named.curve, times), strict=True):
            table.text(time, row, count, ha="center", va="center", fontsize=9)
    names = labels([named.group or "All" for named, _ in counted], 24)
    table.set(xlim=(start, end), ylim=(len(counted) - 0.5, -0.5), xticks=[], frame_on=False)
    table.set_yticks(range(len(counted)), names)
    table.set_title("Number at risk", fontsize=9, color=GREY)
    table.tick_params(length=0, pad=26)
    table.grid(False)
    for name, (_, style) in zip(table.get_yticklabels(), counted, strict=True):
        name.set_color(style["color"])


def _draw_hazards(curves: Sequence[NamedCurve], time_axis: str, unit: str, figure: Figure) -> None:
    axes, highest = figure.subplots(), 0.0
    for named, style in zip(curves, _styles(curves), strict=True):
        hazard = numbers(named.curve.hazard or ())
        axes.plot(numbers(named.curve.time), hazard, **style)
        # A hazard that is unbounded at 0 would flatten everything else.
        highest = max(highest, min(np.nanmax(hazard), 2.5 * np.nanquantile(hazard, 0.95)))
    axes.set(xlabel=time_axis, ylabel=f"Events per {label(unit)}", xlim=(0, None), ylim=(0, 1.08 * highest or None))
    legend(figure, _legend_entries(curves))
