"""The observed hazard, smoothed: events over time at risk, each weighted by a kernel."""

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch

_BINS, _POINTS = 400, 60
_FEWEST_AT_RISK = 10


def smoothed_hazard(batch: Batch) -> tuple[Array, Array]:
    """Of one dataset, while ten or more are at risk. The one kernel above and below leaves no bias at the ends."""
    time, weight = (
        (batch.time + batch.last_seen)[0] / 2,
        np.ones(batch.shape[1]) if batch.counts is None else batch.counts[0],
    )
    entry = np.zeros(len(time)) if batch.entry is None else batch.entry[0]
    order = np.argsort(-time)
    last = time[order][min(np.searchsorted(np.cumsum(weight[order]), _FEWEST_AT_RISK), len(time) // 2)]
    if not last > entry.min():
        return np.zeros(0), np.zeros(0)
    edges = np.linspace(entry.min(), last, _BINS + 1)
    events = np.histogram(time, edges, weights=weight * batch.event[0])[0]
    at_risk = np.diff(_time_lived(time, weight, edges) - _time_lived(entry, weight, edges))
    bandwidth = 0.25 * (last - edges[0]) * max(events.sum(), 1) ** -0.2
    times = np.linspace(edges[0], last, _POINTS)
    kernel = np.exp(-0.5 * ((times[:, None] - (edges[1:] + edges[:-1]) / 2) / bandwidth) ** 2)
    return times, kernel @ events / (kernel @ at_risk)


def _time_lived(time: Array, weight: Array, edges: Array) -> Array:
    """The sum of each time or the edge, whichever is less."""
    bins = np.searchsorted(edges, time)
    ended, lived = (np.bincount(bins, values, len(edges) + 1).cumsum()[:-1] for values in (weight, weight * time))
    return lived + edges * (weight.sum() - ended)
