"""The array passes that cut a trial at a date. Arrays are (replicates, patients); None is a limit that never comes."""

import math
from typing import TypeAlias

import numpy as np

from riskset.engine.arrays import Array, Value, aligned, contiguous
from riskset.engine.compiled.elementary import at_least, at_most
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import Lanes, load, load_streamed, spread, store, store_streamed, where, width
from riskset.engine.compiled.loops import Loop, worth_compiling
from riskset.engine.compiled.parts import part
from riskset.engine.numerics.selection import select

Date: TypeAlias = float | Array | None
"""On the study's calendar: one for all replicates, one for each, or None for no end."""
Seen: TypeAlias = tuple[Array, Array]
"""The time to the event or to censoring, and which of the two it is."""

LONGEST = 1e300  # stands in for a time too large for a float
SAME_DATE = 1e-12  # relative; multiples of the time between visits round apart by less
_JUST_AFTER = 1 + 4e-16  # a replicate's own date is that of an event, which rounding must not cut off
_NOT_WANTED: Seen = np.empty((0, 0)), np.empty((0, 0), bool)


def earlier(first: Array | None, second: Array | None) -> Array | None:
    if first is None or second is None:
        return second if first is None else first
    return np.minimum(first, second)


@part
def _dates(known_at: Lanes, followed_until: Lanes, entry: Lanes) -> Lanes:
    return where(known_at <= followed_until, known_at + entry, math.inf)


@part
def _fill_dates(known_at: Array, followed_until: Array, entry: Array, dates: Array) -> None:
    count = len(dates)
    for row in range(0, count, width()):
        until, joined = load_streamed(followed_until, row, count), load_streamed(entry, row, count)
        store(dates, row, count, _dates(load_streamed(known_at, row, count), until, joined))


@Loop
def _select_dates(
    known_at: Array, until: Array, entry: Array, ranks: Array, dates: Array, out: Array, stretch: float, seen: Seen
) -> None:
    """Unless `seen` is empty, each replicate is also cut at its first date, while its rows are in the cache."""
    count, time, event = len(dates), seen[0], seen[1]
    for index in range(len(known_at)):
        own, own_until, own_entry = known_at[index], until[index % len(until)], entry[index % len(entry)]
        _fill_dates(own, own_until, own_entry, dates)
        for k in range(out.shape[1]):
            guess = out[index - 1, k] if index and math.isfinite(out[index - 1, k]) else 1.0
            out[index, k] = select(dates, ranks[index % len(ranks), k], guess)
        cut = spread(out[index, 0] * stretch)
        for row in range(0, count if len(time) else 0, width()):
            both = _seen_by(load(own, row, count), cut, load(own_entry, row, count), load(own_until, row, count))
            store_streamed(time[index], row, count, both[0])
            store_streamed(event[index], row, count, both[1])


def dates_of_events(
    known_at: Array, followed_until: Array | None, entry: Array | None, counts: Array, seen: Seen = _NOT_WANTED
) -> Array:
    """When so many events are known, for counts shaped (replicates or 1, counts); infinite if they never are.

    `seen` is filled with what `observed_by` gives for the first of the dates.
    """
    patients = known_at.shape[1]
    until = np.full((1, patients), np.inf) if followed_until is None else followed_until
    joined, stretch = (np.zeros((1, patients)), 1.0) if entry is None else (entry, _JUST_AFTER)
    if not worth_compiling(known_at.size):
        ordered = np.pad(np.sort(_dates(known_at, until, joined), axis=1), ((0, 0), (0, 1)), constant_values=np.inf)
        found = np.take_along_axis(ordered, np.minimum(counts - 1, patients), axis=1)
        if seen is not _NOT_WANTED:
            _seen(known_at, *_limits(found[:, 0], entry, until), out=seen)
        return found
    found, given = np.empty((len(known_at), counts.shape[1])), map(contiguous, (known_at, until, joined))
    _select_dates.compiled(*given, contiguous(counts, np.int64), aligned(1, patients)[0], found, stretch, seen)
    return found


def _limits(date: Date, entry: Array | None, followed_until: Array | None) -> tuple[Value, Value, Value]:
    cut: Value = LONGEST if date is None else np.minimum(date, LONGEST).reshape(-1, 1)
    if entry is not None and np.ndim(date):  # type: ignore[arg-type]
        cut = cut * _JUST_AFTER
    return cut, 0.0 if entry is None else entry, math.inf if followed_until is None else followed_until


@elementwise(float)
def _follow_up(cut: Lanes, entry: Lanes, followed_until: Lanes) -> Lanes:
    return at_most(cut - entry, followed_until)


def follow_up_by(date: Date, entry: Array | None, followed_until: Array | None) -> Array | None:
    """How long each patient can have been followed by then; negative for those yet to join."""
    return followed_until if date is None else _follow_up(*_limits(date, entry, followed_until))


@part
def _seen_by(time: Lanes, cut: Lanes, entry: Lanes, followed_until: Lanes) -> tuple[Lanes, Lanes]:
    follow_up = at_most(cut - entry, followed_until)
    return at_least(at_most(time, follow_up), 0.0), time <= follow_up


_seen = elementwise(float, bool)(_seen_by)


def observed_by(time: Array, date: Date, entry: Array | None, followed_until: Array | None) -> Seen:
    """`observed` after `follow_up_by`, in one pass. Those yet to join have a time of 0."""
    return _seen(time, *_limits(date, entry, followed_until))


def observed(time: Array, follow_up: Array | None) -> Seen:
    if follow_up is None:
        return np.minimum(time, LONGEST), time < np.inf
    return np.minimum(time, follow_up), time <= follow_up


def joined_by(date: Date, entry: Array | None, last_entry: float) -> Array | None:
    """None once recruitment has closed in every replicate."""
    if date is None or entry is None or np.min(date) >= last_entry:
        return None
    return entry <= np.reshape(date, (-1, 1))
