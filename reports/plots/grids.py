"""Figures across a grid, which simulations and designs share."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from riskset.reports.plots.canvas import GREY, MARKERS, Axes, colour, dash, labels, numbers
from riskset.reports.words import path_name

MOST_LEVELS = 14
MOST_NAMED_CELLS = 24
ANALYSIS = "analysis"


class Point(NamedTuple):
    cell: int
    value: float | None
    error: float | None = None
    """Half the height of its band."""
    analysis: str = ""


@dataclass(frozen=True, slots=True)
class Layout:
    """One path runs along the axis; of the others, one sets the colour and one the marker."""

    places: Mapping[int, float]
    axis_label: str
    ticks: list[str] | None
    """Where the axis is not a number."""
    settings: Mapping[int, Mapping[str, str]]
    """Each cell's values of the other paths."""
    factors: Mapping[str, list[str]]

    @classmethod
    def of(cls, cells: Mapping[int, Mapping[str, Any]], analyses: Sequence[str] = ()) -> "Layout":
        paths = dict.fromkeys(path for parameters in cells.values() for path in parameters)
        texts = {cell: {path: _text(values.get(path)) for path in paths} for cell, values in cells.items()}
        levels = {path: list(dict.fromkeys(values[path] for values in texts.values())) for path in paths}
        varied = sorted((path for path in paths if len(levels[path]) > 1), key=lambda path: -len(levels[path]))
        numeric = [path for path in varied if all(type(values.get(path)) in (int, float) for values in cells.values())]
        along = "n" if "n" in numeric and len(levels["n"]) > 2 else next(iter(numeric or varied), None)
        settings = {cell: {path: values[path] for path in varied if path != along} for cell, values in texts.items()}
        factors = {ANALYSIS: list(analyses)} if len(analyses) > 1 else {}
        if along is None or 2 * len({tuple(values.values()) for values in settings.values()}) > len(cells):
            # No path runs through the others: the cells were listed one by one.
            names = [", ".join(values[path] for path in varied or paths) for values in texts.values()]
            named = len(cells) <= MOST_NAMED_CELLS
            places = {cell: float(index if named else cell) for index, cell in enumerate(cells)}
            axis_label = ", ".join(map(path_name, varied or paths)) if named else "Cell"
            return cls(places, axis_label or "The scenario", names if named else None, {}, factors)
        factors |= {path: levels[path] for path in varied if path != along}
        if along in numeric:
            return cls(
                {cell: values[along] for cell, values in cells.items()}, path_name(along), None, settings, factors
            )
        places = {cell: float(levels[along].index(values[along])) for cell, values in texts.items()}
        return cls(places, path_name(along), levels[along], settings, factors)

    @property
    def note(self) -> str:
        rest = list(self.factors)[2:]
        return f" Lines that look alike differ in {', '.join(map(path_name, rest))}." if rest else ""

    def legend_entries(self) -> list[tuple[str, dict[str, Any]]]:
        entries = []
        for order, (path, levels) in enumerate(list(self.factors.items())[:2]):
            for index, level in enumerate(levels[:MOST_LEVELS]):
                style = self._style(index, 0) if order == 0 else self._style(0, index) | {"color": GREY}
                entries.append((level if path == ANALYSIS else f"{path_name(path)} {level}", style))
        return entries

    def draw(self, axes: Axes, points: Sequence[Point]) -> None:
        lines: dict[tuple[int, int], dict[tuple[int, ...], list[Point]]] = {}
        ranks = {path: {level: rank for rank, level in enumerate(levels)} for path, levels in self.factors.items()}
        for point in sorted(points, key=lambda point: self.places[point.cell]):
            setting = {ANALYSIS: point.analysis, **self.settings.get(point.cell, {})}
            first, second, *rest = [*(ranks[path][setting[path]] for path in ranks), 0, 0]
            look = (first % MOST_LEVELS, second % MOST_LEVELS)
            lines.setdefault(look, {}).setdefault((first, second, *rest), []).append(point)
        for order, (look, alike) in enumerate(sorted(lines.items())):
            # A gap between lines that look alike lets one call draw them all.
            rows = [row for line in alike.values() for row in (*map(self._row, line), (None, None, None))]
            place, value, error = map(numbers, zip(*rows, strict=True))
            style = self._style(*look)
            if self.ticks is None:
                style["marker"] = "" if len(points) > 300 else style["marker"]
                axes.plot(place, value, **style)
                axes.fill_between(place, value - error, value + error, color=style["color"], alpha=0.16, linewidth=0)
            else:
                place += 0.6 * ((order + 0.5) / len(lines) - 0.5)
                style["linestyle"] = ""
                axes.errorbar(place, value, np.nan_to_num(error), **style)
        self._mark_axis(axes)

    def _row(self, point: Point) -> tuple[float | None, float | None, float | None]:
        return self.places[point.cell], point.value, point.error

    def _style(self, first: int, second: int) -> dict[str, Any]:
        shape = second if len(self.factors) > 1 else first
        return {"color": colour(first), "marker": MARKERS[shape % len(MARKERS)], "linestyle": dash(shape)}

    def _mark_axis(self, axes: Axes) -> None:
        places = sorted(set(self.places.values()))
        if self.ticks is not None:
            slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if sum(map(len, self.ticks)) > 24 else {}
            axes.set_xticks(range(len(self.ticks)), labels(self.ticks, 26), **slant)
            axes.set_xlim(-0.5, len(self.ticks) - 0.5)
            axes.grid(False, axis="x")
        elif len(places) <= 5 and min(np.diff(places)) > (places[-1] - places[0]) / 8:
            axes.set_xticks(places, [f"{place:g}" for place in places])


def setting_name(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{path_name(path)} {_text(value)}" for path, value in parameters.items())


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(_text(part) for part in value.values())
    return value if isinstance(value, str) else "none" if value is None else json.dumps(value).removesuffix(".0")
