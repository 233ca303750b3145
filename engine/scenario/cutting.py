"""The array passes that cut a trial at a date. Arrays are (replicates, patients); None is a limit that never comes."""

from typing import TypeAlias

import numpy as np

from riskset.engine.arrays import Array

Date: TypeAlias = float | Array | None
"""On the study's calendar: one for all replicates, one for each, or None for no end."""

LONGEST = 1e300  # stands in for a time too large for a float
SAME_DATE = 1e-12  # relative; multiples of the time between visits round apart by less


def earlier(first: Array | None, second: Array | None) -> Array | None:
    if first is None or second is None:
        return second if first is None else first
    return np.minimum(first, second)


def event_dates(known_at: Array, followed_until: Array | None, entry: Array | None) -> Array:
    """A new array of the dates on which events become known; infinite where one never does."""
    dates = known_at.copy() if entry is None else known_at + entry
    if followed_until is not None:
        dates /= known_at <= followed_until
    return dates


def nth_date(dates: Array, count: int) -> Array:
    """Of each replicate. It reorders `dates`."""
    if count > dates.shape[1]:
        return np.full(len(dates), np.inf)
    dates.partition(count - 1, axis=1)
    return dates[:, count - 1].copy()


def nth_dates(dates: Array, counts: Array) -> Array:
    """For counts shaped (replicates or 1, counts). It reorders `dates`."""
    dates.sort(axis=1)
    patients = dates.shape[1]
    return np.where(counts <= patients, np.take_along_axis(dates, np.minimum(counts, patients) - 1, axis=1), np.inf)


def follow_up_by(date: Date, entry: Array | None, followed_until: Array | None) -> Array | None:
    """How long each patient can have been followed by then; negative for those yet to join."""
    if date is None:
        return followed_until
    cut = np.minimum(date, LONGEST).reshape(-1, 1)
    if entry is None:
        return earlier(cut, followed_until)
    # A replicate's own date is that of an event, which rounding must not cut off.
    follow_up = (cut * (1 + 4e-16) if np.ndim(date) else cut) - entry
    return follow_up if followed_until is None else np.minimum(follow_up, followed_until, out=follow_up)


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
