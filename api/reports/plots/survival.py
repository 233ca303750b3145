"""A fit's curves: survival with numbers at risk, the hybrid tail, hazards and residuals."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from riskset.api.reports.plots.canvas import (
    GREY,
    HEIGHT,
    INK,
    MARKERS,
    Axes,
    Figure,
    Plot,
    Result,
    colour,
    dash,
    label,
    legend,
    numbers,
    panels,
    reference,
)
from riskset.api.reports.words import in_words
from riskset.engine.arrays import Array

STEPPED = ("kaplan-meier", "turnbull")
MOST_GROUPS = 14
MOST_TAILS = 6
MOST_POINTS = 1500
MOST_CENSOR_MARKS = 400


def survival_plots(result: Result) -> Iterator[Plot]:
    every = [curve for curve in result.get("curves") or () if curve["time"]]
    groups = _distinct(every, "group")
    curves = [curve for curve in every if curve["group"] in groups[:MOST_GROUPS]]
    cut = f" The first {MOST_GROUPS} of {len(groups)} groups are drawn." if len(groups) > MOST_GROUPS else ""
    if whole := [curve for curve in curves if curve["source"] != "tail"]:
        caption = f"Bands are pointwise {confidence_of(result):.0%} intervals, and ticks mark censoring."
        yield Plot("survival", "Survival", caption + cut, partial(_draw_survival, whole, _time_label(result)))
    if any(curve["source"] == "tail" for curve in curves):
        caption = "The mean is the area under Kaplan-Meier up to tau, plus the area under the fitted tail beyond it."
        yield Plot("hybrid-tail", "Mean survival with a fitted tail", caption, partial(_draw_tails, curves, result))
    if hazards := [curve for curve in curves if any(curve.get("hazard") or ())]:
        caption = "The rate of events among those still at risk, under the fitted model."
        yield Plot("hazard", "Hazard", caption + cut, partial(_draw_hazards, hazards, _time_label(result)))
    if residuals := [part for part in result.get("diagnostics") or () if part["residual"]]:
        caption = "A model that fits lies along the diagonal. The last few points rest on few patients."
        yield Plot("cox-snell", "Cox-Snell residuals", caption, partial(_draw_residuals, residuals[:MOST_GROUPS]))


def confidence_of(result: Result) -> float:
    return (result.get("request") or {}).get("confidence", 0.95)


def _time_label(result: Result) -> str:
    outcome = (result.get("request") or {}).get("outcome") or {}
    name = outcome.get("time") or "time"
    return "Time" if name.lower() == "time" else f"Time ({label(name)})"


def _distinct(curves: Sequence[Result], field: str) -> list[Any]:
    return list(dict.fromkeys(curve[field] for curve in curves))


def _styles(curves: Sequence[Result]) -> list[tuple[str, dict[str, Any]]]:
    """Colour tells groups apart, or families where several are compared."""
    groups = _distinct(curves, "group")
    families = [source for source in _distinct(curves, "source") if source not in STEPPED]
    has_steps = any(curve["source"] in STEPPED for curve in curves)
    entries = []
    for curve in curves:
        group, source = groups.index(curve["group"]), curve["source"]
        if len(groups) == 1 and families:
            order = families.index(source) if source in families else None
            style = {"color": INK} if order is None else {"color": colour(order), "linestyle": dash(order)}
        elif len(families) > 1:
            style = {"color": GREY if source in STEPPED else colour(families.index(source)), "linestyle": dash(group)}
        elif families and has_steps:
            style = {"color": colour(group), "linestyle": "-" if source in STEPPED else "--"}
        else:
            style = {"color": colour(group), "linestyle": dash(group if len(groups) > 3 else 0)}
        parts = [] if curve["group"] is None else [label(curve["group"])]
        if not parts or len(_distinct(curves, "source")) > 1:
            parts.append(in_words(source))
        entries.append((": ".join(parts), style | {"linewidth": 1.3 if families and source in STEPPED else 1.8}))
    return entries


def _thinned(time: Array, values: Array) -> Array:
    """The places of enough points to draw a monotone curve to within a pixel."""
    if len(time) <= MOST_POINTS:
        return np.arange(len(time))
    steps = [np.floor(np.nan_to_num(axis / np.nanmax(np.abs(axis))) * MOST_POINTS / 2) for axis in (time, values)]
    moves = (np.diff(steps[0]) != 0) | (np.diff(steps[1]) != 0)
    return np.flatnonzero(np.r_[True, moves[:-1], True])


def _draw_curve(axes: Axes, curve: Result, style: dict[str, Any], band: bool) -> None:
    time, survival = numbers(curve["time"]), numbers(curve["survival"])
    stepped, kept = curve["source"] in STEPPED, _thinned(time, survival)
    axes.plot(time[kept], survival[kept], drawstyle="steps-post" if stepped else "default", **style)
    if band and curve.get("lower") and curve.get("upper"):
        lower, upper = numbers(curve["lower"])[kept], numbers(curve["upper"])[kept]
        step: Any = "post" if stepped else None
        axes.fill_between(time[kept], lower, upper, step=step, color=style["color"], alpha=0.13, linewidth=0)
    if curve.get("censored") and (marked := numbers(curve["censored"]) > 0).sum() <= MOST_CENSOR_MARKS:
        axes.plot(time[marked], survival[marked], "|", color=style["color"], markersize=7)


def _draw_survival(curves: Sequence[Result], time_label: str, figure: Figure) -> None:
    entries = _styles(curves)
    counted = [(curve, style) for curve, (_, style) in zip(curves, entries, strict=True) if curve.get("at_risk")]
    table_height = 0.24 * len(counted)
    if counted:
        figure.set_figheight(HEIGHT + table_height + 0.3)
        axes, table = figure.subplots(2, height_ratios=[HEIGHT - 1, table_height])
    else:
        axes = figure.subplots()
    with_bands = [curve for curve in curves if curve.get("lower")]
    banded = [curve for curve in with_bands if curve["source"] in STEPPED] or with_bands
    for curve, (_, style) in zip(curves, entries, strict=True):
        _draw_curve(axes, curve, style, band=len(banded) <= 4 and any(curve is other for other in banded))
    end = max(np.nanmax(numbers(curve["time"])) for curve in curves) or 1
    axes.set(xlabel=time_label, ylabel="Survival probability", xlim=(0, 1.02 * end), ylim=(0, 1.02))
    if counted:
        _draw_risk_table(table, axes, counted)
    legend(figure, entries)


def numbers_at_risk(curve: Result, times: Array) -> Array:
    """As R's `summary.survfit` gives them: the count at the curve's first time that is not earlier."""
    return np.append(numbers(curve["at_risk"]), 0)[np.searchsorted(numbers(curve["time"]), times)]


def _draw_risk_table(table: Axes, axes: Axes, counted: Sequence[tuple[Result, dict[str, Any]]]) -> None:
    start, end = axes.get_xlim()
    times = np.array([tick for tick in axes.get_xticks() if start <= tick <= end])
    axes.set_xticks(times)
    for row, (curve, _) in enumerate(counted):
        for time, count in zip(times, numbers_at_risk(curve, times), strict=True):
            table.text(time, row, f"{count:,.1f}".removesuffix(".0"), ha="center", va="center", fontsize=9)
    names = ["All" if curve["group"] is None else label(curve["group"], 22) for curve, _ in counted]
    table.set(xlim=(start, end), ylim=(len(counted) - 0.5, -0.5), xticks=[], frame_on=False)
    table.set_yticks(range(len(counted)), names)
    table.set_title("Number at risk", fontsize=9, color=GREY)
    table.tick_params(length=0, pad=26)
    table.grid(False)
    for name, (_, style) in zip(table.get_yticklabels(), counted, strict=True):
        name.set_color(style["color"])


def _draw_tails(curves: Sequence[Result], result: Result, figure: Figure) -> None:
    tails = [curve for curve in curves if curve["source"] == "tail"][:MOST_TAILS]
    for axes, tail in zip(panels(figure, len(tails), sharey=True), tails, strict=True):
        time, survival = numbers(tail["time"]), numbers(tail["survival"])
        steps = [curve for curve in curves if curve["source"] in STEPPED and curve["group"] == tail["group"]]
        tau = _of_group(result.get("tau"), tail["group"]) or time[0]
        for curve in steps:
            _draw_curve(axes, curve, {"color": colour(0)}, band=False)
            at, level = numbers(curve["time"]), numbers(curve["survival"])
            kept = (kept := _thinned(at, level))[at[kept] <= tau]
            area = np.append(at[kept], tau), np.append(level[kept], level[kept][-1:])
            axes.fill_between(*area, step="post", color=colour(0), alpha=0.15, linewidth=0)
        axes.plot(time, survival, color=colour(1), linestyle="--")
        beyond = np.append(tau, time[time > tau])
        axes.fill_between(beyond, np.interp(beyond, time, survival), color=colour(1), alpha=0.3, linewidth=0)
        start = _of_group(result.get("tail_from"), tail["group"])
        for name, place, height in (("tau", tau, 0.97), ("tail from", start, 0.89)):
            if place:
                reference(axes, place, upright=True)
                axes.annotate(f"{name} {place:.4g}", (place, height), (4, 0), textcoords="offset points", va="top")
        axes.set(xlabel=_time_label(result), xlim=(0, None), ylim=(0, 1.02), title=label(tail["group"] or ""))
    figure.supylabel("Survival probability")
    legend(figure, [("Kaplan-Meier", {"color": colour(0)}), ("Fitted tail", {"color": colour(1), "linestyle": "--"})])


def _of_group(value: Any, group: str | None) -> float | None:
    return value.get(group, next(iter(value.values()), None)) if isinstance(value, dict) else value


def _draw_hazards(curves: Sequence[Result], time_label: str, figure: Figure) -> None:
    axes, entries, highest = figure.subplots(), _styles(curves), 0.0
    for curve, (_, style) in zip(curves, entries, strict=True):
        hazard = numbers(curve["hazard"])
        axes.plot(numbers(curve["time"]), hazard, **style)
        # A hazard that is unbounded at 0 would flatten everything else.
        highest = max(highest, min(np.nanmax(hazard), 2.5 * np.nanquantile(hazard, 0.95)))
    axes.set(xlabel=time_label, ylabel="Events per unit of time", xlim=(0, None), ylim=(0, 1.08 * highest or None))
    legend(figure, entries)


def _draw_residuals(residuals: Sequence[Result], figure: Figure) -> None:
    axes, entries = figure.subplots(), []
    for index, part in enumerate(residuals):
        residual, hazard = numbers(part["residual"]), numbers(part["cumulative_hazard"])
        kept = _thinned(residual, hazard)
        style: dict[str, Any] = {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "linestyle": ""}
        axes.plot(residual[kept], hazard[kept], markersize=3.5, alpha=0.8, **style)
        entries.append((part["group"] or "Residuals", style))
    end = max(axes.get_xlim()[1], axes.get_ylim()[1])
    diagonal: dict[str, Any] = {"color": GREY, "linewidth": 1, "linestyle": "--"}
    axes.plot([0, end], [0, end], zorder=1.5, **diagonal)
    axes.set(xlabel="Cox-Snell residual", ylabel="Cumulative hazard of the residuals", xlim=(0, end), ylim=(0, end))
    legend(figure, [*entries, ("Perfect fit", diagonal)])
