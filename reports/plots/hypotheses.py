"""A trial of several hypotheses: their graph, the timeline of its cuts, and their bounds."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from riskset.engine.analyses.trial.protocol import Hypothesis
from riskset.engine.arrays import Array
from riskset.engine.designs.trial.result import HypothesisLook, TrialResult
from riskset.reports.plots.canvas import (
    GREY,
    INK,
    MARKERS,
    Axes,
    Figure,
    Plot,
    colour,
    column,
    dash,
    label,
    legend,
    name_rows,
    panels,
    wrapped,
)
from riskset.reports.words import TimeUnit, capitalised, rounded

_BEND = 0.16  # of an arrow, as a share of its length, so that the two between a pair stand apart
_MOST_CUTS_NAMED = 8


def graph_plot(hypotheses: Sequence[Hypothesis], alpha: float) -> Plot:
    caption = (
        "Each hypothesis with its initial alpha. Once it is rejected, the arrows pass on those shares of its alpha."
    )
    return Plot("graph", "Graph of hypotheses", caption, partial(_draw_graph, hypotheses, alpha))


def timeline_plot(result: TrialResult, events: Mapping[str, str], unit: TimeUnit) -> Plot:
    """`events` names each endpoint's events."""
    caption = "Expected counts in all arms; below them, where each hypothesis is tested, and on how many events."
    return Plot("timeline", "Timeline of the cuts", caption, partial(_draw_timeline, result, events, unit))


def hypothesis_bounds_plot(looks: Sequence[HypothesisLook]) -> Plot:
    caption = "A hypothesis is rejected where z reaches its bound: shown for the least and the most alpha it can hold."
    return Plot("bounds", "Efficacy bounds", caption, partial(_draw_bounds, looks))


def _draw_graph(hypotheses: Sequence[Hypothesis], alpha: float, figure: Figure) -> None:
    count, axes = len(hypotheses), figure.subplots()
    figure.set_figheight(2.6 if count <= 2 else 4.6 if count <= 6 else 6.6)
    angles = math.pi / 2 + math.pi / count - 2 * math.pi * np.arange(count) / count
    places = np.column_stack([np.cos(angles), np.sin(angles)]) * (count > 1)
    nodes = {}
    for index, (own, place) in enumerate(zip(hypotheses, places, strict=True)):
        box = {"boxstyle": "round,pad=0.7", "facecolor": "white", "edgecolor": colour(index), "linewidth": 2}
        text = f"{wrapped(own.name, 18 if count <= 6 else 11)}\nalpha {rounded(own.share * alpha)}"
        style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 10 if count <= 6 else 8, "bbox": box}
        nodes[own.name] = place, axes.text(place[0], place[1], text, **style).get_bbox_patch()
    for index, own in enumerate(hypotheses):
        for name, share in own.passes_to.items():
            if share:
                _draw_arrow(axes, nodes[own.name], nodes[name], share, colour(index))
    axes.set(xlim=(-1.5, 1.5), ylim=(places[:, 1].min() - 0.35, places[:, 1].max() + 0.35))
    axes.set_axis_off()


def _draw_arrow(axes: Axes, source: tuple[Array, Any], target: tuple[Array, Any], share: float, shade: str) -> None:
    arrow = {"arrowstyle": "-|>", "color": shade, "linewidth": 1.4, "mutation_scale": 16, "shrinkA": 3, "shrinkB": 3}
    arrow |= {"connectionstyle": f"arc3,rad={_BEND}", "patchA": source[1], "patchB": target[1]}
    axes.annotate("", tuple(target[0]), tuple(source[0]), arrowprops=arrow, zorder=4)
    # The arrow bends on the page, so its label is placed there too, once the layout is known.
    note = axes.annotate(f"{share:.3g}", (0.5, 0.5), xycoords=partial(_along_arrow, axes, source[0], target[0]))
    note.set(ha="center", va="center", fontsize=9, zorder=5, bbox={"facecolor": "white", "edgecolor": "none", "pad": 2})


def _along_arrow(axes: Axes, source: Array, target: Array, renderer: object) -> Any:
    """Short of the middle, where arrows cross."""
    from matplotlib.transforms import Bbox

    start, end = axes.transData.transform([source, target])
    part, (across, up) = 0.42, end - start
    x, y = start + part * (end - start) + 2 * part * (1 - part) * _BEND * np.array([up, -across])
    return Bbox.from_bounds(x - 0.5, y - 0.5, 1, 1)


def _draw_timeline(result: TrialResult, events: Mapping[str, str], unit: TimeUnit, figure: Figure) -> None:
    names, curves = [row.hypothesis for row in result.hypotheses], result.curves
    figure.set_figheight(4.2 + 0.42 * len(names))
    counts, tested = figure.subplots(2, sharex=True, height_ratios=[3, 0.42 * len(names) + 0.15])
    entries: list[tuple[str, dict[str, Any]]] = [("Patients enrolled", {"color": GREY})]
    entries += [
        (capitalised(name), {"color": colour(i), "linestyle": dash(i + 1)}) for i, name in enumerate(events.values())
    ]
    for values, (_, style) in zip((curves.enrolled, *curves.events.values()), entries, strict=True):
        counts.plot(curves.time, values, **style)
    dates: dict[float, list[str]] = {}
    for cut in result.cuts:
        dates.setdefault(cut.time, []).append(str(cut.cut))
    for date in dates:
        for axes in (counts, tested):
            axes.axvline(date, color=GREY, linewidth=0.8, zorder=1.5)
    above, is_named = counts.secondary_xaxis("top"), len(dates) <= _MOST_CUTS_NAMED
    texts = [f"Cut {', '.join(cuts)}\n{rounded(date)}" if is_named else cuts[-1] for date, cuts in dates.items()]
    above.set_ticks(list(dates), texts)
    above.spines["top"].set_visible(False)
    for row, name in enumerate(names):
        own = {look.cut: look.events for look in result.looks if look.hypothesis == name}
        times = [result.cuts[cut].time for cut in own]
        tested.plot(times, [row] * len(times), color=INK, marker="o", markersize=6, linewidth=1)
        for time, count in zip(times, own.values(), strict=True) if is_named else ():
            tested.annotate(f"{count:,.0f}", (time, row), (4, 4), textcoords="offset points", fontsize=8)
    name_rows(tested, [label(name, 22) for name in names])
    counts.set(ylabel="Count", ylim=(0, None), xlim=(0, 1.08 * result.duration))
    tested.set(xlabel=unit.axis("Calendar time"))
    legend(figure, entries)


def _draw_bounds(looks: Sequence[HypothesisLook], figure: Figure) -> None:
    names = list(dict.fromkeys(look.hypothesis for look in looks))
    for axes, name in zip(panels(figure, len(names), sharey=True), names, strict=True):
        own = [look for look in looks if look.hypothesis == name]
        for index, alpha in enumerate(dict.fromkeys((own[0].alpha, own[-1].alpha))):
            rows = [look for look in own if look.alpha == alpha]
            style: dict[str, Any] = {"color": colour(index), "linestyle": dash(index), "marker": MARKERS[index]}
            axes.plot(column(rows, "events"), column(rows, "efficacy_z"), label=f"alpha {rounded(alpha)}", **style)
        axes.legend()
        axes.margins(0.12, 0.15)
        axes.set(title=wrapped(name, 30), xlabel="Expected events")
    figure.supylabel("Z statistic")
