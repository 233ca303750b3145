"""Partitioned survival: the health states of a quality-adjusted mean, as areas between their curves."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from riskset.reports.plots.canvas import Axes, Figure, Plot, Result, colour, dash, label, legend, numbers, panels
from riskset.reports.words import group_name

MOST_PANELS = 6
SHADE = 0.25


def state_plots(result: Result) -> Iterator[Plot]:
    request = result.get("request") or {}
    if not (states := request.get("states")) or not (curves := result.get("curves")):
        return
    groups = [row["group"] for row in result["estimates"] if row["term"] == "mean"]
    by_group = {
        group_name(group, request) or "": curves[index * len(states) : (index + 1) * len(states)]
        for index, group in enumerate(groups[:MOST_PANELS])
    }
    caption = "Each Kaplan-Meier curve marks the end of a state, and the area above the curve before is time in it."
    caption += "" if request.get("restricted") else " The means also count fitted tails, which are not drawn."
    caption += f" The first {MOST_PANELS} of {len(groups)} groups are drawn." if len(groups) > MOST_PANELS else ""
    yield Plot("states", "Time in each health state", caption, partial(_draw, by_group, states))


def _draw(by_group: Mapping[str, Sequence[Result]], states: Sequence[Result], figure: Figure) -> None:
    grid = panels(figure, len(by_group), sharex=True, sharey=True)
    for axes, (group, curves) in zip(grid, by_group.items(), strict=True):
        _draw_partition(axes, curves)
        axes.set(xlabel="Time", ylim=(0, 1.02), title=label(group, 27))
    grid[0].set_xlim(left=0)
    figure.supylabel("Share of patients")
    names = [f"until {label(state['time'], 30)}, utility {state['utility']:g}" for state in states]
    swatch = {"linewidth": 8, "alpha": 2 * SHADE, "solid_capstyle": "butt"}
    legend(
        figure, [(f"State {index + 1}: {name}", swatch | {"color": colour(index)}) for index, name in enumerate(names)]
    )


def _draw_partition(axes: Axes, curves: Sequence[Result]) -> None:
    times = np.unique(np.concatenate([numbers(curve["time"]) for curve in curves]))
    below = np.zeros(len(times))
    for index, curve in enumerate(curves):
        time, survival = numbers(curve["time"]), numbers(curve["survival"])
        level = np.append(1, survival)[np.searchsorted(time, times, "right")]
        level[(times > time[-1]) & (level > 0)] = np.nan  # unknown once its follow-up has ended
        axes.fill_between(times, below, level, step="post", color=colour(index), alpha=SHADE, linewidth=0)
        axes.plot(time, survival, drawstyle="steps-post", color=colour(index), linestyle=dash(index), linewidth=1.3)
        below = level
