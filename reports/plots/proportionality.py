"""Whether hazards are proportional: log cumulative hazards, and Schoenfeld residuals."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from riskset.engine.analyses.regression.cox import Schoenfeld
from riskset.engine.arrays import Array
from riskset.reports.plots.canvas import GREY, Figure, Plot, colour, dash, label, legend, numbers, panels, reference
from riskset.reports.plots.survival import MOST_GROUPS, NamedCurve, thinned

_SMOOTHED_SHARE = 0.15  # of the points, the standard deviation of the smoother's weights


def log_cumulative_hazard_plots(curves: Sequence[NamedCurve], time_axis: str) -> Iterator[Plot]:
    """None where no curve has a step to draw."""
    if drawn := [named for named in curves if len(_log_hazards(named)[0]) > 1][:MOST_GROUPS]:
        caption = "From Kaplan-Meier. Proportional hazards give parallel curves, and a Weibull law a straight line."
        yield Plot(
            "log-cumulative-hazard", "Log cumulative hazard", caption, partial(_draw_log_hazards, drawn, time_axis)
        )


def schoenfeld_plot(terms: Sequence[tuple[Schoenfeld, float | None]], time_axis: str) -> Plot:
    """Each term comes with its coefficient."""
    caption = (
        "Scaled residuals plus the coefficient, with a local linear smooth. Under proportional hazards the smooth "
        "stays near the dashed line, which is the fitted coefficient."
    )
    return Plot("schoenfeld", "Schoenfeld residuals", caption, partial(_draw_schoenfeld, terms, time_axis))


def _log_hazards(named: NamedCurve) -> tuple[Array, Array]:
    time, survival = numbers(named.curve.time), numbers(named.curve.survival)
    kept = (time > 0) & (survival > 0) & (survival < 1)
    return time[kept], np.log(-np.log(survival[kept]))


def _draw_log_hazards(curves: Sequence[NamedCurve], time_axis: str, figure: Figure) -> None:
    axes, entries = figure.subplots(), []
    for index, named in enumerate(curves):
        time, height = _log_hazards(named)
        kept = thinned(np.log(time), height)
        style: dict[str, Any] = {"color": colour(index), "linestyle": dash(index if len(curves) > 3 else 0)}
        axes.plot(time[kept], height[kept], drawstyle="steps-post", **style)
        entries.append((named.group or "All", style))
    axes.set(xscale="log", xlabel=f"{time_axis}, log scale", ylabel="log(-log survival)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("{x:g}" if np.ptp(np.log10(axes.get_xlim())) < 1 else "")
    legend(figure, entries)


def _smoothed(values: Array) -> Array:
    """Over the order of the events, so that the few late ones do not get a wiggle each."""
    gaps = np.arange(len(values)) - np.arange(len(values))[:, None]
    weights = np.exp(-0.5 * (gaps / max(_SMOOTHED_SHARE * len(values), 1)) ** 2)
    weights *= (weights * gaps**2).sum(axis=1, keepdims=True) - gaps * (weights * gaps).sum(axis=1, keepdims=True)
    return weights @ values / weights.sum(axis=1)


def _draw_schoenfeld(terms: Sequence[tuple[Schoenfeld, float | None]], time_axis: str, figure: Figure) -> None:
    for axes, (term, coefficient) in zip(panels(figure, len(terms)), terms, strict=True):
        time, effect = numbers(term.time), numbers(term.effect)
        axes.plot(time, effect, "o", color=GREY, markersize=2.5, alpha=0.5)
        axes.plot(time, _smoothed(effect), color=colour(0))
        reference(axes, coefficient or 0)
        axes.set(title=label(term.term, 28), xlabel=time_axis)
    figure.supylabel("Log hazard ratio")
