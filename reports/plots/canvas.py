"""What all plots share: their look, and the way from a figure to a file."""

import io
import math
import textwrap
import threading
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import takewhile
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from riskset.engine.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:
    Axes = Figure = Any

ImageFormat: TypeAlias = Literal["svg", "png"]

# Okabe and Ito's palette, without the yellow that fades on white. Dashes and markers repeat what colour says.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
MARKERS = "os^Dv<>"
INK, GREY, FAINT = "#1c2733", "#66727f", "#e6eaee"
WIDTH, HEIGHT = 7.6, 4.4

_STYLE = {
    "text.parse_math": False,  # a level such as $x^$ is text
    "svg.fonttype": "none",
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "lines.linewidth": 1.7,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "figure.labelsize": 10,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.08,
}
_WIDE_FONTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Arial Unicode MS", "Microsoft YaHei")
_drawing = threading.Lock()  # matplotlib's settings belong to the whole process


@dataclass(frozen=True, slots=True)
class Plot:
    name: str
    title: str
    caption: str
    draw: Callable[[Figure], None]

    def render(self, kind: ImageFormat) -> bytes:
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        content = io.BytesIO()
        style: Any = _STYLE | {"svg.hashsalt": self.name, "font.family": _fonts()}
        with _drawing, rc_context(style), np.errstate(all="ignore"):
            figure = Figure(figsize=(WIDTH, HEIGHT), layout="constrained")
            figure.suptitle(self.title, x=0.012, ha="left", fontsize=12, fontweight="bold")
            self.draw(figure)
            blank = dict.fromkeys(("Date", "Creator", "Format", "Type") if kind == "svg" else ("Software",))
            figure.savefig(content, format=kind, dpi=180, metadata=blank)
        return content.getvalue()


@cache
def _fonts() -> list[str]:
    from matplotlib.font_manager import fontManager

    return ["sans-serif", *sorted({font.name for font in fontManager.ttflist}.intersection(_WIDE_FONTS))]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def dash(index: int) -> Any:
    return DASHES[index % len(DASHES)]


def numbers(values: Iterable[Any]) -> Array:
    """Null is NaN, which leaves a gap. So is a number too large for an axis."""
    array = np.array(list(values), float)
    return np.where(np.abs(array) < 1e300, array, np.nan)


def column(rows: Iterable[object], name: str) -> Array:
    return numbers(getattr(row, name) for row in rows)


def label(text: object, most: int = 44) -> str:
    """A user's text on one line, without what XML cannot hold."""
    shown = "".join(" " if unicodedata.category(letter) in ("Cc", "Cs", "Cn") else letter for letter in str(text))
    tail = most // 3  # long names often differ only at their ends
    return shown if len(shown) <= most else f"{shown[: most - 1 - tail]}…{shown[-tail:]}"


def labels(texts: Sequence[str], most: int) -> list[str]:
    """Shortened, but never so that two different texts look the same."""
    short = {text: label(text, most) for text in texts}
    alike: dict[str, list[str]] = {}
    for text, shown in short.items():
        alike.setdefault(shown, []).append(text)
    for twins in [twins for twins in alike.values() if len(twins) > 1]:
        same = takewhile(lambda letters: len(set(letters)) == 1, zip(*twins, strict=False))
        start = max(0, len(list(same)) - most // 4)
        parts = [label(("…" if start else "") + text[start:], most) for text in twins]
        if len(set(parts)) < len(parts):
            parts = [f"{label(part, most - 4)} #{number}" for number, part in enumerate(parts, 1)]
        short |= zip(twins, parts, strict=True)
    return [short[text] for text in texts]


def wrapped(text: object, width: int) -> str:
    """On up to three lines. Titles that share a plot often differ only at their ends."""
    return textwrap.fill(label(text, 3 * width), width, max_lines=3, placeholder="…", break_on_hyphens=False)


def legend(figure: Figure, entries: Sequence[tuple[str, Mapping[str, Any]]]) -> None:
    """Below the plot, where it hides no data. An entry is a label and the style of its line."""
    from matplotlib.lines import Line2D

    if not entries:
        return
    texts = labels([text for text, _ in entries], 84)
    columns = max(1, min(len(texts), 104 // (max(map(len, texts)) + 8)))
    rows = math.ceil(len(texts) / columns)
    figure.set_figheight(figure.get_figheight() + 0.21 * rows)
    handles = [Line2D([], [], **style) for _, style in entries]
    shown = figure.legend(handles, ["x"] * len(texts), loc="outside lower center", ncols=math.ceil(len(texts) / rows))
    for place, text in zip(shown.get_texts(), texts, strict=True):
        place.set_text(text)  # given to `legend`, a label that starts with an underscore may be dropped


def panels(figure: Figure, count: int, **shared: Any) -> list[Axes]:
    columns = 1 if count == 1 else 2 if count in (2, 4) else 3
    rows = math.ceil(count / columns)
    figure.set_figheight(HEIGHT if count == 1 else 1.3 + 2.3 * rows)
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


def reference(axes: Axes, level: float, upright: bool = False) -> None:
    (axes.axvline if upright else axes.axhline)(level, color=GREY, linewidth=1, linestyle=(0, (4, 3)), zorder=1.5)


def draw_bars(axes: Axes, centre: Array, lower: Array, upper: Array, colours: Sequence[str]) -> None:
    """A row for each figure, as in a forest plot."""
    places = np.arange(len(centre))
    axes.hlines(places, np.fmin(lower, centre), np.fmax(upper, centre), colors=colours)
    axes.scatter(centre, places, s=34, c=colours, marker="s", zorder=3)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), labels(names, 44))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")


def write_beside(axes: Axes, texts: Sequence[str]) -> None:
    beside = axes.secondary_yaxis("right")
    beside.set_ticks(range(len(texts)), texts)
    beside.tick_params(length=0, pad=8)
    beside.spines["right"].set_visible(False)
