"""Maurer and Bretz's rule on many trials at once: a graph of hypotheses, each with group-sequential bounds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.sequential.graph import Graph
from riskset.engine.sequential.observed import reaches_bound
from riskset.engine.sequential.spending import Spending


class ObservedLooks(NamedTuple):
    """Of one hypothesis. Arrays are (trials, its looks)."""

    cuts: list[int]
    efficacy: Spending
    z: Array
    """Positive for benefit."""
    information: Array
    spending_time: Array

    def crosses(self, trials: Array, alpha: float, looks: range) -> Array:
        """Whether these trials reach the bound, for this one-sided alpha, at any of these looks."""
        allowed, stated = self.efficacy.spent(alpha, self.spending_time[trials]), self.efficacy.stated(len(self.cuts))
        crossed = np.zeros(len(trials), bool)
        for look in looks:
            open_ = np.flatnonzero(~crossed & (self.information[trials, look] > 0))
            rows, so_far = trials[open_], slice(look + 1)
            information = self.information[rows, so_far]
            crossed[open_] = reaches_bound(self.z[rows, look], information, allowed[open_, so_far], stated[so_far])
        return crossed


def rejected_by_cut(graph: Graph, hypotheses: Sequence[ObservedLooks], alpha: float, cuts: int) -> Array:
    """Which hypotheses stand rejected after each cut, shaped (cuts, hypotheses, trials)."""
    count = len(hypotheses[0].z)
    rejected = np.zeros(count, np.int64)  # a bit for each hypothesis
    tested_at = np.zeros((graph.count, count))  # the share at which the looks so far have been tested
    after_each = []
    for cut in range(cuts):
        for index, hypothesis in enumerate(hypotheses):
            if cut in hypothesis.cuts:
                look, shares = hypothesis.cuts.index(cut), tested_at[index] * (rejected >> index & 1 == 0)
                rejected |= _crossings(hypothesis, alpha * shares, range(look, look + 1)) << index
        while True:
            states, state_of = np.unique(rejected, return_inverse=True)
            held = np.array([graph.shares(int(state)) for state in states]).T[:, state_of]
            if not (has_more := held > tested_at * (1 + 1e-12)).any():
                break
            for index, hypothesis in enumerate(hypotheses):
                so_far = range(sum(own <= cut for own in hypothesis.cuts))
                rejected |= _crossings(hypothesis, alpha * held[index] * has_more[index], so_far) << index
            tested_at = np.maximum(tested_at, held)
        after_each.append(rejected >> np.arange(graph.count)[:, None] & 1 == 1)
    return np.array(after_each)


def _crossings(hypothesis: ObservedLooks, levels: Array, looks: range) -> Array:
    """1 for each trial that crosses at its own level. One with the level 0 is not tested."""
    crossed = np.zeros(len(levels), np.int64)
    for level in np.unique(levels[levels > 0]):
        trials = np.flatnonzero(levels == level)
        crossed[trials] = hypothesis.crosses(trials, float(level), looks)
    return crossed
