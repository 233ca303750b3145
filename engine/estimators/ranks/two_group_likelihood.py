"""Cox's partial likelihood for one covariate with two values, such as the arm. It needs only the numbers at risk."""

import math
from typing import NamedTuple, Self

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.compiled.elementary import log
from riskset.engine.compiled.lanes import add_product, any_of, in_first, load, spread, store, total, where, width
from riskset.engine.compiled.parts import out_of_line, part
from riskset.engine.compiled.sums import sum_of
from riskset.engine.estimators.ranks.event_table import EventTable, tally
from riskset.engine.estimators.ranks.ordering import Ordering, own_row
from riskset.engine.estimators.ranks.risk_sets import RiskSets

_LOADED, _LINES, _OWN_EVENTS = range(3)
_FACTORS_A_LOG = 6  # a logarithm costs more than all the rest, so one is taken of a product


class TwoGroups(NamedTuple):
    replicates: Array
    ordering: Ordering
    member: Array
    """1 where the covariate has its higher value."""
    gap: float
    """Between its two values."""
    efron: bool
    table: EventTable
    state: Array
    others: Array
    own: Array
    """With `others`, the numbers at risk at each event."""

    @classmethod
    def of(cls, sets: RiskSets, design: Array, efron: bool) -> Self | None:
        """None unless the design is one such covariate, the same in every replicate, and there are no weights."""
        if design.shape[:2] != (1, 1) or sets.weight_by_row.size:
            return None
        values = design[0, 0]
        low, high, count = values.min(), values.max(), len(values)
        if low == high or not ((values == low) | (values == high)).all():
            return None
        given = np.arange(sets.batch.shape[0]), sets.ordering, 1.0 * (values == high), float(high - low), efron
        return cls(*given, EventTable.for_rows(count), np.array([-1, 0, 0]), *np.empty((2, count)))

    def evaluate_one(self, replicate: int, theta: Array, gradient: Array, information: Array) -> float:
        if self.state[_LOADED] != self.replicates[replicate]:
            _count_at_risk(self, self.replicates[replicate])
        count, log_ratio = self.state[_LINES], theta[0] * self.gap
        ratio = math.exp(log_ratio)
        logs, expected, variance = spread(0.0), spread(0.0), spread(0.0)
        for first in range(0, count, _FACTORS_A_LOG * width()):
            product = spread(1.0)
            for row in range(first, min(first + _FACTORS_A_LOG * width(), count), width()):
                others, own = load(self.others, row, count), ratio * load(self.own, row, count)
                inverse = 1.0 / (others + own)
                product *= where(in_first(count - row), others + own, 1.0)
                expected = add_product(expected, own, inverse, count - row)
                variance = add_product(variance, own * inverse, others * inverse, count - row)
            logs += log(product)
        gradient[0] = self.gap * (self.state[_OWN_EVENTS] - total(expected))
        information[0, 0] = self.gap * self.gap * total(variance)
        return log_ratio * self.state[_OWN_EVENTS] - total(logs)


@part
def _add_events(table: EventTable, groups: TwoGroups, done: int) -> int:
    """Returns how many lines there are now. One without an event has a single other at risk, and so adds nothing."""
    count, tied = len(table.events), False
    for row in range(0, count, width()):
        events, own = load(table.events, row, count), load(table.own_at_risk, row, count)
        store(groups.own[done:], row, count, where(events, own, 0.0))
        store(groups.others[done:], row, count, where(events, load(table.at_risk, row, count) - own, 1.0))
        tied |= any_of(events > 1.0)
    done += count
    for time in range(count if tied else 0):
        own, events, among_own = table.own_at_risk[time], table.events[time], table.own_events[time]
        for k in range(1, int(events)):
            gone = k / events * groups.efron
            groups.own[done] = own - gone * among_own
            groups.others[done] = table.at_risk[time] - own - gone * (events - among_own)
            done += 1
    return done


@out_of_line
def _count_at_risk(groups: TwoGroups, replicate: int) -> None:
    ordering, starts = groups.ordering, own_row(groups.ordering.starts, replicate)
    done, own_events = 0, 0.0
    for stratum in range(len(starts) - 1):
        keys = ordering.keys[replicate][starts[stratum] : starts[stratum + 1]]
        table = tally(keys, ordering.mark, groups.member, groups.member[:0], groups.table)
        done = _add_events(table, groups, done)
        own_events += sum_of(table.own_events)
    groups.state[_LOADED], groups.state[_LINES], groups.state[_OWN_EVENTS] = replicate, done, own_events
