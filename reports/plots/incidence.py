"""Cumulative incidence curves."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from riskset.engine.analyses.competing.base import IncidenceCurve
from riskset.reports.plots.canvas import GREY, Figure, Plot, colour, legend, numbers
from riskset.reports.plots.survival import (
    MOST_BANDS,
    MOST_GROUPS,
    NamedCurve,
    above_risk_table,
    draw_risk_table,
    thinned,
)


def incidence_plot(curves: Sequence[NamedCurve], time_axis: str, confidence: str, note: str = "") -> Plot:
    caption = "The share who have had each kind of event first."
    if len(curves) <= MOST_BANDS:
        caption += f" Bands are pointwise {confidence} intervals for the event of interest."
    if len(curves) > MOST_GROUPS:
        caption += f" The first {MOST_GROUPS} of {len(curves)} groups are drawn."
    return Plot("incidence", "Cumulative incidence", caption + note, partial(_draw, curves[:MOST_GROUPS], time_axis))


def _draw(curves: Sequence[NamedCurve], time_axis: str, figure: Figure) -> None:
    axes, table = above_risk_table(figure, len(curves))
    styles: list[dict[str, Any]] = [{"color": colour(index)} for index in range(len(curves))]
    rival: dict[str, Any] = {"linestyle": "--", "linewidth": 1.1}
    for named, style in zip(curves, styles, strict=True):
        curve = named.curve
        assert isinstance(curve, IncidenceCurve)
        kept = thinned(time := numbers(curve.time), numbers(curve.survival))
        axes.plot(time[kept], numbers(curve.incidence)[kept], drawstyle="steps-post", **style)
        axes.plot(time[kept], numbers(curve.competing_incidence)[kept], drawstyle="steps-post", **style, **rival)
        if len(curves) <= MOST_BANDS:
            band = numbers(curve.incidence_lower)[kept], numbers(curve.incidence_upper)[kept]
            axes.fill_between(time[kept], *band, step="post", alpha=0.13, linewidth=0, **style)
    end = max(np.nanmax(numbers(named.curve.time)) for named in curves) or 1
    axes.set(
        xlabel=time_axis, ylabel="Cumulative incidence", xlim=(0, 1.02 * end), ylim=(0, min(axes.get_ylim()[1], 1.02))
    )
    draw_risk_table(table, axes, list(zip(curves, styles, strict=True)))
    groups = [(named.group, style) for named, style in zip(curves, styles, strict=True) if named.group]
    shade = {"color": GREY} if groups else styles[0]
    legend(figure, [*groups, ("Event of interest", shade), ("Competing events", shade | rival)])
