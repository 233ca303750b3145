"""Bias, coverage and power across a simulation's grid."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from riskset.reports.plots.canvas import (
    Figure,
    Plot,
    Result,
    colour,
    column,
    draw_bars,
    label,
    legend,
    name_rows,
    panels,
    reference,
    wrapped,
    write_beside,
)
from riskset.reports.plots.grids import Layout, Point
from riskset.reports.words import row_name, with_error

MOST_PANELS = 12
MOST_ROWS = 40
BAND = 1.96

# A plot's name; the table and the figure that it shows; its title and its axis.
MEASURES = (
    ("power", "tests", "rejection", "Power", "Share of trials that reject"),
    ("bias", "estimates", "bias", "Bias", "Mean estimate minus the truth"),
    ("coverage", "estimates", "coverage", "Coverage", "Share of intervals that hold the truth"),
    ("rmse", "estimates", "rmse", "Root mean squared error", "Root mean squared error"),
    ("mean", "estimates", "mean", "Averages over the simulated trials", "Mean over the trials"),
)


def simulation_plots(result: Result) -> Iterator[Plot]:
    cells = {cell["cell"]: cell["parameters"] for cell in result["cells"]}
    solved = (result.get("solution") or {}).get("value")
    scenario = (result.get("request") or {}).get("scenario") or {}
    compares = scenario.get("treatment") or scenario.get("endpoints") or solved
    # A study of one arm is about its estimates.
    for name, table, measure, title, axis_label in MEASURES if compares else (*MEASURES[1:], MEASURES[0]):
        rows = [row for row in result[table] if row[measure] is not None and (name != "mean" or row["truth"] is None)]
        if not rows or (name == "mean" and len(cells) == 1):
            continue
        terms: dict[str, list[Point]] = {}
        for row in rows:
            point = Point(row["cell"], row[measure], BAND * (row[f"{measure}_mcse"] or 0), row["analysis"])
            terms.setdefault(row_name(row, {}), []).append(point)
        layout = Layout.of(cells, list(dict.fromkeys(row["analysis"] for row in rows)))
        levels, meaning = _references(name, rows, result.get("request") or {})
        caption = f"Bands and bars span {BAND} Monte Carlo standard errors each way.{meaning}{layout.note}"
        if len(cells) == 1:
            caption = f"Bars span {BAND} Monte Carlo standard errors each way; one stands in brackets.{meaning}"
            caption += f" The first {MOST_ROWS} of {len(rows)} rows are drawn." if len(rows) > MOST_ROWS else ""
            yield Plot(name, title, caption, partial(_draw_rows, rows[:MOST_ROWS], measure, levels, axis_label))
            continue
        if len(terms) > MOST_PANELS:
            caption += f" The first {MOST_PANELS} of {len(terms)} terms are drawn."
        yield Plot(name, title, caption, partial(_draw, terms, layout, levels, axis_label, name == "power", solved))


def _references(name: str, rows: Sequence[Result], request: Result) -> tuple[set[float], str]:
    if name == "power":
        target = (request.get("solve") or {}).get("power")
        meaning = (
            " Dashed lines mark alpha, the power sought and the solution."
            if target
            else " The dashed line marks alpha."
        )
        return {row["alpha"] for row in rows} | ({target} if target else set()), meaning
    if name == "coverage":
        default = request.get("confidence", 0.95)
        nominal = {analysis.get("confidence", default) for analysis in request.get("analyses") or [{}]}
        return nominal, " The dashed line marks the nominal level."
    return ({0.0} if name == "bias" else set()), ""


def _draw_rows(rows: Sequence[Result], measure: str, levels: set[float], axis_label: str, figure: Figure) -> None:
    """Without a grid there is no line to draw."""
    figure.set_figheight(1.4 + 0.34 * len(rows))
    axes, analyses = figure.subplots(), list(dict.fromkeys(row["analysis"] for row in rows))
    share, error = column(rows, measure), BAND * column(rows, f"{measure}_mcse")
    draw_bars(axes, share, share - error, share + error, [colour(analyses.index(row["analysis"])) for row in rows])
    for level in levels:
        reference(axes, level, upright=True)
    name_rows(axes, [(f"{row['analysis']}: " if len(analyses) > 1 else "") + row_name(row, {}) for row in rows])
    write_beside(axes, [with_error(row[measure], row[f"{measure}_mcse"]) for row in rows])
    axes.set_xlabel(axis_label)
    axes.locator_params(axis="x", nbins=5)
    if measure == "rejection":
        axes.set_xlim(0, 1 if share.max() > 0.3 else None)


def _draw(
    terms: Mapping[str, list[Point]],
    layout: Layout,
    levels: set[float],
    axis_label: str,
    is_share: bool,
    solved: int | None,
    figure: Figure,
) -> None:
    grid = panels(figure, min(len(terms), MOST_PANELS))
    for axes, (term, points) in zip(grid, terms.items(), strict=False):
        layout.draw(axes, points)
        for level in levels:
            reference(axes, level)
        if solved and layout.ticks is None:
            reference(axes, solved, upright=True)
        axes.set_title(wrapped(term, 80 if len(grid) == 1 else 38 if len(grid) in (2, 4) else 23))
        axes.set_xlabel(label(layout.axis_label, 80 if len(grid) == 1 else 30))
        if is_share:
            axes.set_ylim(0, 1.02 if axes.get_ylim()[1] > 0.3 else 1.2 * axes.get_ylim()[1])
    figure.supylabel(axis_label)
    legend(figure, layout.legend_entries())
