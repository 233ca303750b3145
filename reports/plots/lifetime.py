"""Extrapolations: survival to the horizon, the hazards, and the hazard ratio that they imply."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from riskset.engine.analyses.extrapolation.request import AVERAGE
from riskset.engine.analyses.extrapolation.results import ModelCurve, ObservedHazard
from riskset.engine.analyses.results import Curve
from riskset.reports.plots.canvas import (
    GREY,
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
    panels,
    reference,
    wrapped,
)

_MOST_PANELS = 9
_OBSERVED: dict[str, Any] = {"color": INK, "linewidth": 2.4, "zorder": 4}
_BACKGROUND: dict[str, Any] = {"color": GREY, "linewidth": 1.4, "linestyle": (0, (1, 1.5))}


class GroupCurves(NamedTuple):
    name: str | None
    models: Sequence[ModelCurve]
    kaplan_meier: Curve | None
    hazard: ObservedHazard


class Lifetimes(NamedTuple):
    groups: Sequence[GroupCurves]
    names: dict[str, str]
    """Each model's, in words and in the legend's order."""
    background: Curve | None
    year: float

    def style(self, model: str) -> dict[str, Any]:
        if model == AVERAGE:
            return {"color": INK, "linewidth": 1.7, "linestyle": (0, (5, 2)), "zorder": 3}
        index = list(self.names).index(model)
        return {"color": colour(index % 6), "linestyle": dash(2 * (index // 6)), "linewidth": 1.3}

    def entries(self, observed: str | None) -> list[tuple[str, dict[str, Any]]]:
        entries = [(name, self.style(model)) for model, name in self.names.items()]
        if observed is None:
            return entries
        return [(observed, _OBSERVED), *entries, *([("Background", _BACKGROUND)] if self.background else [])]


def lifetime_plots(lifetimes: Lifetimes, control: GroupCurves | None) -> list[Plot]:
    more = f" The first {_MOST_PANELS} groups are shown." if len(lifetimes.groups) > _MOST_PANELS else ""
    plots = [
        Plot(
            "survival",
            "Survival to the horizon",
            f"Each model, over the data's curve.{more}",
            partial(_survival, lifetimes),
        ),
        Plot(
            "hazard",
            "Hazards during follow-up",
            f"Each model, over the observed hazard, smoothed while ten or more are at risk.{more}",
            partial(_hazards, lifetimes, True),
        ),
        Plot(
            "lifetime-hazard",
            "Hazards to the horizon",
            f"On a logarithmic scale, after any background and waning.{more}",
            partial(_hazards, lifetimes, False),
        ),
    ]
    if control and len(lifetimes.groups) > 1:
        caption = (
            f"Each group's hazard over that of {label(control.name)}, under the same model. Each group weights the "
            f"models in its own way, so the average's ratio can stay off 1 where every model's is 1.{more}"
        )
        plots.append(Plot("hazard-ratio", "Implied hazard ratio", caption, partial(_ratios, lifetimes, control)))
    return plots


def _each_group(figure: Figure, groups: Sequence[GroupCurves], quantity: str) -> list[tuple[Axes, GroupCurves]]:
    shown = groups[:_MOST_PANELS]
    every = panels(figure, len(shown), sharex=True, sharey=True)
    figure.supylabel(quantity)
    width = {1: 70, 2: 34, 4: 34}.get(len(shown), 22)  # the letters that fit over a panel
    for axes, name in zip(every, labels([group.name or "" for group in shown], 3 * width - 12), strict=True):
        axes.set_title(wrapped(name, width))
        axes.margins(x=0)
        if (place := axes.get_subplotspec()) and place.is_last_row():
            axes.set_xlabel("Years")
    return list(zip(every, shown, strict=True))


def _survival(lifetimes: Lifetimes, figure: Figure) -> None:
    year = lifetimes.year
    for axes, group in _each_group(figure, lifetimes.groups, "Survival"):
        for curve in group.models:
            axes.plot(numbers(curve.time) / year, numbers(curve.survival), **lifetimes.style(curve.model))
        if steps := group.kaplan_meier:
            axes.plot(numbers(steps.time) / year, numbers(steps.survival), drawstyle="steps-post", **_OBSERVED)
        if background := lifetimes.background:
            axes.plot(numbers(background.time) / year, numbers(background.survival), **_BACKGROUND)
        axes.set_ylim(0, 1.02)
    legend(figure, lifetimes.entries("Kaplan-Meier"))


def _hazards(lifetimes: Lifetimes, within_follow_up: bool, figure: Figure) -> None:
    from matplotlib.ticker import LogLocator

    year, observed = lifetimes.year, [group.hazard for group in lifetimes.groups if group.hazard.time]
    for axes, group in _each_group(figure, lifetimes.groups, "Hazard per year"):
        drawn: list[tuple[Any, dict[str, Any]]] = [(curve, lifetimes.style(curve.model)) for curve in group.models]
        for curve, style in (*drawn, (group.hazard, _OBSERVED), (lifetimes.background, _BACKGROUND)):
            if curve:
                axes.plot(numbers(curve.time) / year, numbers(curve.hazard or ()) * year, **style)
        highest = max((np.nanmax(numbers(one.hazard)) * year for one in observed), default=0)
        if within_follow_up and highest > 0:
            axes.set_xlim(0, max(one.time[-1] or 0 for one in observed) / year)
            axes.set_ylim(0, 1.7 * highest)
        elif highest > 0:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
            low, high = max(axes.get_ylim()[0], highest / 3000), min(axes.get_ylim()[1], max(30 * highest, 2))
            axes.set_ylim(low, high)
            axes.yaxis.set_minor_formatter("")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    legend(figure, lifetimes.entries("Observed, smoothed"))


def _ratios(lifetimes: Lifetimes, control: GroupCurves, figure: Figure) -> None:
    on_control = {curve.model: numbers(curve.hazard) for curve in control.models}
    treated = [group for group in lifetimes.groups if group is not control]
    for axes, group in _each_group(figure, treated, "Hazard ratio"):
        for curve in (curve for curve in group.models if curve.model in on_control):
            with np.errstate(divide="ignore", invalid="ignore"):  # at time 0, both hazards may be 0
                ratio = np.log2(numbers(curve.hazard) / on_control[curve.model])
            axes.plot(numbers(curve.time) / lifetimes.year, numbers(ratio), **lifetimes.style(curve.model))
        reference(axes, 0)
        reach = int(np.clip(np.ceil(np.abs(axes.get_ylim()).max()), 1, 3))
        axes.set_yticks(range(-reach, reach + 1), [f"{2.0**power:g}" for power in range(-reach, reach + 1)])
        axes.set_ylim(-reach, reach)
    legend(figure, lifetimes.entries(None))
