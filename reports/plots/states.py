"""Partitioned survival: the health states of a quality-adjusted mean, as areas between their curves."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from riskset.engine.analyses.means.quality_adjusted_mean import State
from riskset.engine.analyses.results import Curve
from riskset.reports.plots.canvas import Axes, Figure, Plot, colour, dash, label, labels, legend, numbers, panels

MOST_PANELS = 6
SHADE = 0.25


def states_plot(by_group: Mapping[str, Sequence[Curve]], states: Sequence[State], tails: bool, time_axis: str) -> Plot:
    caption = "Each Kaplan-Meier curve marks the end of a state, and the area above the curve before is time in it."
    caption += " The means also count fitted tails, which are not drawn." if tails else ""
    caption += f" The first {MOST_PANELS} of {len(by_group)} groups are drawn." if len(by_group) > MOST_PANELS else ""
    drawn = dict(list(by_group.items())[:MOST_PANELS])
    return Plot("states", "Time in each health state", caption, partial(_draw, drawn, states, time_axis))


def _draw(by_group: Mapping[str, Sequence[Curve]], states: Sequence[State], time_axis: str, figure: Figure) -> None:
    grid = panels(figure, len(by_group), sharex=True, sharey=True)
    for axes, title, curves in zip(grid, labels([*by_group], 27), by_group.values(), strict=True):
        _draw_partition(axes, curves)
        axes.set(xlabel=time_axis, ylim=(0, 1.02), title=title)
    grid[0].set_xlim(left=0)
    figure.supylabel("Share of patients")
    names = [f"until {label(state.time, 30)}, utility {state.utility:g}" for state in states]
    swatch = {"linewidth": 8, "alpha": 2 * SHADE, "solid_capstyle": "butt"}
    legend(
        figure, [(f"State {index + 1}: {name}", swatch | {"color": colour(index)}) for index, name in enumerate(names)]
    )


def _draw_partition(axes: Axes, curves: Sequence[Curve]) -> None:
    times = np.unique(np.concatenate([numbers(curve.time) for curve in curves]))
    below = np.zeros(len(times))
    for index, curve in enumerate(curves):
        time, survival = numbers(curve.time), numbers(curve.survival)
        level = np.append(1, survival)[np.searchsorted(time, times, "right")]
        level[(times > time[-1]) & (level > 0)] = np.nan  # unknown once its follow-up has ended
        axes.fill_between(times, below, level, step="post", color=colour(index), alpha=SHADE, linewidth=0)
        axes.plot(time, survival, drawstyle="steps-post", color=colour(index), linestyle=dash(index), linewidth=1.3)
        below = level
