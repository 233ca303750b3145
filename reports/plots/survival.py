"""A fit's curves: survival with numbers at risk, the hybrid tail, hazards and residuals."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from riskset.engine.arrays import Array
from riskset.reports.plots.canvas import (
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
from riskset.reports.words import confidence_of, group_name, in_words, regressors_of, shown

STEPPED = ("kaplan-meier", "turnbull")
AT_REFERENCE = ", reference patient"
MOST_GROUPS = 14
MOST_TAILS = 6
MOST_BANDS = 4
MOST_POINTS = 1500
MOST_CENSOR_MARKS = 400


def survival_plots(result: Result) -> Iterator[Plot]:
    request = result.get("request") or {}
    every = [_named(curve, request) for curve in result.get("curves") or () if curve["time"]]
    groups = _distinct(every, "group")
    curves = [curve for curve in every if curve["group"] in groups[:MOST_GROUPS]]
    notes = _covariate_note(curves, request)
    notes += f" The first {MOST_GROUPS} of {len(groups)} groups are drawn." if len(groups) > MOST_GROUPS else ""
    if any(curve["source"] == "tail" for curve in curves):
        caption = "The mean is the area under Kaplan-Meier up to tau, plus the area under the fitted tail beyond it."
        caption += f" The first {MOST_TAILS} of {len(groups)} groups are drawn." if len(groups) > MOST_TAILS else ""
        yield Plot("hybrid-tail", "Mean survival with a fitted tail", caption, partial(_draw_tails, curves, result))
    if whole := [curve for curve in curves if curve["source"] != "tail"]:
        caption = (_survival_caption(whole, result) + notes).strip()
        yield Plot("survival", "Survival", caption, partial(_draw_survival, whole, _time_label(result)))
    if hazards := [curve for curve in curves if any(curve.get("hazard") or ())]:
        caption = "The rate of events among those still at risk, under the fitted model."
        yield Plot("hazard", "Hazard", caption + notes, partial(_draw_hazards, hazards, _time_label(result)))
    if residuals := [_named(part, request) for part in result.get("diagnostics") or () if part["residual"]]:
        family = (result.get("ranking") or [request])[0].get("family")
        title = "Cox-Snell residuals" + (f": {in_words(family)}" if family else "")
        caption = "Of the best family by AIC. " if result.get("ranking") else ""
        caption += "A model that fits lies along the diagonal. The last few points rest on few patients."
        yield Plot("cox-snell", title, caption, partial(_draw_residuals, residuals[:MOST_GROUPS]))


def _named(part: Result, request: Result) -> Result:
    named = {**part, "level": part["group"], "group": group_name(part["group"], request)}
    if "source" in part:
        # Unmarked, one patient's curve would look like a poor fit to everyone's.
        typical = part["group"] is None and part["source"] not in STEPPED and regressors_of(request)
        named["name"] = in_words(part["source"]) + (AT_REFERENCE if typical else "")
    return named


def _covariate_note(curves: Sequence[Result], request: Result) -> str:
    if any(curve["name"].endswith(AT_REFERENCE) for curve in curves):
        return (
            " The reference patient has the covariates' means and each factor's reference level, "
            "and need not follow the curve of all patients."
        )
    unadjusted = len(regressors_of(request)) > 1 or request.get("strata")
    return " The steps are not adjusted for covariates or strata." if unadjusted else ""


def _survival_caption(curves: Sequence[Result], result: Result) -> str:
    caption = ""
    if banded := _banded(curves):
        whose = "Kaplan-Meier" if banded[0]["source"] in STEPPED else "the fitted curves"
        caption = f"Bands are pointwise {confidence_of(result)} intervals of {whose}."
    if any(len(_censor_marks(curve)) for curve in curves):
        caption += " Ticks mark censoring."
    if any(curve["source"] == "turnbull" for curve in curves):
        caption += " Turnbull's steps stand at the end of the stretches within which the data cannot place the events."
    return caption


def _banded(curves: Sequence[Result]) -> list[Result]:
    """Too many bands would hide each other."""
    with_bands = [curve for curve in curves if curve.get("lower") and curve.get("upper")]
    banded = [curve for curve in with_bands if curve["source"] in STEPPED] or with_bands
    return banded if len(banded) <= MOST_BANDS else []


def _censor_marks(curve: Result) -> Array:
    places = np.flatnonzero(numbers(curve.get("censored") or ()) > 0)
    return places if len(places) <= MOST_CENSOR_MARKS else places[:0]


def _time_label(result: Result) -> str:
    outcome = (result.get("request") or {}).get("outcome") or {}
    if outcome.get("start"):
        return f"Days since {label(outcome['start'])}"
    name = outcome.get("time") or "time"
    return "Time" if name.lower() == "time" else f"Time ({label(name)})"


def _distinct(curves: Sequence[Result], field: str) -> list[Any]:
    return list(dict.fromkeys(curve[field] for curve in curves))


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


def _styles(curves: Sequence[Result]) -> list[dict[str, Any]]:
    groups, sources = _distinct(curves, "group"), _distinct(curves, "source")
    return [_style(groups.index(curve["group"]), curve["source"], len(groups), sources) for curve in curves]


def _legend_entries(curves: Sequence[Result]) -> list[tuple[str, dict[str, Any]]]:
    """Where every group has every kind of curve, each is named once, and not each pair."""
    groups, sources, styles = _distinct(curves, "group"), _distinct(curves, "source"), _styles(curves)
    if min(len(groups), len(sources)) == 1 or len(curves) != len(groups) * len(sources):
        names = [[*([] if curve["group"] is None else [label(curve["group"])]), curve["name"]] for curve in curves]
        return [
            (": ".join(parts if len(sources) > 1 else parts[:1]), style)
            for parts, style in zip(names, styles, strict=True)
        ]
    of_groups = [(label(name), _style(index, sources[0], len(groups), sources)) for index, name in enumerate(groups)]
    of_sources = [(in_words(name), _style(0, name, len(groups), sources)) for name in sources]
    colourless = of_groups if len(set(sources) - set(STEPPED)) > 1 else of_sources
    for _, style in colourless:
        style["color"] = GREY
    return of_groups + of_sources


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
    if band:
        lower, upper = numbers(curve["lower"])[kept], numbers(curve["upper"])[kept]
        step: Any = "post" if stepped else None
        axes.fill_between(time[kept], lower, upper, step=step, color=style["color"], alpha=0.13, linewidth=0)
    if len(marked := _censor_marks(curve)):
        axes.plot(time[marked], survival[marked], "|", color=style["color"], markersize=7)


def _draw_survival(curves: Sequence[Result], time_label: str, figure: Figure) -> None:
    styled, banded = list(zip(curves, _styles(curves), strict=True)), _banded(curves)
    counted = [(curve, style) for curve, style in styled if curve.get("at_risk")]
    table_height = 0.24 * len(counted)
    if counted:
        figure.set_figheight(HEIGHT + table_height + 0.3)
        axes, table = figure.subplots(2, height_ratios=[HEIGHT - 1, table_height])
    else:
        axes = figure.subplots()
    for curve, style in styled:
        _draw_curve(axes, curve, style, band=any(curve is other for other in banded))
    end = max(np.nanmax(numbers(curve["time"])) for curve in curves) or 1
    axes.set(xlabel=time_label, ylabel="Survival probability", xlim=(0, 1.02 * end), ylim=(0, 1.02))
    if counted:
        _draw_risk_table(table, axes, counted)
    legend(figure, _legend_entries(curves))


def numbers_at_risk(curve: Result, times: Array) -> list[str]:
    """As R's `summary.survfit` gives them: the count at the curve's first time that is not earlier.

    A long curve comes thinned. Where patients leave unseen between its points, the count is marked as approximate.
    """
    places = np.searchsorted(numbers(curve["time"]), times)
    least = np.append(numbers(curve["at_risk"]), 0)
    still_to_leave = np.append(np.cumsum((numbers(curve["events"]) + numbers(curve["censored"]))[::-1])[::-1], 0)
    most = still_to_leave if np.isclose(still_to_leave[0], least[0]) else least  # they differ also with late entry
    return [
        f"{low:,.1f}".removesuffix(".0") if np.isclose(low, high, rtol=1e-9) else f"\u2248{(low + high) / 2:,.0f}"
        for low, high in zip(least[places], most[places], strict=True)
    ]


def _draw_risk_table(table: Axes, axes: Axes, counted: Sequence[tuple[Result, dict[str, Any]]]) -> None:
    start, end = axes.get_xlim()
    times = np.array([tick for tick in axes.get_xticks() if start <= tick <= end])
    axes.set_xticks(times)
    for row, (curve, _) in enumerate(counted):
        for time, count in zip(times, numbers_at_risk(curve, times), strict=True):
            table.text(time, row, count, ha="center", va="center", fontsize=9)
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
    for axes, tail in zip(panels(figure, len(tails), sharex=True, sharey=True), tails, strict=True):
        time, survival = numbers(tail["time"]), numbers(tail["survival"])
        steps = [curve for curve in curves if curve["source"] in STEPPED and curve["group"] == tail["group"]]
        tau = _of_group(result.get("tau"), tail["level"]) or time[0]
        for curve in steps:
            _draw_curve(axes, curve, {"color": colour(0)}, band=False)
            at, level = numbers(curve["time"]), numbers(curve["survival"])
            kept = (kept := _thinned(at, level))[at[kept] <= tau]
            area = np.append(at[kept], tau), np.append(level[kept], level[kept][-1:])
            axes.fill_between(*area, step="post", color=colour(0), alpha=0.15, linewidth=0)
        axes.plot(time, survival, color=colour(1), linestyle="--")
        beyond = np.append(tau, time[time > tau])
        axes.fill_between(beyond, np.interp(beyond, time, survival), color=colour(1), alpha=0.3, linewidth=0)
        start = _of_group(result.get("tail_from"), tail["level"])
        for name, place, height in (("tau", tau, 0.97), ("tail from", start, 0.89)):
            if place:
                reference(axes, place, upright=True)
                text, backing = f"{name} {shown(place)}", {"color": "white", "pad": 1}
                axes.annotate(text, (place, height), (4, 0), textcoords="offset points", va="top", bbox=backing)
        axes.set(xlabel=_time_label(result), ylim=(0, 1.02), title=label(tail["group"] or ""))
    axes.set_xlim(left=0)
    figure.supylabel("Survival probability")
    legend(figure, [("Kaplan-Meier", {"color": colour(0)}), ("Fitted tail", {"color": colour(1), "linestyle": "--"})])


def _of_group(value: Any, group: str | None) -> float | None:
    return value.get(group, next(iter(value.values()), None)) if isinstance(value, dict) else value


def _draw_hazards(curves: Sequence[Result], time_label: str, figure: Figure) -> None:
    axes, highest = figure.subplots(), 0.0
    for curve, style in zip(curves, _styles(curves), strict=True):
        hazard = numbers(curve["hazard"])
        axes.plot(numbers(curve["time"]), hazard, **style)
        # A hazard that is unbounded at 0 would flatten everything else.
        highest = max(highest, min(np.nanmax(hazard), 2.5 * np.nanquantile(hazard, 0.95)))
    axes.set(xlabel=time_label, ylabel="Events per unit of time", xlim=(0, None), ylim=(0, 1.08 * highest or None))
    legend(figure, _legend_entries(curves))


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
