"""Cox's partial likelihood for one covariate with two values, such as the arm. It needs only the numbers at risk."""

import math
from typing import NamedTuple, Self

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.compiled.elementary import log
from riskset.engine.compiled.lanes import add_product, in_first, load, spread, total, where, width
from riskset.engine.compiled.loops import out_of_line
from riskset.engine.estimators.ranks.event_table import EventTable, tally
from riskset.engine.estimators.ranks.ordering import Ordering, own_row
from riskset.engine.estimators.ranks.risk_sets import RiskSets

_LOADED, _EVENTS, _OWN_EVENTS = range(3)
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
        count, log_ratio = self.state[_EVENTS], theta[0] * self.gap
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


@out_of_line
def _count_at_risk(groups: TwoGroups, replicate: int) -> None:
    ordering, starts = groups.ordering, own_row(groups.ordering.starts, replicate)
    done, own_events = 0, 0.0
    for stratum in range(len(starts) - 1):
        keys = ordering.keys[replicate][starts[stratum] : starts[stratum + 1]]
        table = tally(keys, ordering.mark, groups.member, groups.member[:0], groups.table)
        for time in range(len(table.events)):
            own, others = table.own_at_risk[time], table.at_risk[time] - table.own_at_risk[time]
            events, among_own = table.events[time], table.own_events[time]
            groups.own[done], groups.others[done] = own, others
            done, own_events = done + 1, own_events + among_own
            for k in range(1, int(events) if events > 1 else 1):
                gone = k / events * groups.efron
                groups.own[done], groups.others[done] = own - gone * among_own, others - gone * (events - among_own)
                done += 1
    groups.state[_LOADED], groups.state[_EVENTS], groups.state[_OWN_EVENTS] = replicate, done, own_events
