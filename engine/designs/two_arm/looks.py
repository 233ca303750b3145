"""The looks of a two-arm design: when each falls, the plan that monitors them, and the design's assurance."""

import math
from typing import Any

import numpy as np

from riskset.engine.designs.looks import LookTable, Timing, events_at_looks
from riskset.engine.designs.results import Size
from riskset.engine.designs.two_arm.request import Prior
from riskset.engine.designs.two_arm.sizing import PlannedTrial, Sizing
from riskset.engine.designs.two_arm.unknowns import Settled, enrolment_of
from riskset.engine.errors import InvalidInput
from riskset.engine.numerics.quadrature import Panels
from riskset.engine.sequential.bounds import LawOfZ
from riskset.engine.sequential.plan import MonitoringPlan
from riskset.engine.sequential.spending import Futility
from riskset.engine.spec import finite

_PRIOR_EDGES = np.array([-7, -3, 0, 3, 7.0])  # in its standard errors
_DRIFT_EDGES = np.array([-8, -2, 2, 6, 12, 30.0])  # means of the last z, between which the power changes


class Schedule:
    def __init__(self, sizing: Sizing, settled: Settled, size: Size) -> None:
        (trial, side), forecast, request = settled, sizing.forecast, sizing.request
        self._sizing, self._side = sizing, side
        power, law_of_z = sizing.power(trial, side)
        self.power = request.power or power
        """By the formula, before rounding."""
        self._table = table = LookTable(sizing.bounds_of(trial), law_of_z, self.power)

        events = events_at_looks(size.events_exact * sizing.event_shares(trial))
        rounded, times = PlannedTrial(size.n, enrolment_of(sizing, size.n), trial.end), [trial.end]
        if sizing.event_driven:
            times = [forecast.time_of(rounded.enrolment, count / size.n) for count in events]
        timing = Timing(events, np.array(times), size.n * rounded.enrolment.share_by(times))
        self.looks = table.looks(timing, forecast.share, side, request.margin if request.counts_events else None)
        self.looks[-1].alpha_spent = request.level["alpha"]  # of max-combo's four statistics together, too
        self.expected = table.expectation(timing) if len(events) > 1 else None
        self.expected_power = table.power_under(sizing.actual_law(rounded, times, side))

    def plan(self) -> dict[str, Any] | None:
        """None where the test's information is not its events, or where it looks for harm."""
        sizing, request, sequential = self._sizing, self._sizing.request, self._table.bounds.sequential
        if not request.counts_events or self._side < 0:
            return None
        has_futility = sequential.futility and len(self.looks) > 1
        interim = tuple(_within_reach(look.futility_z) for look in self.looks[:-1])
        return MonitoringPlan(
            events=tuple(look.events for look in self.looks),
            **request.level,
            allocation_ratio=round(1 / sizing.forecast.share - 1, 12),
            margin=request.margin,
            hazard_ratio=finite(sizing.tested_ratio),
            efficacy=sequential.efficacy_rule,
            futility=Futility(z=interim) if has_futility else None,
            binding=bool(has_futility and sequential.binding),
            spending_time=sequential.spending_time,
        ).in_full()

    def assurance(self, prior: Prior) -> float:
        """The power, averaged over the prior, with the bounds held."""
        sizing, share = self._sizing, self._sizing.forecast.share
        if math.isnan(sizing.tested_ratio):
            message = "A prior is on one hazard ratio, and this scenario's varies. Leave the prior out, or use a grid."
            raise InvalidInput("hazard_ratio_not_constant", message, "/prior")
        root_information = np.sqrt(np.array([look.events for look in self.looks]) * share * (1 - share))
        centre = self._side * math.log(sizing.request.margin / prior.hazard_ratio)
        steep = (_DRIFT_EDGES / root_information[-1] - centre) / prior.se
        panels = Panels(np.union1d(_PRIOR_EDGES, np.clip(steep, *_PRIOR_EDGES[[0, -1]])))
        masses, spreads = panels.weights * np.exp(-0.5 * panels.nodes**2), np.ones(len(self.looks))
        effects = centre + prior.se * panels.nodes
        powers = [self._table.power_under(LawOfZ(effect * root_information, spreads)) for effect in effects]
        return float(masses @ powers / masses.sum())


def _within_reach(z: float | None) -> float | None:
    return None if z is None else min(max(z, -30), 30)
