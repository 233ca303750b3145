"""The nonparametric maximum likelihood estimate for intervals, on a batch (Turnbull; Wellner and Zhan)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.ranks.ordering import TIED_WITHIN

_MOST_STEPS = 5000
_ROUNDING_BITS = 25
_ROWS_AT_ONCE = 100_000


class TurnbullCurve:
    """Mass can lie only where a lower end is next to an upper end. Arrays are (replicates, such stretches), padded."""

    def __init__(self, batch: Batch, tolerance: float) -> None:
        rows = batch.shape[1]
        upper = np.where(batch.event, batch.time if batch.upper is None else batch.upper, np.inf)
        ends = np.hstack([batch.time, upper])
        keys = (np.abs(ends).view(np.int64) + (1 << _ROUNDING_BITS - 1)) >> _ROUNDING_BITS << 2
        # At one time: the start of an exact event, then upper ends, which are closed, then lower ends, which are open.
        keys += np.hstack([2 * (keys[:, :rows] < keys[:, rows:]), np.ones(batch.shape, int)])
        order = np.argsort(keys, axis=1)
        closes = np.diff(order >= rows, axis=1, prepend=False) & (order >= rows)
        passed = np.empty(order.shape, int)
        np.put_along_axis(passed, order, np.cumsum(closes, axis=1), axis=1)

        counts = closes.sum(axis=1)
        used = np.arange(counts.max()) < counts[:, None]
        ordered = np.take_along_axis(ends, order, axis=1)
        self.lower, self.upper = np.full((2, *used.shape), np.inf)
        self.lower[used], self.upper[used] = ordered[:, :-1][closes[:, 1:]], ordered[closes]
        self.last_time = np.where(np.isinf(ends), 0, ends).max(axis=1)

        weight = np.ones(batch.shape) if batch.counts is None else batch.counts
        total = weight.sum(axis=1, keepdims=True)
        search = _Search(passed[:, :rows], passed[:, rows:], weight / np.maximum(total, 1e-300), counts)
        self.mass, self.converged = search.solve(used / counts[:, None], tolerance)
        self.converged &= total[:, 0] > 0
        self.log_likelihood = total[:, 0] * search.value(_cumulative(self.mass))

    def median(self) -> Array:
        """The end of the stretch in which the curve reaches one half; infinite if it never does."""
        replicates, reached = np.arange(len(self.mass)), np.cumsum(self.mass, axis=1)
        start, stop = (self.upper[replicates, (reached >= 0.5 + side * 1e-7).argmax(axis=1)] for side in (-1, 1))
        return np.where(np.isinf(stop), start, (start + stop) / 2)

    def earliest_median(self) -> Array:
        """The start of that stretch, where it has a length."""
        place = np.arange(len(self.mass)), (np.cumsum(self.mass, axis=1) >= 0.5 - 1e-7).argmax(axis=1)
        return np.where(self.lower[place] < self.upper[place], self.lower[place], self.median())

    def survival(self, time: float) -> Array:
        return np.minimum((self.mass * (self.upper > time * (1 + TIED_WITHIN))).sum(axis=1), 1)

    def support(self) -> tuple[Array, Array, Array]:
        """The first replicate's stretches that have mass."""
        kept = self.mass[0] > 1e-9
        return self.lower[0, kept], self.upper[0, kept], self.mass[0, kept]

    def steps(self) -> tuple[Array, Array]:
        """The first replicate's curve: its times, and survival from each on."""
        _, upper, mass = self.support()
        known = np.isfinite(upper)
        survival = np.append(1.0, np.maximum(1 - np.cumsum(mass[known]), 0))
        time = [0.0, *upper[known], *([] if known.all() else self.last_time[:1])]
        return np.array(time), np.append(survival, survival[-1])[: len(time)]


def resampled_curves(one: Batch, resamples: int, generator: np.random.Generator) -> Iterator[TurnbullCurve]:
    """Of patients drawn with replacement from a batch of one, several resamples at a time."""
    upper = np.where(one.event, one.last_seen, np.inf)
    (lower, upper), kinds = np.unique(np.vstack([one.time, upper]), axis=1, return_inverse=True)
    counts = np.bincount(kinds.ravel(), None if one.counts is None else one.counts[0])
    step = max(1, _ROWS_AT_ONCE // len(counts))
    for done in range(0, resamples, step):
        drawn = generator.multinomial(max(round(counts.sum()), 1), counts / counts.sum(), min(step, resamples - done))
        lowers, uppers = (np.broadcast_to(ends, drawn.shape) for ends in (lower, upper))
        yield TurnbullCurve(Batch(lowers, np.isfinite(uppers), uppers, weight=1.0 * drawn).masked(drawn > 0), 1e-6)


@dataclass(frozen=True)
class _Search:
    """Each row's probability is F[stop] - F[start], with F the cumulative mass; weights sum to 1."""

    start: Array
    stop: Array
    weight: Array
    counts: Array

    def solve(self, mass: Array, tolerance: float) -> tuple[Array, Array]:
        result, converged = mass.copy(), np.zeros(len(mass), bool)
        search, places = self, np.arange(len(mass))
        for _ in range(_MOST_STEPS):
            slopes = search.slopes(mass)
            # The optimality condition: no stretch would gain from more mass.
            if (done := slopes.max(axis=1) <= 1 + tolerance).any():
                result[places[done]], converged[places[done]] = mass[done], True
                if done.all():
                    break
                search = _Search(*(values[~done] for values in vars(search).values()))
                mass, slopes, places = mass[~done], slopes[~done], places[~done]
            mass = search.minorant_step(mass * slopes)
        return result, converged

    def chances(self, cumulative: Array) -> Array:
        chances = np.take_along_axis(cumulative, self.stop, 1) - np.take_along_axis(cumulative, self.start, 1)
        return np.where(self.weight > 0, chances, 1.0)

    def value(self, cumulative: Array) -> Array:
        return np.vecdot(np.log(self.chances(cumulative)), self.weight)

    def _sums(self, ends: Array, values: Array, width: int) -> Array:
        flat = ends + np.arange(len(ends))[:, None] * width
        return np.bincount(flat.ravel(), values.ravel(), len(ends) * width).reshape(-1, width)

    def slopes(self, mass: Array) -> Array:
        """Of the log-likelihood in each mass. Multiplying by them is a step of the EM algorithm."""
        shares, width = self.weight / self.chances(_cumulative(mass)), mass.shape[1] + 1
        return np.cumsum(self._sums(self.start, shares, width) - self._sums(self.stop, shares, width), axis=1)[:, :-1]

    def minorant_step(self, mass: Array) -> Array:
        """A diagonal Newton step on F, made monotone. Unlike EM it can empty a stretch, and fill it again."""
        from scipy.optimize import isotonic_regression  # slow to import

        cumulative, width = _cumulative(mass), mass.shape[1] + 1
        chances = self.chances(cumulative)
        first, second = self.weight / chances, self.weight / chances**2
        gradient = self._sums(self.stop, first, width) - self._sums(self.start, first, width)
        curvature = self._sums(self.stop, second, width) + self._sums(self.start, second, width) + 1e-12
        target = np.clip(cumulative + gradient / curvature, -1, 2)
        target[:, 0], beyond = -1.5, np.arange(width) >= self.counts[:, None]
        # Set apart by steps of 5, the replicates pass through one monotone fit without meeting.
        offsets = 5.0 * np.arange(len(mass))[:, None]
        fitted = isotonic_regression((np.where(beyond, 2.5, target) + offsets).ravel(), weights=curvature.ravel()).x
        move = np.clip(fitted.reshape(target.shape) - offsets, 0, 1) - cumulative
        best, current = cumulative, np.vecdot(np.log(chances), self.weight)
        waiting = np.ones(len(mass), bool)
        for length in (1, 0.5, 0.1):
            better = waiting & (self.value(cumulative + length * move) >= current - 1e-14)
            best, waiting = np.where(better[:, None], cumulative + length * move, best), waiting & ~better
            if not waiting.any():
                break
        return np.maximum(np.diff(best, axis=1), 0)


def _cumulative(mass: Array) -> Array:
    return np.hstack([np.zeros((len(mass), 1)), np.cumsum(mass, axis=1)])
