"""Draws a scenario's datasets, many replicates at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.data.batch import Batch, Column
from riskset.engine.data.table import json_values
from riskset.engine.families.model import Model
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.scenario.calibration import Calibration
from riskset.engine.scenario.covariates import terms_of
from riskset.engine.scenario.endpoints.columns import endpoint_columns
from riskset.engine.scenario.endpoints.law import joint_law
from riskset.engine.scenario.spec import ARM, Scenario
from riskset.engine.scenario.streams import Streams, digest_of

Shape = tuple[int, int]
_LONGEST = 1e300  # stands in for a time too large for a float


@dataclass(frozen=True)
class Drawn:
    batch: Batch
    duration: Array
    """The calendar time at which each study ended."""
    short_of_events: Array | None = None
    acceptance_rate: Array | None = None


class Study:
    """A scenario that is ready to draw: any censoring target is solved."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.censoring = scenario.censoring
        if scenario.censoring and scenario.censoring.target:
            self.censoring = Calibration(scenario).solved(scenario.censoring)
        self.enrolment = Enrolment(scenario.accrual, scenario.n)
        self.digest = digest_of(scenario.to_json())

    def draw(self, streams: Streams, replicates: int) -> Drawn:
        scenario, shape = self.scenario, (replicates, self.scenario.n)
        columns = {name: law.draw(streams.of(f"covariate {name}"), shape) for name, law in scenario.covariates.items()}
        terms = terms_of(columns)
        if scenario.treatment:
            treated = np.arange(scenario.n)[None] >= scenario.arm_rows[1].start
            columns[ARM] = Column(treated.astype(float), ("0", "1"))
        both = self._endpoint_times(streams, replicates)
        times, acceptance_rate = self._event_times(streams, shape, terms) if both is None else (np.minimum(*both), None)
        leaves = self._leaving_times(streams, shape, terms, times)
        joins = self.enrolment.time_of(streams.of("accrual").random(shape)) if scenario.accrual else None
        drawn = self._observe(streams, times, leaves, joins)
        if scenario.endpoints and both is not None:
            columns |= endpoint_columns(scenario.endpoints, both, self._stops(times, leaves, joins)[0], drawn.batch)
        if scenario.dropout and scenario.dropout.among == "cured":
            # Those who leave are known not to be susceptible.
            columns["immune"] = Column(1.0 * (np.isinf(times) & (drawn.batch.time == leaves)), ("0", "1"))
        return replace(drawn, batch=replace(drawn.batch, columns=columns), acceptance_rate=acceptance_rate)

    def _by_arm(self, terms: Mapping[str, Array], draw: Callable[[int, dict[str, Value], int], Array]) -> Array:
        parts = [
            draw(arm, {name: values[:, rows] for name, values in terms.items()}, rows.stop - rows.start)
            for arm, rows in enumerate(self.scenario.arm_rows)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _endpoint_times(self, streams: Streams, replicates: int) -> Array | None:
        """The relevant and the additional times, in a scenario that has them."""
        if self.scenario.endpoints is None:
            return None
        joint, both = joint_law(self.scenario.endpoints), np.empty((2, replicates, self.scenario.n))
        for arm, rows in enumerate(self.scenario.arm_rows):
            shape = replicates, rows.stop - rows.start
            both[0, :, rows], both[1, :, rows] = joint.draw(streams.of(f"events {arm}"), shape, treated=bool(arm))
        return both

    def _event_times(self, streams: Streams, shape: Shape, terms: Mapping[str, Array]) -> tuple[Array, Array | None]:
        scenario, accepted = self.scenario, []

        def draw(arm: int, own: dict[str, Value], size: int) -> Array:
            law, model, generator = scenario.law(arm, own), scenario.model_of(arm), streams.of(f"events {arm}")
            assert model is not None
            if scenario.sampler is None:
                return _from_zero(law.draw(generator, (shape[0], size)), model)
            times, rate = scenario.sampler.draw(law, model.minimum or 0.0, generator, (shape[0], size))
            accepted.append(rate * size / shape[1])
            return times

        return self._by_arm(terms, draw), np.sum(accepted, axis=0) if accepted else None

    def _leaving_times(self, streams: Streams, shape: Shape, terms: Mapping[str, Array], times: Array) -> Array | None:
        """When each patient's own follow-up would end, whatever the study does."""
        leaves = None
        if dropout := self.scenario.dropout:

            def draw(arm: int, own: dict[str, Value], size: int) -> Array:
                return dropout.law({**own, ARM: arm}).draw(streams.of(f"dropout {arm}"), (shape[0], size))

            alike = ARM not in dropout.terms()
            leaves = _from_zero(draw(0, dict(terms), shape[1]) if alike else self._by_arm(terms, draw), dropout)
            if dropout.among:
                leaves = np.where(np.isinf(times) == (dropout.among == "cured"), leaves, np.inf)
        if self.censoring and self.censoring.kind in ("uniform", "exponential"):
            random = self.censoring.draw(streams.of("censoring"), shape)
            leaves = random if leaves is None else np.minimum(leaves, random, out=random)
        return leaves

    def _observe(self, streams: Streams, times: Array, leaves: Array | None, joins: Array | None) -> Drawn:
        visits, shape = self.scenario.visits, (times.shape[0], times.shape[1])
        known_at, by_visits = times, None
        if visits:
            due = np.maximum(np.ceil(times * (1 / visits.every)), 1)
            kept = due + visits.missed(streams.of("visits after"), shape)
            known_at = kept * visits.every / (kept <= visits.count)
            if visits.share < 1:
                by_visits = streams.of("visits share").random(shape) < visits.share
                known_at = np.where(by_visits, known_at, times)

        stops, end, short = self._stops(known_at, leaves, joins)
        if stops is None:
            event = known_at < np.inf
        else:
            event = known_at <= (stops * (1 + 1e-12) if visits else stops)
            if short is not None and short.any():
                event &= known_at < np.inf
        time, upper = np.minimum(times, _LONGEST if stops is None else stops), None
        if visits:
            last = visits.count if stops is None else visits.last_by(stops)
            lower = np.maximum(np.minimum(due - 1, last) - visits.missed(streams.of("visits before"), shape), 0)
            time = lower * visits.every if by_visits is None else np.where(by_visits, lower * visits.every, time)
            upper = np.where(event, known_at, np.inf)

        present = None
        if joins is not None and end is not None and end.min() < self.enrolment.end:
            present = joins <= end
            time = np.maximum(time, 0)
        if end is None:
            seen_until = time if upper is None else np.where(event, upper, time)
            end = (seen_until if joins is None else seen_until + joins).max(axis=1, keepdims=True)
        return Drawn(
            Batch(time, event, upper, enrolled_at=joins, present=present, by_visits=by_visits), end[:, 0], short
        )

    def _stops(
        self, known_at: Array, leaves: Array | None, joins: Array | None
    ) -> tuple[Array | None, Array | None, Array | None]:
        """Each patient's longest follow-up, the study's end, and which studies never reached their events."""
        if self.censoring is None or self.censoring.kind in ("uniform", "exponential"):
            return leaves, None, None
        short = None
        if self.censoring.events is None:
            end = np.full((len(known_at), 1), self.censoring.time)
            stops = end if joins is None else end - joins
        else:
            end, stops, short = cut_at_events(known_at, leaves, joins, self.censoring.events)
        return stops if leaves is None else np.minimum(stops, leaves), end, short


def cut_at_events(
    known_at: Array, leaves: Array | None, joins: Array | None, events: int
) -> tuple[Array, Array, Array]:
    """The calendar time of that event, each patient's follow-up until then, and which studies fell short.

    A study that falls short ends at its last observation.
    """
    calendar = known_at.copy() if joins is None else known_at + joins
    if leaves is not None:
        calendar /= known_at <= leaves  # infinite where the event is never seen
    calendar.partition(events - 1, axis=1)
    end = calendar[:, events - 1 : events].copy()
    if (short := np.isinf(end[:, 0])).any():
        last = known_at[short] if leaves is None else np.minimum(known_at[short], leaves[short])
        end[short] = (np.where(np.isinf(last), 0, last) + (0 if joins is None else joins[short])).max(1, keepdims=True)
    # Rounding must not censor the very event that ends the study.
    return end, end if joins is None else np.subtract(end * (1 + 4e-16), joins, out=calendar), short


def _from_zero(times: Array, model: Model) -> Array:
    return np.maximum(times, 0) if any(family.has_negative_times for family in model.families()) else times


def as_columns(batch: Batch, replicate: int) -> dict[str, list[Any]]:
    """One replicate, as the data of a fit."""
    one = batch.take_replicates(slice(replicate, replicate + 1))
    if one.present is not None:
        one = one.where(one.present)
    if one.upper is None:
        data = {"time": json_values(one.time[0]), "event": one.event[0].astype(int).tolist()}
    else:
        data = {"lower": json_values(one.time[0]), "upper": json_values(one.upper[0])}
    for name, column in one.columns.items():
        values = column.values[0] if column.levels is None else column.values[0].astype(int)
        data[name] = np.array(column.levels, object)[values].tolist() if column.is_factor else json_values(values)
    if one.enrolled_at is not None:
        data["enrolled_at"] = json_values(one.enrolled_at[0])
    return data
