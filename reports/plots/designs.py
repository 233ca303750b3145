"""A design's curves, sizes, bounds and other scenarios."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from riskset.reports.plots.canvas import (
    GREY,
    Figure,
    Plot,
    Result,
    colour,
    column,
    label,
    legend,
    numbers,
    panels,
    reference,
)
from riskset.reports.plots.grids import Layout, Point
from riskset.reports.tables import flattened
from riskset.reports.words import in_words

ARMS: dict[str, dict[str, Any]] = {
    "control": {"color": colour(0), "linestyle": "-"},
    "treatment": {"color": colour(1), "linestyle": "--"},
}
# What a grid's points may hold, and what it is called. Those that differ between the points are drawn.
SCENARIO_FIGURES = {
    "are": "Efficiency of the composite",
    "sample_size.composite.n": "Patients, on the composite",
    "sample_size.n": "Patients",
    "sample_size.events": "Events",
    "power": "Power",
    "duration": "Duration",
    "probability.independent": "Probability, under independence",
    "hazard_ratio.mean": "Mean hazard ratio",
}


def design_plots(result: Result) -> Iterator[Plot]:
    curves, request = result.get("curves") or {}, result.get("request") or {}
    if by_correlation := (result.get("recommendation") or {}).get("by_correlation"):
        caption = "Above the dashed line, the composite needs fewer patients than the relevant endpoint alone."
        yield Plot(
            "efficiency", "Efficiency against correlation", caption, partial(_draw_efficiency, result, by_correlation)
        )
    if "relevant" in (result.get("sample_size") or {}):
        caption = "The patients needed for the same power, by the endpoint that is tested. Blue is recommended."
        yield Plot("sample-size", "Patients needed", caption, partial(_draw_sizes, result))
    if len(result.get("looks") or ()) > 1:
        caption = (
            "The trial stops at the first look where the statistic crosses a bound. Positive values favour treatment."
        )
        yield Plot("bounds", "Sequential bounds", caption, partial(_draw_bounds, result["looks"], request.get("sides")))
    if "control" in curves:
        yield Plot(
            "survival",
            "Assumed survival",
            "The share of each arm that is free of the event.",
            partial(_draw_arms, curves, request),
        )
    composite = isinstance(curves.get("control"), dict)
    if composite or np.nanstd(numbers(curves.get("hazard_ratio") or [1])) > 1e-9:
        title = "Hazard ratio of the composite, HR*(t)" if composite else "Hazard ratio over time"
        caption = "Treatment over control. Where it is not flat, the hazards are not proportional."
        yield Plot("hazard-ratio", title, caption, partial(_draw_hazard_ratio, curves, request))
    if "by_correlation" in curves:
        caption = "The band spans every correlation between the components."
        yield Plot("hazard-ratio", "Combined hazard ratio over time", caption, partial(_draw_envelope, curves))
    if "enrolled" in curves:
        caption = "Expected counts, from the first patient's entry."
        yield Plot("accrual", "Patients and events", caption, partial(_draw_accrual, curves, result.get("looks") or ()))
    if points := result.get("scenarios"):
        layout = Layout.of({index: point["parameters"] for index, point in enumerate(points)})
        if figures := _scenario_figures(points):
            caption = f"A point of the grid that is impossible leaves a gap.{layout.note}"
            yield Plot("scenarios", "Other scenarios", caption, partial(_draw_scenarios, figures, layout))


def _draw_efficiency(result: Result, points: Sequence[Result], figure: Figure) -> None:
    axes, request = figure.subplots(), result.get("request") or {}
    measure = result["recommendation"].get("correlation_measure", "pearson")
    line: dict[str, Any] = {"color": colour(0), "marker": "o"}
    mark: dict[str, Any] = {"color": colour(1), "marker": "D", "markersize": 8, "linestyle": ""}
    axes.plot(column(points, "correlation"), column(points, "are"), **line)
    entries = [("Across correlations", line)]
    if (assumed := request.get(measure, 0.5 if measure == "spearman" else None)) is not None:
        axes.plot(assumed, result["are"], **mark)
        entries.append((f"This design: {result['are']:.3g}", mark))
    reference(axes, 1)
    axes.set_xlabel(f"Correlation between the endpoints ({measure.capitalize()})")
    axes.set(ylabel="Relative efficiency of the composite", ylim=(0, 1.08 * axes.get_ylim()[1]))
    legend(figure, entries)


def _endpoint_name(role: str, request: Result) -> str:
    name = (request.get(role) or {}).get("name")
    return f"{in_words(role)}: {label(name, 22)}" if name else f"{in_words(role)} endpoint"


def _draw_sizes(result: Result, figure: Figure) -> None:
    sizes, request = result["sample_size"], result.get("request") or {}
    shown = {name: sizes[name]["n"] for name in ("relevant", "additional", "composite") if sizes.get(name)}
    figure.set_figheight(1.3 + 0.45 * len(shown))
    axes = figure.subplots()
    colours = [colour(0) if name == result["recommendation"]["endpoint"] else GREY for name in shown]
    bars = axes.barh([_endpoint_name(name, request) for name in shown], numbers(shown.values()), 0.6, color=colours)
    axes.bar_label(bars, [f"{n:,}" for n in shown.values()], padding=4)
    axes.set(xlabel="Patients", xlim=(0, 1.15 * max(shown.values())))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.invert_yaxis()
    axes.grid(False, axis="y")


def _draw_bounds(looks: Sequence[Result], sides: int | None, figure: Figure) -> None:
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
        axes.set_xticks(events, [f"{look['events']:,}\n{look['information']:.0%}" for look in looks])
    axes.margins(0.1, 0.15)
    axes.set(xlabel="Events, and share of the information" if len(looks) <= 8 else "Events", ylabel="Z statistic")
    legend(figure, entries)


def _draw_arms(curves: Result, request: Result, figure: Figure) -> None:
    endpoints = list(curves["control"]) if isinstance(curves["control"], dict) else [None]
    for axes, endpoint in zip(panels(figure, len(endpoints), sharey=True), endpoints, strict=True):
        for arm, style in ARMS.items():
            axes.plot(curves["time"], numbers(curves[arm][endpoint] if endpoint else curves[arm]), **style)
        axes.set(xlabel="Time since entry", xlim=(0, None))
        axes.set_title(_endpoint_name(endpoint, request).replace(": ", "\n", 1) if endpoint else "")
    if endpoints == [None]:
        axes.set_ylim(0, 1.02)
    figure.supylabel("Survival probability")
    legend(figure, [(in_words(arm), style) for arm, style in ARMS.items()])


def _draw_hazard_ratio(curves: Result, request: Result, figure: Figure) -> None:
    axes, entries = figure.subplots(), []
    axes.plot(curves["time"], numbers(curves["hazard_ratio"]), color=colour(0), linewidth=2.2)
    for index, role in enumerate(("relevant", "additional"), 1):
        if ratio := (request.get(role) or {}).get("hazard_ratio"):
            style: dict[str, Any] = {"color": colour(index), "linestyle": ("--", "-.")[index - 1], "linewidth": 1.2}
            axes.axhline(ratio, **style)
            entries.append((_endpoint_name(role, request), style))
    reference(axes, 1)
    axes.margins(y=0.12)
    axes.set(xlabel="Time since entry", ylabel="Hazard ratio", xlim=(0, None))
    legend(figure, [("Composite", {"color": colour(0)}), *entries] if entries else [])


def _draw_envelope(curves: Result, figure: Figure) -> None:
    axes, entries = figure.subplots(), []
    axes.fill_between(curves["time"], curves["minimum"], curves["maximum"], color=GREY, alpha=0.15, linewidth=0)
    for index, curve in enumerate(curves["by_correlation"]):
        style: dict[str, Any] = {"color": colour(index), "linestyle": "--" if index % 2 else "-"}
        axes.plot(curves["time"], curve["hazard_ratio"], **style)
        entries.append((f"Spearman {curve['spearman']:g}", style))
    axes.set(xlabel="Time since entry", ylabel="Hazard ratio", xlim=(0, None))
    legend(figure, entries)


def _draw_accrual(curves: Result, looks: Sequence[Result], figure: Figure) -> None:
    axes = figure.subplots()
    entries = [("Patients enrolled", ARMS["control"]), ("Events", ARMS["treatment"])]
    for name, (_, style) in zip(("enrolled", "events"), entries, strict=True):
        axes.plot(curves["time"], numbers(curves[name]), **style)
    if len(looks) > 1:
        mark: dict[str, Any] = {"color": colour(1), "marker": "o", "markersize": 7, "linestyle": ""}
        axes.plot(column(looks, "time"), column(looks, "events"), **mark)
        entries.append(("Looks", mark))
    axes.set(xlabel="Calendar time", ylabel="Count", xlim=(0, None), ylim=(0, None))
    legend(figure, entries)


def _scenario_figures(points: Sequence[Result]) -> dict[str, list[Any]]:
    rows = [flattened(point) for point in points]
    figures = {title: [row.get(name) for row in rows] for name, title in SCENARIO_FIGURES.items()}
    known = {title: values for title, values in figures.items() if set(values) - {None}}
    varied = {title: values for title, values in known.items() if np.nanstd(numbers(values)) > 1e-9}
    return dict(list((varied or known).items())[:2])


def _draw_scenarios(figures: Mapping[str, list[Any]], layout: Layout, figure: Figure) -> None:
    for axes, (title, values) in zip(panels(figure, len(figures)), figures.items(), strict=True):
        layout.draw(axes, [Point(index, value) for index, value in enumerate(values)])
        if title == SCENARIO_FIGURES["are"]:
            reference(axes, 1)
        axes.set(xlabel=label(layout.axis_label), ylabel=title)
    legend(figure, layout.legend_entries())
