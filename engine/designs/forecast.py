"""What a comparison of two arms is expected to have shown by any calendar time.

The arms are evaluated once, on panels in log time. Enrolment and the study's end only change the weights.
"""

import math
from collections.abc import Sequence

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.designs.logrank_moments import LogrankMoments, StratifiedRiskSets
from riskset.engine.errors import NotEstimable
from riskset.engine.estimators.ranks.logrank import Weight
from riskset.engine.numerics.quadrature import ORDER, Panels
from riskset.engine.numerics.roots import bracketed_root
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.scenario.arm import ArmCurves
from riskset.engine.scenario.censoring import Censoring
from riskset.engine.scenario.comparison import Comparison
from riskset.engine.sequential.bounds import LawOfZ

_AT_ONCE = Enrolment(None, None)  # a random scheme does not depend on entry
_WIDEST_PANEL = 4.0
_LOG_TIME_RANGE = 600.0
_MOST_HAZARD = 100.0  # cumulative; nobody is left long before it
_NODES_AT_ONCE = 240  # each is crossed with the covariates' nodes


class Forecast:
    """Figures are for one patient of the comparison.

    `leaving` is a random censoring scheme, which ends each patient's follow-up whatever the calendar says. The test has
    a statistic for each of `test_weights`, and `risk_sets` are those of the first. `splits` are patient times at which
    a panel must end.
    """

    def __init__(
        self,
        comparison: Comparison,
        leaving: Censoring | None = None,
        margin: float = 1,
        test_weights: Sequence[Weight] = (Weight(),),
        splits: Sequence[float] = (),
    ) -> None:
        self._leaving = leaving
        self.arms, self.strata, self.share = comparison.arms, comparison.strata, comparison.shares[0]
        edges = _log_edges([*comparison.edges, *splits], leaving, [weight.modest for weight in test_weights])
        shares = np.array([[share] for share, _ in self.strata])
        for split in (1, 3, 9):
            self.panels = Panels(edges, split)
            tables = np.stack([self._tabulate(arms, split) for _, arms in self.strata], axis=2)
            self._stratum_survival, self._stratum_hazard = tables[:2]
            at_risk, density = tables[2:] * shares
            self.survival, self.density = (tables[0] * shares).sum(1), density.sum(1)
            seen = self.panels.integral(self.density)
            if (self.panels.roughness(self.density) <= 1e-6 * seen + 1e-14).all():
                break
        else:
            message = "This scenario's curves are too steep to integrate accurately. Give less extreme parameters."
            raise NotEstimable("too_extreme", message, "/scenario")
        staying = leaving.still_followed(_AT_ONCE).share(np.exp(self.panels.nodes)) if leaving else 1.0
        self.density *= staying
        self.at_risk = at_risk.sum(1) * staying
        weights = [self._weight(weight, at_risk, density) for weight in test_weights]
        self.each_statistic = [
            StratifiedRiskSets(self.panels, at_risk * staying, density * staying, self.share, margin, weight)
            for weight in weights
        ]
        self.risk_sets = self.each_statistic[0]
        self.most_events = float(self.risk_sets.moments(self.panels.weights).events)
        """The share of the patients whose event is seen if the study never ends."""
        self.horizon = math.exp(edges[-1])
        """The patient time after which nothing more happens."""
        middle = np.searchsorted(np.cumsum(self.risk_sets.events.sum(0) * self.panels.weights), self.most_events / 2)
        self.typical_time = math.exp(self.panels.nodes[middle])
        """The patient time by which half of the events are seen."""

    def _weight(self, weight: Weight, at_risk: Array, density: Array) -> Value:
        """From the limit of each stratum's pooled Kaplan-Meier curve."""
        if weight == Weight():
            return 1.0
        arms = np.array([self.share, 1 - self.share])[:, None, None]
        hazard = (arms * density).sum(0) / np.maximum((arms * at_risk).sum(0), 1e-300)
        if weight.modest:
            hazard *= self.panels.nodes < math.log(weight.modest)
        cumulative = np.clip(self.panels.running(hazard), 0, _MOST_HAZARD)
        if weight.modest:
            return np.exp(cumulative)
        return np.exp(-weight.rho * cumulative) * (-np.expm1(-cumulative)) ** weight.gamma

    def _tabulate(self, arms: Sequence[ArmCurves], split: int) -> Array:
        """Each arm's survival, hazard, share at risk and density of observed events, on the scale of log time."""
        nodes, head = self.panels.nodes, split * ORDER
        table = np.empty((4, 2, len(nodes)))
        for index, arm in enumerate(arms):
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
        """Where the arms keep one ratio at all times, and in all strata."""
        hazard = self._stratum_hazard
        usable = (self._stratum_survival.min(0) > 1e-9) & (hazard.max(0) > 1e-9)
        usable[:, : np.searchsorted(self.panels.nodes, self.panels.starts[0] + 1)] = False
        ratios = hazard[1, usable] / hazard[0, usable]
        return float(ratios.mean()) if len(ratios) and ratios.max() < ratios.min() * (1 + 1e-7) else None

    def can_follow_until(self, time: float) -> bool:
        """Whether random censoring and dropout leave anybody, whose event has not come, followed for so long."""
        just_before = np.array([time * (1 - 1e-12)])
        staying = self._leaving.still_followed(_AT_ONCE).share(just_before)[0] if self._leaving else 1.0
        return all(staying * arm.average(arm.stays(just_before)) > 1e-9 for arm in self.arms)

    def prognostic_spread(self) -> float:
        """The covariates' standard deviation of the log cumulative hazard at a typical time, in the widest group."""
        spreads = []
        for arm in (arm for _, arms in self.strata for arm in arms):
            logs = np.log(np.clip(arm.law.cumulative_hazard(np.array([self.typical_time])), 1e-12, 1e12))
            spreads.append(math.sqrt(arm.average((logs - arm.average(logs)) ** 2)))
        return max(spreads)

    def weights(self, enrolment: Enrolment, end: float) -> Array:
        """Of the integrals over patient time, for a study that ends at that calendar time."""
        if end == math.inf:
            return self.panels.weights
        return self.panels.weights_against(
            lambda log_time: enrolment.share_by(end - np.exp(log_time)), log_kinks(enrolment, end)
        )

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

    def law_of_z(self, enrolment: Enrolment, times: Sequence[float], side: int, event_driven: bool | None) -> LawOfZ:
        """At each look's calendar time. Its spread is the null's 1 unless it is said how the looks are driven."""
        means = [side * self.moments(enrolment, time).drift for time in times]
        spreads = [1.0 if event_driven is None else self.spread(enrolment, time, event_driven) for time in times]
        return LawOfZ(np.array(means), np.array(spreads))

    def information_at(self, enrolment: Enrolment, times: Sequence[float], is_weighted: bool) -> tuple[float, ...]:
        """The share of the last look's events at each; of its variance, for a weighted test."""
        moments = [self.moments(enrolment, time) for time in times]
        information = np.array([each.variance if is_weighted else each.events for each in moments])
        if len(flat := np.flatnonzero(np.diff(information, prepend=0) <= 1e-9 * information[-1])):
            message = f"The look at {times[flat[0]]:g} is expected to bring no new events. Move it, or leave it out."
            raise NotEstimable("looks_coincide", message, f"/sequential/times/{flat[0]}")
        return tuple((information / information[-1]).tolist())

    def event_probabilities(self, weights: Array) -> Array:
        return np.clip(self.density @ weights, 0, 1)

    def probability_at_ratio(self, weights: Array, ratio: float) -> float:
        """Of an observed event, in an arm whose hazard is that multiple of the control arm's."""
        return float((self.density[0] * ratio * np.maximum(self.survival[0], 1e-300) ** (ratio - 1)) @ weights)

    def time_of(self, enrolment: Enrolment, event_share: float) -> float:
        """When that share of all the patients has had an observed event; infinite if it never has."""
        if event_share >= self.most_events * (1 - 1e-9):
            return math.inf
        return self._when(enrolment, "events", event_share)

    def time_of_variance(self, enrolment: Enrolment, variance: float) -> float:
        return self._when(enrolment, "variance", variance)

    def _when(self, enrolment: Enrolment, moment: str, value: float) -> float:
        def excess(log_time: float) -> float:
            return float(getattr(self.moments(enrolment, math.exp(min(log_time, 700))), moment)) / value - 1

        log_time = bracketed_root(excess, math.log(self.typical_time + enrolment.end / 2), _LOG_TIME_RANGE)
        return math.inf if log_time is None else math.exp(log_time)


def log_kinks(enrolment: Enrolment, end: float) -> Array:
    """The log patient times at which the share still followed bends."""
    return np.log(end - enrolment.edges[enrolment.edges < end])


def _log_edges(times: list[float], leaving: Censoring | None, kinks: Sequence[float]) -> Array:
    times += [kink for kink in kinks if kink < max(times)]
    if leaving:
        followed = leaving.still_followed(_AT_ONCE)
        times += [time for time in (*followed.splits, followed.end) if time < math.inf]
    edges = np.unique(np.clip(np.log([time for time in times if time > 0] or [1]), -_LOG_TIME_RANGE, _LOG_TIME_RANGE))
    # The share still followed is a line in time, which is not smooth over a long stretch of log time.
    even = np.linspace(edges[0] - 8, edges[-1], math.ceil((edges[-1] - edges[0] + 8) / _WIDEST_PANEL) + 1)
    return np.unique([even[0] - 1, *even, *edges])
