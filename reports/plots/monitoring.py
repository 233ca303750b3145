"""A trial as it runs: z against its bounds, conditional power, and the forecast of its events."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from riskset.engine.analyses.event_forecast.results import ForecastResult
from riskset.engine.arrays import Array
from riskset.engine.designs.monitor.result import MonitoredLook
from riskset.reports.plots.canvas import GREY, INK, Axes, Figure, Plot, colour, column, legend, numbers, reference

_OBSERVED: dict[str, Any] = {"color": INK, "marker": "D", "markersize": 6}
_LAST_DAY = np.datetime64("9000-01-01")


def monitoring_plot(looks: Sequence[MonitoredLook], sides: int) -> Plot:
    caption = "z is positive for benefit. Hollow marks are looks to come, whose bounds will move with their events."
    return Plot("bounds", "The test statistic and its bounds", caption, partial(_draw_looks, looks, sides))


def conditional_power_plot(ratios: Array, powers: Array, marks: Sequence[tuple[str, float, float]]) -> Plot:
    """A mark is a name, a hazard ratio and its conditional power."""
    caption = "The chance of crossing a later efficacy bound, given the data so far, if that ratio holds from now on."
    return Plot("conditional-power", "Conditional power", caption, partial(_draw_power, ratios, powers, marks))


def repeated_intervals_plot(looks: Sequence[MonitoredLook], margin: float, confidence: str) -> Plot:
    caption = f"The {confidence} repeated confidence intervals hold at all looks together."
    return Plot("hazard-ratio", "The hazard ratio at each look", caption, partial(_draw_intervals, looks, margin))


def forecast_plot(result: ForecastResult, axis: str, confidence: str) -> Plot:
    caption = f"The band and the bars are {confidence} prediction limits."
    return Plot("forecast", "Events so far, and their forecast", caption, partial(_draw_forecast, result, axis))


def _write(axes: Axes, text: str, place: tuple[Any, float], lift: float, **style: Any) -> None:
    axes.annotate(text, place, (0, lift), textcoords="offset points", ha="center", fontsize=9, **style)


def _draw_looks(looks: Sequence[MonitoredLook], sides: int, figure: Figure) -> None:
    axes, events, entries = figure.subplots(), column(looks, "events"), []
    efficacy, z, to_come = column(looks, "efficacy_z"), column(looks, "z"), column(looks, "observed") == 0
    bounds = [("Efficacy bound", efficacy, "o-"), ("Futility bound", column(looks, "futility_z"), "s--")]
    for index, (name, bound, look) in enumerate(bounds + [("Harm bound", -efficacy, "^-.")] * (sides == 2)):
        if np.isnan(bound).all():
            continue
        style: dict[str, Any] = {"color": colour(index), "marker": look[0], "linestyle": look[1:], "markersize": 6}
        axes.plot(events, bound, **style)
        axes.plot(events[to_come], bound[to_come], look[0], color=colour(index), markersize=6, markerfacecolor="white")
        for place, height, seen in zip(events, bound, z, strict=True):
            if not np.isnan(height):  # on the side away from z
                is_above = index == 0 if np.isnan(seen) else height > seen
                _write(axes, f"{height:.2f}", (place, height), 8 if is_above else -15, color=colour(index))
        entries.append((name, style))
    if (tested := ~np.isnan(z)).any():
        axes.plot(events[tested], z[tested], **_OBSERVED)
        for place, height, bound in zip(events[tested], z[tested], efficacy[tested], strict=True):
            _write(axes, f"{height:.2f}", (place, height), 8 if height >= bound else -16, fontweight="bold")
        entries.append(("Observed z", _OBSERVED))
    reference(axes, 0)
    _name_looks(axes, events)
    axes.margins(0.1, 0.15)
    axes.set_ylabel("Z statistic")
    legend(figure, entries)


def _name_looks(axes: Axes, events: Array) -> None:
    if np.diff(events).min(initial=np.inf) > 0.06 * np.ptp(events):
        axes.set_xticks(events, [f"{count:,g}" for count in events])
    axes.set_xlabel("Events")


def _draw_power(ratios: Array, powers: Array, marks: Sequence[tuple[str, float, float]], figure: Figure) -> None:
    axes, entries = figure.subplots(), []
    axes.plot(ratios, 100 * powers, color=colour(0), linewidth=2.2)
    for index, (name, ratio, power) in enumerate(marks):
        style: dict[str, Any] = {"color": colour(index + 1), "marker": "oDs"[index], "markersize": 8, "linestyle": ""}
        axes.plot(ratio, 100 * power, **style)
        entries.append((name, style))
    axes.set(xlabel="Hazard ratio from now on", ylabel="Conditional power (%)", ylim=(-3, 103))
    legend(figure, entries)


def _draw_intervals(looks: Sequence[MonitoredLook], margin: float, figure: Figure) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    axes, events, ratios = figure.subplots(), column(looks, "events"), column(looks, "hazard_ratio")
    axes.vlines(events, column(looks, "repeated_lower"), column(looks, "repeated_upper"), colors=colour(0))
    axes.plot(events, ratios, "D", color=INK, markersize=6)
    reference(axes, margin)
    axes.set(yscale="log", ylabel="Hazard ratio, treatment to control")
    lowest, highest = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.25, 1.5, 2, 3, 4, 5, 6, 8) if highest < 12 * lowest else (1, 3)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    _name_looks(axes, events)
    axes.margins(x=0.2)


def _on_axis(result: ForecastResult, times: Any) -> Array:
    """Dates where the data have them. What is never reached, or is far off, lies just past the plot's end."""
    start, end = numbers([result.events_seen.time[0], result.events_expected.time[-1]])
    times = np.fmin(numbers(times), end + 0.2 * (end - start))
    if result.first_entry is None or end > (_LAST_DAY - np.datetime64(result.first_entry)).astype(int) / 1.2:
        return times
    return np.datetime64(result.first_entry, "m") + (1440 * times).astype("timedelta64[m]")


def _draw_forecast(result: ForecastResult, axis: str, figure: Figure) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    axes, at = figure.subplots(), partial(_on_axis, result)
    seen, expected, fan = result.events_seen, result.events_expected, result.events_fan
    so_far: dict[str, Any] = {"color": INK}
    ahead: dict[str, Any] = {"color": colour(0), "linestyle": "--"}
    target: dict[str, Any] = {"color": colour(1), "marker": "o", "markersize": 6}
    axes.plot(at(seen.time), numbers(seen.events), drawstyle="steps-post", **so_far)
    axes.plot(at(expected.time), numbers(expected.events), **ahead)
    axes.fill_betweenx(fan.events, at(fan.lower), at(fan.upper), color=colour(0), alpha=0.18, linewidth=0)
    end = expected.time[-1] or 0
    reachable = [count for count, time in zip(fan.events, fan.lower, strict=True) if time is not None and time <= end]
    heights = [*reachable, *numbers(expected.events)]
    for row in result.estimates:
        if row.term == "time":
            heights.append(count := int(row.group or 0))
            axes.axhline(count, color=colour(1), linewidth=0.7, linestyle=":")
            axes.annotate(f"{count:,}", (0.01, count), (0, 3), ("axes fraction", "data"), "offset points", fontsize=9)
            axes.plot(at([row.lower, row.upper]), [count, count], color=colour(1))
            axes.plot(at([row.estimate]), [count], **target)
        else:
            axes.plot(at([row.time] * 2), numbers([row.lower, row.upper]), color=colour(0))
            axes.plot(at([row.time]), numbers([row.estimate]), color=colour(0), marker="s")
    cutoff: dict[str, Any] = {"color": GREY, "linewidth": 1, "linestyle": "-."}
    axes.axvline(at([result.cutoff_time])[0], **cutoff)
    limits = at([seen.time[0], end])
    if is_dated := limits.dtype.kind == "M":
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.set(xlabel="Date" if is_dated else axis, ylabel="Events", xlim=tuple(limits), ylim=(0, 1.07 * max(heights)))
    band = {"color": colour(0), "alpha": 0.18, "linewidth": 9}
    entries = [("Seen", so_far), ("Cut-off", cutoff), ("Expected", ahead), ("Limits", band)]
    legend(figure, entries + [("Target", target)] * any(row.term == "time" for row in result.estimates))
