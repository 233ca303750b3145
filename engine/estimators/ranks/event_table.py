"""The table behind every comparison of groups: at each event time, who is at risk and who has the event."""

from typing import NamedTuple, Self

import numpy as np

from riskset.engine.arrays import Array, aligned
from riskset.engine.compiled.elementary import as_floats, as_words
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import (
    COMPILED_WIDTH,
    Lanes,
    Words,
    add_product,
    any_of,
    bits_of,
    counting,
    load,
    load_words,
    spread,
    store,
    total,
    where,
    width,
    with_bits,
)
from riskset.engine.compiled.loops import Loop
from riskset.engine.compiled.parts import part
from riskset.engine.compiled.sums import sum_backwards, sum_of
from riskset.engine.estimators.ranks.ordering import TIED_STEPS, Ordering, is_event, row_of


class EventTable(NamedTuple):
    """Scratch for one stratum of one replicate, in order of time. `own` is of one group, and the rest of all.

    It may have lines without events, which add nothing to any statistic.
    """

    keys: Array
    at_risk: Array
    events: Array
    own_at_risk: Array
    own_events: Array

    @classmethod
    def for_rows(cls, rows: int) -> Self:
        return cls(np.zeros(rows, np.int64), *(line[:rows] for line in aligned(4, rows + -rows % COMPILED_WIDTH)))


@part
def weight_of(weight: Array, row: int) -> float:
    """An empty array stands for weights of 1."""
    return weight[row] if len(weight) else 1.0


@part
def _events_among(keys: Words, mark: int) -> Lanes:
    return as_floats(keys & mark) == 0.0


@part
def _has_tied_events(keys: Array, mark: int) -> bool:
    count, found = len(keys) - 1, spread(0.0)
    for row in range(0, count, width()):
        earlier, later = load_words(keys, row, count), load_words(keys[1:], row, count)
        tied = where(with_bits(earlier + TIED_STEPS) > with_bits(later), _events_among(later, mark), 0.0)
        found = add_product(found, tied, 1.0, count - row)
    return total(found) > 0


@elementwise(float)
def event_marks(keys: Lanes, mark: Lanes) -> Lanes:
    """1 for an event, of keys that are seen as floats."""
    return as_floats(bits_of(keys) & as_words(mark)) == 0.0


@Loop
def _find_tied_events(keys: Array, mark: int, found: Array) -> None:
    for replicate in range(len(keys)):
        found[replicate] = _has_tied_events(keys[replicate], mark)


def with_tied_events(ordering: Ordering) -> Array:
    """The replicates that may have any: where a stratum ends, they may seem to."""
    found = np.empty(len(ordering.keys), bool)
    _find_tied_events(ordering.keys, ordering.mark, found)
    return found


@part
def _through_last_event(keys: Array, mark: int) -> int:
    """A number of rows, after which all are censored."""
    stop = len(keys)
    while stop > width() and not any_of(_events_among(load_words(keys, stop - width(), stop), mark)):
        stop -= width()
    return stop


@part
def _tally_each_row(keys: Array, count: int, mark: int, member: Array, table: EventTable) -> EventTable:
    """Without ties or weights, each of the first `count` rows is a line of its own."""
    members = table.own_events
    for place in range(count):
        members[place] = member[row_of(keys[place], mark)]
    sum_backwards(members, 0, count, table.own_at_risk)
    own_later = sum_of(member) - table.own_at_risk[0] if count < len(keys) else 0.0
    for row in range(0, count, width()):
        events = _events_among(load_words(keys, row, count), mark)
        store(table.events, row, count, events)
        store(table.own_events, row, count, events * load(members, row, count))
        store(table.at_risk, row, count, len(keys) - as_floats(counting(row, count)))
        store(table.own_at_risk, row, count, load(table.own_at_risk, row, count) + own_later)
    return _lines(keys, table, 0, count)


@part
def _lines(keys: Array, table: EventTable, first: int, stop: int) -> EventTable:
    at_risk, own_at_risk = table.at_risk[first:stop], table.own_at_risk[first:stop]
    return EventTable(keys[first:stop], at_risk, table.events[first:stop], own_at_risk, table.own_events[first:stop])


@part
def tally(keys: Array, mark: int, member: Array, weight: Array, table: EventTable) -> EventTable:
    """From one stratum's keys. `member` is 1 for the group's rows; it and `weight` are in the batch's order."""
    count = _through_last_event(keys, mark) if len(keys) == len(member) else len(keys)
    if not len(weight) and not _has_tied_events(keys[:count], mark):
        return _tally_each_row(keys, count, mark, member, table)
    first = len(keys)
    at_risk = events = own_at_risk = own_events = 0.0
    for place in range(len(keys) - 1, -1, -1):
        key = keys[place]
        row = row_of(key, mark)
        patients = weight_of(weight, row)
        with_event = patients * is_event(key, mark)
        at_risk, events = at_risk + patients, events + with_event
        own_at_risk, own_events = own_at_risk + member[row] * patients, own_events + member[row] * with_event
        if place == 0 or key - keys[place - 1] >= TIED_STEPS:
            # Every time is written, and one without events is written over: a branch would be mispredicted.
            line = first - 1
            table.keys[line], table.at_risk[line], table.events[line] = key, at_risk, events
            table.own_at_risk[line], table.own_events[line] = own_at_risk, own_events
            first -= events > 0
            events = own_events = 0.0
    return _lines(table.keys, table, first, len(keys))
