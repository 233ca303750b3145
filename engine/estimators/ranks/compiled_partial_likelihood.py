"""Cox's partial likelihood on the compiled back end, without late entry. Risks beyond what a float holds give NaN."""

import math
from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.compiled.elementary import exp, log
from riskset.engine.compiled.lanes import add_product, load, spread, store, total, where, width
from riskset.engine.compiled.parts import out_of_line, part
from riskset.engine.compiled.sums import dot, linear_predictor, multiply, sum_backwards, sum_forwards
from riskset.engine.estimators.ranks.event_table import weight_of
from riskset.engine.estimators.ranks.ordering import TIED_STEPS, Ordering, is_event, own_row, row_of
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.estimators.ranks.two_group_likelihood import TwoGroups
from riskset.engine.numerics.compiled_newton import CompiledObjective

_LOADED, _TIES = range(2)


class _Sorted(NamedTuple):
    """Scratch: one replicate in order of time, with the events of each tie before its other rows."""

    state: Array
    """Which replicate it holds, and how many ties."""
    order: Array
    ties: Array
    """Of each: its first row, its events, and whether its stratum goes on after them."""
    design: Array
    observed: Array
    """The terms' sums over the events."""
    weight: Array
    event_weight: Array
    risks: Array
    per_risk: Array
    weighted: Array
    means: Array


class _Terms(NamedTuple):
    replicates: Array
    ordering: Ordering
    design: Array
    """Shaped (replicates or 1, terms, rows). It and the next two are in the batch's order."""
    weight: Array
    scale: Array
    """Multiplies each event's part; empty for 1."""
    efron: bool
    sorted: _Sorted

    def evaluate_one(self, replicate: int, theta: Array, gradient: Array, information: Array) -> float:
        own, rows = self.replicates[replicate], self.sorted
        if rows.state[_LOADED] != own:
            _sort_rows(self, own)
        starts, count = own_row(self.ordering.starts, own), len(rows.weight)
        linear_predictor(theta, rows.design, 0, count, rows.risks)
        for row in range(0, count, width()):
            store(rows.risks, row, count, exp(load(rows.risks, row, count)) * load(rows.weight, row, count))

        _sum_risk_sets(self, starts, rows.risks, rows.per_risk)
        logs = spread(0.0)
        for row in range(0, count, width()):
            events = load(rows.event_weight, row, count)
            totals = where(events, load(rows.per_risk, row, count), 1.0)
            logs = add_product(logs, events, log(where(totals > 1e-280, totals, 0.0)), count - row)
            store(rows.per_risk, row, count, 1.0 / totals)
        value = -total(logs)
        for term in range(len(theta)):
            multiply(rows.design[term], rows.risks, count, rows.means[term])
            _sum_risk_sets(self, starts, rows.means[term], rows.means[term])
            multiply(rows.means[term], rows.per_risk, count, rows.means[term])
            value += theta[term] * rows.observed[term]
            gradient[term] = rows.observed[term] - dot(rows.means[term], rows.event_weight, count)

        # The risk sets' second moments are summed patient by patient, through the cumulative hazard.
        multiply(rows.per_risk, rows.event_weight, count, rows.per_risk)
        _cumulate_hazard(self, starts, rows.per_risk)
        multiply(rows.risks, rows.per_risk, count, rows.risks)
        for i in range(len(theta)):
            multiply(rows.design[i], rows.risks, count, rows.weighted)
            multiply(rows.means[i], rows.event_weight, count, rows.per_risk)
            for j in range(i + 1):
                entry = dot(rows.weighted, rows.design[j], count) - dot(rows.per_risk, rows.means[j], count)
                information[i, j] = information[j, i] = entry
        return value if math.isfinite(value) else math.nan


@out_of_line
def _sum_risk_sets(terms: _Terms, starts: Array, values: Array, sums: Array) -> None:
    """Right for the events' rows. For Efron, each event of a tie finds a further share of the tie gone."""
    for stratum in range(len(starts) - 1):
        sum_backwards(values, starts[stratum], starts[stratum + 1], sums)
    ties = terms.sorted.ties
    for tie in range(terms.sorted.state[_TIES]):
        first, events = ties[tie, 0], ties[tie, 1]
        before, after = sums[first], sums[first + events] if ties[tie, 2] else 0.0
        for k in range(1, events):
            gone = k / events * terms.efron
            sums[first + k] = (1 - gone) * before + gone * after


@part
def _cumulate_hazard(terms: _Terms, starts: Array, steps: Array) -> None:
    """In place. A tie's own events are at risk for part of its steps, and the rows after them for all."""
    ties = terms.sorted.ties
    for tie in range(terms.sorted.state[_TIES] - 1, -1, -1):
        first, events, later = ties[tie, 0], ties[tie, 1], 0.0
        for k in range(1, events):
            gone = k / events * terms.efron
            steps[first] += (1 - gone) * steps[first + k]
            later, steps[first + k] = later + gone * steps[first + k], 0.0
        if ties[tie, 2]:
            steps[first + events] += later
    for stratum in range(len(starts) - 1):
        sum_forwards(steps, starts[stratum], starts[stratum + 1], steps)


@part
def _order_stratum(keys: Array, mark: int, weight: Array, start: int, stop: int, rows: _Sorted) -> None:
    """Marks the events in `event_weight`, and notes the ties."""
    first, events = start, 0
    for place in range(start, stop):
        row = row_of(keys[place], mark)
        counts = is_event(keys[place], mark) & (weight_of(weight, row) > 0)
        rows.order[place], rows.event_weight[place] = row, counts
        if place > first + events and counts:
            front = first + events
            rows.order[place], rows.order[front] = rows.order[front], row
            rows.event_weight[place], rows.event_weight[front] = 0.0, 1.0
        events += counts
        if place + 1 == stop or keys[place + 1] - keys[place] >= TIED_STEPS:
            if events > 1:
                tie = rows.ties[rows.state[_TIES]]
                tie[0], tie[1], tie[2] = first, events, first + events < stop
                rows.state[_TIES] += 1
            first, events = place + 1, 0


@out_of_line
def _sort_rows(terms: _Terms, own: int) -> None:
    rows, starts, design = terms.sorted, own_row(terms.ordering.starts, own), own_row(terms.design, own)
    weight, scale, count = own_row(terms.weight, own), own_row(terms.scale, own), len(rows.weight)
    rows.state[_LOADED], rows.state[_TIES] = own, 0
    for stratum in range(len(starts) - 1):
        _order_stratum(
            terms.ordering.keys[own], terms.ordering.mark, weight, starts[stratum], starts[stratum + 1], rows
        )
    for place in range(count if len(weight) or len(scale) else 0):
        rows.weight[place] = weight_of(weight, rows.order[place])
        rows.event_weight[place] *= rows.weight[place] * weight_of(scale, rows.order[place])
    for term in range(len(design)):
        for place in range(count):
            rows.design[term, place] = design[term, rows.order[place]]
        rows.observed[term] = dot(rows.design[term], rows.event_weight, count)
    for tie in range(rows.state[_TIES] * terms.efron):  # its events share their mean weight
        first, events, summed = rows.ties[tie, 0], rows.ties[tie, 1], 0.0
        for place in range(first, first + events):
            summed += rows.event_weight[place]
        for place in range(first, first + events):
            rows.event_weight[place] = summed / events


class CompiledPartialLikelihood(CompiledObjective):
    """`design` is shaped (replicates or 1, terms, rows). It owns scratch space, so one thread uses it at a time."""

    def __init__(self, sets: RiskSets, design: Array, efron: bool) -> None:
        self._sets, self._design, self._efron = sets, np.ascontiguousarray(design), efron
        self._rows: Any = TwoGroups.of(sets, design, efron) or self._with_terms(np.zeros((1, 0)))

    @property
    def rows(self) -> Any:
        return self._rows

    def select(self, replicates: Array) -> Self:
        return self._on(self._rows._replace(replicates=self._rows.replicates[replicates]))

    def trend_in_time(self, theta: Array, scale: Array) -> tuple[Array, Sequence[Array]]:
        """The score for effects that grow with `scale`, and the information weighted by its powers 0, 1 and 2."""
        once, twice = (self._on(self._with_terms(power)).evaluate(theta) for power in (scale, scale * scale))
        return once.gradient, [self.evaluate(theta).information, once.information, twice.information]

    def _on(self, rows: Any) -> Self:
        other = copy(self)
        other._rows = rows
        return other

    def _with_terms(self, scale: Array) -> _Terms:
        sets, (terms, count) = self._sets, self._design.shape[1:]
        scratch = _Sorted(
            state=np.array([-1, 0]),
            order=np.empty(count, np.int64),
            ties=np.empty((count // 2 + 1, 3), np.int64),
            design=np.empty((terms, count)),
            observed=np.empty(terms),
            weight=np.ones(count),
            event_weight=np.empty(count),
            risks=np.empty(count),
            per_risk=np.empty(count),
            weighted=np.empty(count),
            means=np.empty((terms, count)),
        )
        replicates = np.arange(sets.batch.shape[0])
        return _Terms(replicates, sets.ordering, self._design, sets.weight_by_row, scale, self._efron, scratch)
