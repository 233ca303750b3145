"""What a design assumes and plans: its arms' survival, its hazard ratio, its recruitment and its bounds."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from riskset.engine.designs.looks import Look
from riskset.engine.designs.two_arm.result import TwoArmCurves
from riskset.reports.plots.canvas import Figure, Plot, colour, column, dash, legend, numbers, panels, reference
from riskset.reports.words import TimeUnit, in_words

ARMS: dict[str, dict[str, Any]] = {
    "control": {"color": colour(0), "linestyle": "-"},
    "treatment": {"color": colour(1), "linestyle": "--"},
}
Values: TypeAlias = Sequence[float | None]


class Arms(NamedTuple):
    title: str
    control: Values
    treatment: Values


def bounds_plot(looks: Sequence[Look], sides: int) -> Plot:
    caption = "The trial stops where the statistic first crosses a bound. It is positive towards the planned effect."
    return Plot("bounds", "Sequential bounds", caption, partial(_draw_bounds, looks, sides))


def arms_plot(time: Values, endpoints: Sequence[Arms], unit: TimeUnit) -> Plot:
    caption = "The share of each arm that is free of the event."
    return Plot("survival", "Assumed survival", caption, partial(_draw_arms, time, endpoints, unit))


def hazard_ratio_plot(
    title: str, time: Values, ratio: Values, parts: Sequence[tuple[str, float]], unit: TimeUnit
) -> Plot:
    """`parts` are the constant ratios of a composite's endpoints."""
    caption = "Treatment over control. Where it is not flat, the hazards are not proportional."
    return Plot("hazard-ratio", title, caption, partial(_draw_hazard_ratio, time, ratio, parts, unit))


def accrual_plot(curves: TwoArmCurves, looks: Sequence[Look], unit: TimeUnit) -> Plot:
    caption = "Expected counts, from the first patient's entry."
    return Plot("accrual", "Patients and events", caption, partial(_draw_accrual, curves, looks, unit))


def _draw_bounds(looks: Sequence[Look], sides: int, figure: Figure) -> None:
    axes, events, entries = figure.subplots(), column(looks, "events"), []
    for index, (name, marker, lift) in enumerate((("efficacy", "o", 8), ("futility", "s", -15))):
        if np.isnan(bound := column(looks, f"{name}_z")).all():
            continue
        style: dict[str, Any] = {"color": colour(index), "marker": marker, "linestyle": "--" if index else "-"}
        axes.plot(events, bound, **style)
        for place, z in zip(events[~np.isnan(bound)], bound[~np.isnan(bound)], strict=True):
            if name == "efficacy" or place < events[-1]:  # the bounds meet at the end
                axes.annotate(f"{z:.2f}", (place, z), (0, lift), textcoords="offset points", ha="center", fontsize=9)
        entries.append((f"Stop for {name}", style))
    if sides == 2:
        harm: dict[str, Any] = {"color": colour(2), "marker": "^", "linestyle": "-."}
        axes.plot(events, -column(looks, "efficacy_z"), **harm)
        entries.append(("Stop for an effect the other way", harm))
    reference(axes, 0)
    if len(looks) <= 8:
        axes.set_xticks(events, [f"{look.events:,}\n{look.information:.0%}" for look in looks])
    axes.margins(0.1, 0.15)
    axes.set(xlabel="Events, and share of the information" if len(looks) <= 8 else "Events", ylabel="Z statistic")
    legend(figure, entries)


def _draw_arms(time: Values, endpoints: Sequence[Arms], unit: TimeUnit, figure: Figure) -> None:
    for axes, endpoint in zip(panels(figure, len(endpoints), sharey=True), endpoints, strict=True):
        for arm, style in ARMS.items():
            axes.plot(numbers(time), numbers(getattr(endpoint, arm)), **style)
        axes.set(xlabel=unit.axis("Time since entry"), xlim=(0, None), title=endpoint.title)
    if len(endpoints) == 1:
        axes.set_ylim(0, 1.02)
    figure.supylabel("Survival probability")
    legend(figure, [(in_words(arm), style) for arm, style in ARMS.items()])


def _draw_hazard_ratio(
    time: Values, ratio: Values, parts: Sequence[tuple[str, float]], unit: TimeUnit, figure: Figure
) -> None:
    axes, entries = figure.subplots(), []
    axes.plot(numbers(time), numbers(ratio), color=colour(0), linewidth=2.2)
    for index, (name, constant) in enumerate(parts, 1):
        style: dict[str, Any] = {"color": colour(index), "linestyle": dash(index), "linewidth": 1.2}
        axes.axhline(constant, **style)
        entries.append((name, style))
    reference(axes, 1)
    axes.margins(y=0.12)
    axes.set(xlabel=unit.axis("Time since entry"), ylabel="Hazard ratio", xlim=(0, None))
    legend(figure, [("Composite", {"color": colour(0)}), *entries] if entries else [])


def _draw_accrual(curves: TwoArmCurves, looks: Sequence[Look], unit: TimeUnit, figure: Figure) -> None:
    axes = figure.subplots()
    entries = [("Patients enrolled", ARMS["control"]), ("Events", ARMS["treatment"])]
    for name, (_, style) in zip(("enrolled", "events"), entries, strict=True):
        axes.plot(curves.time, numbers(getattr(curves, name)), **style)
    if len(looks) > 1:
        mark: dict[str, Any] = {"color": colour(1), "marker": "o", "markersize": 7, "linestyle": ""}
        axes.plot(column(looks, "time"), column(looks, "events"), **mark)
        entries.append(("Looks", mark))
    axes.set(xlabel=unit.axis("Calendar time"), ylabel="Count", xlim=(0, None), ylim=(0, None))
    legend(figure, entries)
