"""The Weibull scales at which each endpoint is observed with its stated probability."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.errors import NotEstimable
from riskset.engine.numerics.quadrature import Panels
from riskset.engine.scenario.endpoints.pairs import Pair, Pairs

SPLITS = (1, 3, 9, 27, 81)
"""Each scenario's panels are cut ever finer, until its integrals are smooth on them."""
ROUGHNESS = 2e-5

_ROWS_AT_ONCE = 128  # on whole panels; their arrays stay in cache
_NUDGE = 1e-6
_CLOSE = 1e-4  # Newton's next step squares it
_TINY = 1e-280


def beyond_reach() -> NotEstimable:
    return NotEstimable(
        "too_extreme",
        "These probabilities, shapes and correlation are too extreme to compute accurately: one endpoint all but "
        "hides the other. Bring the shapes closer together, or weaken the correlation.",
    )


def refined(compute: Callable[[Array, int], tuple[Array, Array]], pairs: Pairs) -> Array:
    """`compute(rows, split)` gives a column of figures for each row, and which are accurate. The rest are NaN."""
    count = len(pairs.theta)
    table, pending = np.empty(0), np.flatnonzero(np.isfinite(pairs.log_scales).all((0, 2)))
    if not len(pending):
        with np.errstate(all="ignore"):
            return np.full((len(compute(np.arange(1), 1)[0]), count), np.nan)
    for split in SPLITS:
        left, step = [], max(_ROWS_AT_ONCE // split, 1)
        for start in range(0, len(pending), step):
            rows = pending[start : start + step]
            with np.errstate(all="ignore"):
                figures, accurate = compute(rows, split)
            if not table.size:
                table = np.full((len(figures), count), np.nan)
            accurate = accurate & np.isfinite(figures).all(0)
            table[:, rows[accurate]] = figures[:, accurate]
            left.append(rows[~accurate])
        if not len(pending := np.concatenate(left)):
            break
    return table


def solved_pairs(pairs: Sequence[Pair]) -> Pairs:
    """One batch, with its scales solved; they are NaN where they are beyond reach."""
    batch = Pairs.of(pairs)
    if not any(batch.terminating):
        return batch
    firsts: dict[tuple[float, ...], int] = {}
    distinct, copies = np.unique(
        [firsts.setdefault(pair.control, index) for index, pair in enumerate(pairs)], return_inverse=True
    )
    start = _first_guess(batch.take(distinct))

    def compute(rows: Array, split: int) -> tuple[Array, Array]:
        log_scales, accurate = _solve_scales(start.take(rows), split)
        start.log_scales[:, rows] = log_scales  # finer panels start from here
        return log_scales[..., 0], accurate

    return replace(batch, log_scales=refined(compute, start)[:, copies, None])


def _first_guess(pairs: Pairs) -> Pairs:
    """Exact for two independent terminating endpoints of one shape, and close for one."""
    chances, log_scales = pairs.probabilities, pairs.log_scales.copy()
    if all(pairs.terminating):
        log_scales = np.log(-np.log1p(-chances.sum(0)) * chances / chances.sum(0))
    elif any(pairs.terminating):
        other = pairs.terminating.index(True)
        log_scales[1 - other] -= np.log1p(-chances[other] / 2)
    return replace(pairs, log_scales=log_scales)


def _solve_scales(pairs: Pairs, split: int) -> tuple[Array, Array]:
    """Damped Newton steps from the pairs' own scales. Returns the log scales, and which rows are accurate."""
    count = len(pairs.theta)
    # With two unknowns, one direction trades the endpoints against each other and the other moves both.
    axes = np.array([[0.5, -0.5], [1, 1]] if all(pairs.terminating) else [pairs.terminating[::-1]], dtype=float)
    nudges = _NUDGE * np.concatenate([np.zeros((1, 2)), axes]).T[:, :, None, None]
    kept, trial = pairs.log_scales.copy(), pairs.log_scales.copy()
    best, radius = np.full(count, np.inf), np.ones(count)
    accurate, rows = np.zeros(count, dtype=bool), np.arange(count)
    for _ in range(80):
        nudged = (trial[:, None, rows] + nudges).reshape(2, -1, 1)
        misses, rough = _misses(replace(pairs.take(np.tile(rows, len(axes) + 1)), log_scales=nudged), split)
        misses = misses.reshape(len(axes), len(axes) + 1, -1)
        miss = np.sqrt((misses[:, 0] ** 2).sum(0))
        step = (axes.T @ _newton_step(misses[:, 0], (misses[:, 1:] - misses[:, :1]) / _NUDGE))[..., None]
        length = np.abs(step).max(0)[:, 0]
        better = miss <= best[rows] + 1e-12
        radius[rows] = np.where(better, 2 * radius[rows], np.abs(trial - kept).max(0)[rows, 0] / 2)
        step *= np.minimum(1, radius[rows] / (length + _TINY))[:, None]
        forward, back = rows[better], rows[~better]
        kept[:, forward], best[forward] = trial[:, forward], miss[better]
        trial[:, forward] += step[:, better]
        trial[:, back] = (trial[:, back] + kept[:, back]) / 2
        done = better & (miss < _CLOSE) & (length < _CLOSE)
        kept[:, rows[done]], accurate[rows[done]] = trial[:, rows[done]], rough[: len(rows)][done] < ROUGHNESS
        rows = rows[~done & (radius[rows] > 1e-7)]
        if not len(rows):
            break
    return kept, accurate


def _misses(pairs: Pairs, split: int) -> tuple[Array, Array]:
    """How far the scales are from their targets, on scales where that is nearly linear; and the roughness."""
    panels = Panels(pairs.edges(), split)
    total, causes = pairs.first_event(pairs.margins(panels.nodes))
    densities = causes * np.exp(-total)
    firsts, at_end = panels.integral(densities) + _TINY, panels.integral(causes[0] + causes[1])
    wanted = pairs.probabilities[..., 0]
    rough = panels.roughness(densities)
    if all(pairs.terminating):
        odds = firsts[0] / firsts[1] * (wanted[1] / wanted[0])
        return np.log([odds, at_end / -np.log1p(-wanted.sum(0))]), (rough / firsts).max(0)
    own = pairs.terminating.index(False)
    rest = firsts[1 - own] + np.exp(-at_end)
    odds = firsts[own] / rest * ((1 - wanted[own]) / wanted[own])
    return np.log(odds)[None], np.maximum(rough[own] / firsts[own], rough[1 - own] / rest)


def _newton_step(miss: Array, slopes: Array) -> Array:
    """Each miss rises along its own direction; where one endpoint underflows, its slope is floored."""
    first = np.maximum(slopes[0, 0], 1e-6)
    if len(miss) == 1:
        return -miss / first
    determinant = np.maximum(first * slopes[1, 1] - slopes[0, 1] * slopes[1, 0], 1e-9)
    cofactors = [slopes[0, 1] * miss[1] - slopes[1, 1] * miss[0], slopes[1, 0] * miss[0] - first * miss[1]]
    return np.array(cofactors) / determinant
