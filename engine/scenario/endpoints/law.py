"""One scenario's joint law: its hazards at any time, and draws from it."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled.elementary import at_least, at_most, exp, log
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import Lanes
from riskset.engine.numerics.quadrature import Panels
from riskset.engine.scenario.endpoints.copulas import other_tail
from riskset.engine.scenario.endpoints.dependence import COPULAS
from riskset.engine.scenario.endpoints.draws import Shape
from riskset.engine.scenario.endpoints.pairs import Pair, Pairs
from riskset.engine.scenario.endpoints.scales import beyond_reach, solved_pairs
from riskset.engine.scenario.endpoints.spec import Endpoints

_FARTHEST = 400.0  # of the logarithm of a time over the follow-up


class Hazards(NamedTuple):
    """Each is (arm, endpoint, time); the endpoints are the relevant, the additional and the composite."""

    cumulative: Array
    """What Nelson-Aalen estimates, with a terminating other endpoint as censoring."""
    at_risk: Array
    hazard: Array


class JointLaw:
    """The law of one solved pair, over the span of `panels`."""

    def __init__(self, pair: Pair, solved: Pairs, panels: Panels, follow_up: float) -> None:
        self.pair, self.solved, self.panels, self.follow_up = pair, solved, panels, follow_up
        self._course = solved.course_over(panels)

    def at(self, time: Array) -> Hazards:
        first, last = self.panels.nodes[0, [0, -1]]
        log_time = np.log(np.maximum(time / self.follow_up, 1e-300))
        inside = np.minimum(np.maximum(log_time, first), last)
        causes = np.maximum(self.panels.integral_to(self._course.causes, inside), 0)
        course = self.solved.course(inside[None], lambda _, arm, endpoint: causes[arm, endpoint])
        at_risk, rates = self.solved.observed(course)
        cut_short = np.reshape(self.solved.terminating[::-1], (2, 1, 1))
        cumulative = np.concatenate([np.where(cut_short, causes, course.margins), course.composite[:, None]], axis=1)
        early = log_time < first
        cumulative[..., early], at_risk[..., early] = 0, 1
        hazard = rates / (self.follow_up * np.exp(np.clip(inside, -_FARTHEST, _FARTHEST)))
        return Hazards(np.maximum(cumulative[:, :, 0], 0), at_risk[:, :, 0], hazard[:, :, 0])

    def additional_excess(self, time: Array) -> Array:
        """What the treated arm's draws add to the probability of the additional event that `at` gives."""
        if self.solved.terminating != (False, True):
            return np.zeros_like(time)
        excess = self.solved.after_relevant(self._course, self.panels).excess[0]
        return np.interp(np.log(np.maximum(time / self.follow_up, 1e-300)), self.panels.nodes[0], excess, left=0)

    @property
    def delays(self) -> tuple[float, ...]:
        log_delays = self.solved.log_delays
        return () if log_delays is None else tuple(self._times(log_delays[np.isfinite(log_delays)]).tolist())

    @cached_property
    def edges(self) -> Array:
        """Times at which a quadrature over this law should split."""
        hazards = self._course.composite[0, 0]
        log_time = self.panels.starts[0]
        kept = np.interp(log_time, self.panels.nodes[0], hazards) > 1e-13
        return np.unique(self._times(np.append(log_time[kept][::4], self.panels.nodes[0, -1])))

    def draw(self, rng: Generator, treated: bool, out: Array) -> None:
        """The relevant and the additional times of one arm. An event that a terminating one forestalls is later."""
        shape = out.shape[1:]
        if treated and self.solved.terminating[1]:
            out[0], out[1] = self._draw_by_cause(rng, shape)
            return
        copula = COPULAS[self.pair.family]
        hazards: Value = copula.draw(rng, shape, self.pair.theta)
        if self.pair.on_distribution and copula.on_distribution:
            hazards = other_tail(np.maximum(hazards, 1e-300))
        offsets = self.solved.log_scales
        if treated and self.solved.log_delays is not None:
            before = np.minimum(hazards, self.solved.margins(self.solved.log_delays))
            hazards = before + (hazards - before) / self.solved.ratios
        elif treated:
            offsets = offsets + np.log(self.solved.ratios)
        for times, hazard, offset, power in zip(out, hazards, offsets.ravel(), self.solved.shapes.ravel(), strict=True):
            if power == 1:
                _exponential_times(hazard, np.exp(-offset), self.follow_up, out=[times])
            else:
                _weibull_times(hazard, offset, 1 / power, self.follow_up, out=[times])

    def _draw_by_cause(self, rng: Generator, shape: Shape) -> tuple[Array, Array]:
        """Hazard ratios act on the cause-specific hazards: draw the first event, then its cause, then what follows."""
        log_time, causes = self.panels.nodes[0], self._course.causes[1, :, 0]
        cumulative = np.maximum.accumulate(self._course.composite[1, 0])
        first = np.interp(rng.standard_exponential(shape), cumulative, log_time)
        is_relevant = rng.random(shape) < np.interp(first, log_time, causes[0] / causes.sum(0))
        later = np.full(shape, np.inf)
        if not self.solved.terminating[0]:
            so_far = np.interp(first[is_relevant], log_time, self._hazard_after_relevant)
            ending = np.interp(so_far + rng.standard_exponential(so_far.shape), self._hazard_after_relevant, log_time)
            later[is_relevant] = self._times(np.maximum(ending, first[is_relevant]))
        first = self._times(first)
        return np.where(is_relevant, first, np.inf), np.where(is_relevant, later, first)

    @cached_property
    def _hazard_after_relevant(self) -> Array:
        """The treated arm's cumulative hazard of the additional event among those who had the relevant one."""
        (had_relevant,), (ended,), _ = self.solved.after_relevant(self._course, self.panels)
        waiting = (had_relevant[1:] + had_relevant[:-1] - ended[1:] - ended[:-1]) / 2
        steps = np.minimum(np.diff(ended) / np.maximum(waiting, 1e-300), 40)
        return np.concatenate([[0], np.cumsum(steps)])

    def _times(self, log_time: Array) -> Array:
        return self.follow_up * np.exp(np.clip(log_time, -_FARTHEST, _FARTHEST))


@elementwise(float)
def _weibull_times(hazard: Lanes, offset: Lanes, root: Lanes, follow_up: Lanes) -> Lanes:
    log_time = (log(at_least(hazard, 1e-300)) - offset) * root
    return follow_up * exp(at_least(at_most(log_time, _FARTHEST), -_FARTHEST))


@elementwise(float)
def _exponential_times(hazard: Lanes, mean: Lanes, follow_up: Lanes) -> Lanes:
    return follow_up * at_least(at_most(hazard * mean, math.exp(_FARTHEST)), math.exp(-_FARTHEST))


@lru_cache(maxsize=32)
@np.errstate(all="ignore")
def joint_law(endpoints: Endpoints) -> JointLaw:
    """The law over all time: from before the first event to after the last."""
    pair = Pair.of(endpoints)
    solved = solved_pairs([pair])
    if np.isnan(solved.log_scales).any():
        raise beyond_reach()
    lowest = np.minimum(solved.log_scales[..., 0], 0) - 26
    highest = np.log(45 / min(solved.ratios.min(), 1))
    levels = np.linspace(lowest, highest, 240, axis=-1)
    edges = np.unique(np.append(solved.log_time_at(levels), 0))
    if endpoints.relevant.delay or endpoints.additional.delay:
        log_delays = np.log([endpoints.relevant.delay, endpoints.additional.delay]) - np.log(endpoints.follow_up)
        solved = replace(solved, log_delays=log_delays[:, None, None])
        # After a late delay, a large ratio crowds the events that are left.
        crowded = np.ravel(log_delays[:, None] + np.append(0, np.geomspace(1e-3, 0.1, 5)))
        edges = np.union1d(edges, crowded[(crowded > edges[0]) & (crowded < edges[-1])])
    return JointLaw(pair, solved, Panels(edges[None]), endpoints.follow_up)
