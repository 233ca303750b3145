"""What a two-arm scenario is expected to have shown by any calendar time.

The arms are evaluated once, on panels in log time. Enrolment and the study's end only change the weights.
"""

import math

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.designs.logrank_moments import ExpectedRiskSets, LogrankMoments
from riskset.engine.errors import NotEstimable
from riskset.engine.numerics.quadrature import ORDER, Panels
from riskset.engine.numerics.roots import bracketed_root
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.scenario.censoring import Censoring
from riskset.engine.scenario.population import Population

_AT_ONCE = Enrolment(None, None)  # a random scheme does not depend on entry
_WIDEST_PANEL = 4.0
_LOG_TIME_RANGE = 600.0
_NODES_AT_ONCE = 240  # each is crossed with the covariates' nodes


class Forecast:
    """`leaving` is a random censoring scheme, which ends each patient's follow-up whatever the calendar says."""

    def __init__(self, population: Population, leaving: Censoring | None, margin: float) -> None:
        self.arms, self.share = population.arms, population.arms[0].share
        edges = _log_edges(population, leaving)
        for split in (1, 3, 9):
            self.panels = Panels(edges, split)
            self.survival, self.hazard, at_risk, self.density = self._tabulate(split)
            seen = self.panels.integral(self.density)
            if (self.panels.roughness(self.density) <= 1e-6 * seen + 1e-14).all():
                break
        else:
            message = "This scenario's curves are too steep to integrate accurately. Give less extreme parameters."
            raise NotEstimable("too_extreme", message, "/scenario")
        staying = leaving.still_followed(_AT_ONCE).share(np.exp(self.panels.nodes)) if leaving else 1.0
        self.density *= staying
        self.risk_sets = ExpectedRiskSets(self.panels, at_risk * staying, self.density, self.share, margin)
        self.most_events = float(self.risk_sets.moments(self.panels.weights).events)
        """The share of the patients whose event is seen if the study never ends."""
        self.horizon = math.exp(edges[-1])
        """The patient time after which nothing more happens."""
        middle = np.searchsorted(np.cumsum(self.risk_sets.events * self.panels.weights), self.most_events / 2)
        self.typical_time = math.exp(self.panels.nodes[middle])
        """The patient time by which half of the events are seen."""

    def _tabulate(self, split: int) -> Array:
        """Each arm's survival, hazard, share at risk and density of observed events, on the scale of log time."""
        nodes, head = self.panels.nodes, split * ORDER
        table = np.empty((4, 2, len(nodes)))
        for index, arm in enumerate(self.arms):
            for start in range(head, len(nodes), _NODES_AT_ONCE):
                part = slice(start, start + _NODES_AT_ONCE)
                time = np.exp(nodes[part])
                survival, (at_risk, density) = arm.survival(time), arm.observed(time)
                table[:, index, part] = survival, arm.density(time) * time / survival, at_risk, density * time
            # The first panel stands for all earlier times, and for the mass that a logistic law has below 0.
            earlier = -np.log(np.maximum(arm.survival(np.exp(self.panels.starts[split])), 1e-300))
            survival = np.exp(-earlier * (nodes[:head] - self.panels.starts[0]))
            table[:, index, :head] = survival, np.full(head, earlier), survival, earlier * survival
        return np.nan_to_num(table, nan=0, posinf=0)

    def constant_hazard_ratio(self) -> float | None:
        usable = (self.survival.min(0) > 1e-9) & (self.hazard.max(0) > 1e-9)
        usable[: np.searchsorted(self.panels.nodes, self.panels.starts[0] + 1)] = False
        ratios = self.hazard[1, usable] / self.hazard[0, usable]
        return float(ratios.mean()) if len(ratios) and ratios.max() < ratios.min() * (1 + 1e-7) else None

    def prognostic_spread(self) -> float:
        """The covariates' standard deviation of the log cumulative hazard at a typical time, in the wider arm."""
        spreads = []
        for arm in self.arms:
            logs = np.log(np.clip(arm.law.cumulative_hazard(np.array([self.typical_time])), 1e-12, 1e12))
            spreads.append(math.sqrt(arm.average((logs - arm.average(logs)) ** 2)))
        return max(spreads)

    def weights(self, enrolment: Enrolment, end: float) -> Array:
        """Of the integrals over patient time, for a study that ends at that calendar time."""
        if end == math.inf:
            return self.panels.weights
        kinks = np.log(end - enrolment.edges[enrolment.edges < end])
        return self.panels.weights_against(lambda log_time: enrolment.share_by(end - np.exp(log_time)), kinks)

    def moments(self, enrolment: Enrolment, end: float) -> LogrankMoments:
        return self.risk_sets.moments(self.weights(enrolment, end))

    def spread(self, enrolment: Enrolment, end: float, event_driven: bool) -> float:
        weights, pull = self.weights(enrolment, end), 0.0
        if event_driven:
            now = self.risk_sets.moments(weights)
            score, variance, events = np.subtract(self.moments(enrolment, end * (1 + 1e-4)), now)
            if events > 1e-10 * now.events and now.variance > 0:
                pull = (score - variance * now.score / (2 * now.variance)) / events
        return float(self.risk_sets.spread(weights, pull))

    def event_probabilities(self, weights: Array) -> Array:
        return np.clip(self.density @ weights, 0, 1)

    def probability_at_ratio(self, weights: Array, ratio: float) -> float:
        """Of an observed event, in an arm whose hazard is that multiple of the control arm's."""
        return float((self.density[0] * ratio * np.maximum(self.survival[0], 1e-300) ** (ratio - 1)) @ weights)

    def time_of(self, enrolment: Enrolment, event_share: float) -> float:
        """When that share of all the patients has had an observed event; infinite if it never has."""
        if event_share >= self.most_events * (1 - 1e-9):
            return math.inf

        def excess(log_time: float) -> float:
            return float(self.moments(enrolment, math.exp(min(log_time, 700))).events) / event_share - 1

        log_time = bracketed_root(excess, math.log(self.typical_time + enrolment.end / 2), _LOG_TIME_RANGE)
        return math.inf if log_time is None else math.exp(log_time)


def _log_edges(population: Population, leaving: Censoring | None) -> Array:
    times = [*population.edges]
    if leaving:
        followed = leaving.still_followed(_AT_ONCE)
        times += [time for time in (*followed.splits, followed.end) if time < math.inf]
    edges = np.unique(np.clip(np.log([time for time in times if time > 0] or [1]), -_LOG_TIME_RANGE, _LOG_TIME_RANGE))
    # The share still followed is a line in time, which is not smooth over a long stretch of log time.
    even = np.linspace(edges[0] - 8, edges[-1], math.ceil((edges[-1] - edges[0] + 8) / _WIDEST_PANEL) + 1)
    return np.unique([even[0] - 1, *even, *edges])
