"""Draws a scenario's trials, many replicates at once."""

import math
from copy import copy
from functools import cache
from typing import Any

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Column
from riskset.engine.data.table import json_values
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.scenario.calibration import Calibration
from riskset.engine.scenario.covariates import terms_of
from riskset.engine.scenario.draft import Draft, from_zero, side_by_side
from riskset.engine.scenario.effect import own_model
from riskset.engine.scenario.metropolis import Sampler
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.streams import Streams, digest_of
from riskset.engine.scenario.trial import ARM, EventTimes, Trial


class Study:
    """A scenario that is ready to draw: any censoring target is solved."""

    def __init__(self, scenario: Scenario) -> None:
        self.digest = digest_of(scenario.to_json())
        if scenario.censoring and scenario.censoring.target:
            scenario = scenario.model_copy(update={"censoring": Calibration(scenario).solved(scenario.censoring)})
        self._lay_out(scenario)
        self.enrolment = Enrolment(scenario.accrual, scenario.n)
        self._remembered: dict[Any, Any] = {}

    def in_small(self, patients: int) -> "Study":
        """The same study with so many patients, to try analyses on. It does without the sampler, which is slow."""
        small, censoring = copy(self), self.scenario.censoring
        if censoring and censoring.events:
            censoring = censoring.solved(math.ceil(censoring.events * patients / self.scenario.n))
        small._lay_out(self.scenario.model_copy(update={"n": patients, "censoring": censoring, "sampler": None}))
        return small

    def _lay_out(self, scenario: Scenario) -> None:
        """What is the same in every draw. Worked out for each, it would take a tenth of a quick simulation's time."""
        self.scenario, self._components, self._source = scenario, scenario.components(), scenario.endpoint_source
        self._event_models, self._with_effect = scenario.event_models(), list(scenario.covariates_with_effect())
        self._outcome_columns, self._endpoint = scenario.outcome_columns(), scenario.default_endpoint
        self._arm_rows = dict(zip(scenario.arms, scenario.arm_rows, strict=True))
        self._arm_column: dict[str, Column] = {}
        if scenario.treatment:
            codes = np.repeat(np.arange(len(scenario.arms), dtype=float), [r.stop - r.start for r in scenario.arm_rows])
            names = tuple(arm.name for arm in scenario.arms)
            self._arm_column[ARM] = Column(codes[None], names, scenario.has_named_arms)
        self._plain_law = cache(lambda arm: scenario.law(arm, {}))

    def draw(self, streams: Streams, replicates: int) -> Trial:
        censoring, draft = self.scenario.censoring, self._patients(streams, replicates)
        if self._source:
            self._source.draw_events(draft)
        else:
            draft.endpoints[draft.endpoint] = EventTimes(self._event_times(draft))
        for component in self._components:
            component.draw(draft)
        trial = draft.trial(self.enrolment.end)
        return censoring.ended(trial) if censoring else trial

    def _patients(self, streams: Streams, replicates: int) -> Draft:
        """With their covariates and arms."""
        scenario, shape = self.scenario, (replicates, self.scenario.n)
        columns = {name: law.draw(streams.of(f"covariate {name}"), shape) for name, law in scenario.covariates.items()}
        return Draft(
            streams,
            shape,
            self._arm_rows,
            columns | self._arm_column,
            terms_of(columns),
            with_effect=self._with_effect,
            event_law=lambda arm, terms: scenario.law(arm, terms) if terms else self._plain_law(arm),
            draw_entry=self.enrolment.draw,
            endpoint=self._endpoint,
            remembered=self._remembered,
            outcome_columns=dict(self._outcome_columns),
        )

    def _event_times(self, draft: Draft) -> Array:
        if sampler := self.scenario.sampler:
            return self._sampled_times(draft, sampler)
        return from_zero(draft.draw_by_arm("events", draft.event_law), *self._event_models)

    def _sampled_times(self, draft: Draft, sampler: Sampler) -> Array:
        scenario, parts, accepted = self.scenario, [], []
        assert scenario.model is not None
        for arm, terms, shape in draft.arms():
            model = own_model(scenario.effect_in(arm), scenario.model)
            generator = draft.streams.of(f"events {arm.index}")
            times, rate = sampler.draw(scenario.law(arm, terms), model.minimum or 0.0, generator, shape)
            parts.append(times)
            accepted.append(rate * shape[1] / scenario.n)
        draft.acceptance_rate = np.sum(accepted, axis=0)
        return side_by_side(parts)


def as_columns(trial: Trial, replicate: int) -> dict[str, list[Any]]:
    """One replicate at the study's end, as the data of a fit."""
    one = trial.as_of(trial.end, columns=trial.outcome_columns).take_replicates(slice(replicate, replicate + 1))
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
