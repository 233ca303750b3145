"""Guyot and others' (2012) reconstruction of patient rows, changed so that the numbers at risk hold exactly."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array

_COUNTS_AT_ONCE = 4096


class PublishedCurve(NamedTuple):
    time: Array
    """Rising, and with a `survival` that never does."""
    survival: Array
    risk_time: Array
    at_risk: Sequence[int]
    events: int | None

    @property
    def seconds(self) -> float:
        """By a fixed formula: each point is walked some dozen times, and in the last stretch for every count."""
        last = np.count_nonzero(self.time >= self.risk_time[-1]) * self.at_risk[-1] * (self.events is not None)
        return len(self.time) * 3e-4 + last * 4e-8


class Rows(NamedTuple):
    time: Array
    event: Array
    survival: Array
    """Their Kaplan-Meier curve at the published points."""


class _Stretch(NamedTuple):
    start: float
    end: float
    time: Array
    survival: Array
    at_risk: int
    next_at_risk: int
    height: float
    """Of the rebuilt curve, at its start."""


class _Walk(NamedTuple):
    """For each number of censorings that was tried."""

    left: Array
    events: Array
    gap: Array
    """The largest, from the points."""


def _walk(stretch: _Stretch, censorings: Array, steps: list[tuple[Array, Array]] | None = None) -> _Walk:
    """`steps` gets the events and the rebuilt curve at each point."""
    events, gap, height = np.zeros(len(censorings)), np.zeros(len(censorings)), np.full(len(censorings), stretch.height)
    length = stretch.end - stretch.start
    for time, survival in zip(stretch.time, stretch.survival, strict=True):
        # One who is censored at the very time of an event is still at risk for it.
        share = (time - stretch.start) / length if length else 0.0
        gone = np.clip(np.ceil(share * (censorings + 1) - 1e-9) - 1, 0, censorings)
        at_risk = stretch.at_risk - events - gone
        wanted = np.floor(at_risk * (1 - survival / np.maximum(height, 1e-300)) + 0.5 + 1e-9)
        placed = np.maximum(np.minimum(wanted, stretch.at_risk - events - censorings - stretch.next_at_risk), 0)
        events, height = events + placed, height * (1 - placed / np.maximum(at_risk, 1))
        gap = np.maximum(gap, np.abs(height - survival))
        if steps is not None:
            steps.append((placed, height))
    return _Walk(stretch.at_risk - events - censorings, events, gap)


def _censorings_before_the_last(stretch: _Stretch) -> int:
    count = 0
    while surplus := int(_walk(stretch, np.array([count])).left[0]) - stretch.next_at_risk:
        count += surplus
    return count


def _censorings_in_the_last(stretch: _Stretch, curve: PublishedCurve, events_so_far: int) -> int:
    most = max(stretch.at_risk - 1, 0)
    if curve.events is None:
        earlier = curve.at_risk[0] - stretch.at_risk - events_so_far
        return min(math.floor(earlier / stretch.start * (stretch.end - stretch.start) + 0.5), most) if earlier else 0
    misses = []
    for first in range(0, most + 1, _COUNTS_AT_ONCE):
        walk = _walk(stretch, np.arange(first, min(first + _COUNTS_AT_ONCE, most + 1)))
        misses.append(walk.gap + np.abs(events_so_far + walk.events - curve.events) / curve.at_risk[0])
    return int(np.concatenate(misses).round(12).argmin())


def rebuild(curve: PublishedCurve) -> Rows:
    end = max(curve.time[-1], curve.risk_time[-1])
    events, censored, heights, height = list[int](), [], [], 1.0
    edges, places = np.append(curve.risk_time, end), [*np.searchsorted(curve.time, curve.risk_time), len(curve.time)]
    for index, (at_risk, following) in enumerate(zip(curve.at_risk, [*curve.at_risk[1:], None], strict=True)):
        own = slice(places[index], places[index + 1])
        stretch = _Stretch(
            edges[index], edges[index + 1], curve.time[own], curve.survival[own], at_risk, following or 0, height
        )
        if following is None:
            count = _censorings_in_the_last(stretch, curve, sum(events))
        else:
            count = _censorings_before_the_last(stretch)
        steps: list[tuple[Array, Array]] = []
        left = int(_walk(stretch, np.array([count]), steps).left[0])
        events += [int(placed[0]) for placed, _ in steps]
        heights += [float(reached[0]) for _, reached in steps]
        height = heights[-1] if heights else height
        censored.append(stretch.start + np.arange(1, count + 1) * (stretch.end - stretch.start) / (count + 1))
    time = np.concatenate([np.repeat(curve.time, events), *censored, np.full(left, end)])
    event = np.arange(len(time)) < sum(events)
    order = np.lexsort((~event, time))
    return Rows(time[order], event[order], np.array(heights))
