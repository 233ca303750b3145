"""The array passes that cut a trial at a date. Arrays are (replicates, patients); None is a limit that never comes."""

import math
from typing import TypeAlias

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled.elementary import at_least, at_most
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import Lanes, where

Date: TypeAlias = float | Array | None
"""On the study's calendar: one for all replicates, one for each, or None for no end."""

LONGEST = 1e300  # stands in for a time too large for a float
SAME_DATE = 1e-12  # relative; multiples of the time between visits round apart by less


def earlier(first: Array | None, second: Array | None) -> Array | None:
    if first is None or second is None:
        return second if first is None else first
    return np.minimum(first, second)


@elementwise(float)
def _dates(known_at: Lanes, followed_until: Lanes, entry: Lanes) -> Lanes:
    return where(known_at <= followed_until, known_at + entry, math.inf)


def event_dates(known_at: Array, followed_until: Array | None, entry: Array | None) -> Array:
    """A new array of the dates on which events become known; infinite where one never does."""
    return _dates(known_at, math.inf if followed_until is None else followed_until, 0.0 if entry is None else entry)


def _limits(date: Date, entry: Array | None, followed_until: Array | None) -> tuple[Value, Value, Value]:
    cut: Value = LONGEST if date is None else np.minimum(date, LONGEST).reshape(-1, 1)
    if entry is not None and np.ndim(date):  # type: ignore[arg-type]
        cut = cut * (1 + 4e-16)  # a replicate's own date is that of an event, which rounding must not cut off
    return cut, 0.0 if entry is None else entry, math.inf if followed_until is None else followed_until


@elementwise(float)
def _follow_up(cut: Lanes, entry: Lanes, followed_until: Lanes) -> Lanes:
    return at_most(cut - entry, followed_until)


def follow_up_by(date: Date, entry: Array | None, followed_until: Array | None) -> Array | None:
    """How long each patient can have been followed by then; negative for those yet to join."""
    return followed_until if date is None else _follow_up(*_limits(date, entry, followed_until))


@elementwise(float, bool)
def _seen(time: Lanes, cut: Lanes, entry: Lanes, followed_until: Lanes) -> tuple[Lanes, Lanes]:
    follow_up = at_most(cut - entry, followed_until)
    return at_least(at_most(time, follow_up), 0.0), time <= follow_up


def observed_by(time: Array, date: Date, entry: Array | None, followed_until: Array | None) -> tuple[Array, Array]:
    """`observed` after `follow_up_by`, in one pass. Those yet to join have a time of 0."""
    return _seen(time, *_limits(date, entry, followed_until))


def observed(time: Array, follow_up: Array | None) -> tuple[Array, Array]:
    """The time to the event or to censoring, and which of the two it is."""
    if follow_up is None:
        return np.minimum(time, LONGEST), time < np.inf
    return np.minimum(time, follow_up), time <= follow_up


def joined_by(date: Date, entry: Array | None, last_entry: float) -> Array | None:
    """None once recruitment has closed in every replicate."""
    if date is None or entry is None or np.min(date) >= last_entry:
        return None
    return entry <= np.reshape(date, (-1, 1))
