"""A design's figures across its grid."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from riskset.reports.plots.canvas import Figure, Plot, label, legend, numbers, panels, reference
from riskset.reports.plots.grids import Layout, Point


def scenarios_plot(points: Sequence[Mapping[str, Any]], figures: Mapping[str, Sequence[Any]]) -> Plot | None:
    """Of the figures, by title, the first two numbers that vary."""
    known = {
        title: values for title, values in figures.items() if any(isinstance(value, int | float) for value in values)
    }
    varied = {title: values for title, values in known.items() if np.nanstd(numbers(values)) > 1e-9}
    if not known:
        return None
    layout, drawn = Layout.of(dict(enumerate(points))), dict(list((varied or known).items())[:2])
    caption = f"A point of the grid that is impossible leaves a gap.{layout.note}"
    return Plot("scenarios", "Other scenarios", caption, partial(_draw_scenarios, drawn, layout))


def _draw_scenarios(figures: Mapping[str, Sequence[Any]], layout: Layout, figure: Figure) -> None:
    for axes, (title, values) in zip(panels(figure, len(figures)), figures.items(), strict=True):
        layout.draw(axes, [Point(index, value) for index, value in enumerate(values)])
        if title == "Efficiency":
            reference(axes, 1)
        axes.set(xlabel=label(layout.axis_label), ylabel=title)
    legend(figure, layout.legend_entries())
