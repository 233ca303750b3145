"""Mean survival as the area under Kaplan-Meier's curve and under a fitted tail."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from riskset.engine.analyses.results import Curve
from riskset.reports.plots.canvas import Axes, Figure, Plot, colour, labels, legend, numbers, panels, reference
from riskset.reports.plots.survival import draw_curve, thinned
from riskset.reports.words import shown

MOST_TAILS = 6


class Joined(NamedTuple):
    group: str | None
    steps: Curve
    tail: Curve
    tau: float


def tails_plot(groups: Sequence[Joined], tail_from: float | None, family: str, time_axis: str) -> Plot:
    caption = "The mean is the area under Kaplan-Meier up to tau, plus the area under the fitted tail beyond it."
    caption += f" The first {MOST_TAILS} of {len(groups)} groups are drawn." if len(groups) > MOST_TAILS else ""
    draw = partial(_draw, groups[:MOST_TAILS], tail_from, family, time_axis)
    return Plot("hybrid-tail", "Mean survival with a fitted tail", caption, draw)


def _draw(groups: Sequence[Joined], tail_from: float | None, family: str, time_axis: str, figure: Figure) -> None:
    grid = panels(figure, len(groups), sharex=True, sharey=True)
    for axes, group, title in zip(grid, groups, labels([group.group or "" for group in groups], 27), strict=True):
        _draw_areas(axes, group)
        for name, place, height in (("tau", group.tau, 0.97), ("tail from", tail_from, 0.89)):
            if place:
                reference(axes, place, upright=True)
                text, backing = f"{name} {shown(place)}", {"color": "white", "pad": 1}
                axes.annotate(text, (place, height), (4, 0), textcoords="offset points", va="top", bbox=backing)
        axes.set(xlabel=time_axis, ylim=(0, 1.02), title=title)
    grid[0].set_xlim(left=0)
    figure.supylabel("Survival probability")
    legend(
        figure, [("Kaplan-Meier", {"color": colour(0)}), (f"{family} tail", {"color": colour(1), "linestyle": "--"})]
    )


def _draw_areas(axes: Axes, group: Joined) -> None:
    draw_curve(axes, group.steps, {"color": colour(0)}, band=False)
    time, survival = numbers(group.steps.time), numbers(group.steps.survival)
    kept = thinned(time, survival)
    kept = kept[time[kept] <= group.tau]
    area = np.append(time[kept], group.tau), np.append(survival[kept], survival[kept][-1:])
    axes.fill_between(*area, step="post", color=colour(0), alpha=0.15, linewidth=0)
    time, survival = numbers(group.tail.time), numbers(group.tail.survival)
    axes.plot(time, survival, color=colour(1), linestyle="--")
    axes.fill_between(time, survival, color=colour(1), alpha=0.3, linewidth=0)
