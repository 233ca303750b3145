"""The table behind every comparison of groups: at each event time, who is at risk and who has the event."""

from typing import NamedTuple, Self

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.compiled.loops import part
from riskset.engine.estimators.ranks.ordering import TIED_STEPS, is_event, row_of


class EventTable(NamedTuple):
    """Scratch for one stratum of one replicate, in order of time. `own` is of one group, and the rest of all."""

    keys: Array
    at_risk: Array
    events: Array
    own_at_risk: Array
    own_events: Array

    @classmethod
    def for_rows(cls, rows: int) -> Self:
        return cls(np.zeros(rows, np.int64), *np.zeros((4, rows)))


@part
def weight_of(weight: Array, row: int) -> float:
    """An empty array stands for weights of 1."""
    return weight[row] if len(weight) else 1.0


@part
def tally(keys: Array, mark: int, member: Array, weight: Array, table: EventTable) -> EventTable:
    """From one stratum's keys. `member` is 1 for the group's rows; it and `weight` are in the batch's order."""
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
    stop = len(keys)
    return EventTable(
        table.keys[first:stop],
        table.at_risk[first:stop],
        table.events[first:stop],
        table.own_at_risk[first:stop],
        table.own_events[first:stop],
    )
