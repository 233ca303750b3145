"""The choice of an endpoint: efficiency, sizes, and the hazard ratio of several components."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

from riskset.engine.designs.composite.combine_result import ComponentCurves
from riskset.reports.plots.canvas import (
    GREY,
    INK,
    MARKERS,
    Figure,
    Plot,
    colour,
    dash,
    legend,
    name_rows,
    numbers,
    reference,
)
from riskset.reports.words import TimeUnit

Line: TypeAlias = list[tuple[float, float | None]]


def efficiency_plot(lines: Callable[[], Mapping[str, Line]], measure: str, design: tuple[float, float]) -> Plot:
    """The lines may take work, so they are asked for when it is drawn."""
    caption = "Above the dashed line, the composite needs fewer patients than the relevant endpoint alone."
    return Plot(
        "efficiency", "Efficiency against correlation", caption, partial(_draw_efficiency, lines, measure, design)
    )


def sizes_plot(sizes: Mapping[str, int], recommended: str) -> Plot:
    caption = "The patients needed for the same power, by the endpoint that is tested. Blue is recommended."
    return Plot("sample-size", "Patients needed", caption, partial(_draw_sizes, sizes, recommended))


def envelope_plot(curves: ComponentCurves, unit: TimeUnit) -> Plot:
    caption = "The band spans every correlation between the components."
    return Plot("hazard-ratio", "Combined hazard ratio over time", caption, partial(_draw_envelope, curves, unit))


def _draw_efficiency(
    lines: Callable[[], Mapping[str, Line]], measure: str, design: tuple[float, float], figure: Figure
) -> None:
    axes, entries = figure.subplots(), []
    for index, (name, line) in enumerate(lines().items()):
        style: dict[str, Any] = {"color": INK, "linewidth": 2.4}
        if index:
            style = {
                "color": colour(index - 1),
                "linestyle": dash(index - 1),
                "marker": MARKERS[(index - 1) % len(MARKERS)],
            }
        axes.plot(*map(numbers, zip(*line, strict=True)), **style)
        entries.append((name, style))
    mark: dict[str, Any] = {"color": INK, "markerfacecolor": "white", "marker": "D", "markersize": 8, "linestyle": ""}
    axes.plot(*design, **mark)
    reference(axes, 1)
    axes.set_xlabel(f"Correlation between the endpoints ({measure.capitalize()})")
    axes.set(ylabel="Relative efficiency of the composite", ylim=(0, 1.08 * axes.get_ylim()[1]))
    legend(figure, [*entries, (f"This design: {design[1]:.3g}", mark)])


def _draw_sizes(sizes: Mapping[str, int], recommended: str, figure: Figure) -> None:
    figure.set_figheight(1.3 + 0.45 * len(sizes))
    axes, colours = figure.subplots(), [colour(0) if name == recommended else GREY for name in sizes]
    bars = axes.barh(range(len(sizes)), numbers(sizes.values()), 0.6, color=colours)
    axes.bar_label(bars, [f"{n:,}" for n in sizes.values()], padding=4)
    name_rows(axes, [*sizes])
    axes.set(xlabel="Patients", xlim=(0, 1.15 * max(sizes.values())))
    axes.xaxis.set_major_formatter("{x:,.0f}")


def _draw_envelope(curves: ComponentCurves, unit: TimeUnit, figure: Figure) -> None:
    axes, entries = figure.subplots(), []
    axes.fill_between(curves.time, curves.minimum, curves.maximum, color=GREY, alpha=0.15, linewidth=0)
    for index, curve in enumerate(curves.by_correlation):
        style: dict[str, Any] = {"color": colour(index), "linestyle": "--" if index % 2 else "-"}
        axes.plot(curves.time, curve.hazard_ratio, **style)
        entries.append((f"Spearman {curve.spearman:g}", style))
    axes.set(xlabel=unit.axis("Time since entry"), ylabel="Hazard ratio", xlim=(0, None))
    legend(figure, entries)
