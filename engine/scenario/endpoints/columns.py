"""Scenarios with two endpoints: each one's law, and its columns in the data."""

from dataclasses import dataclass

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.data.batch import Batch, Column
from riskset.engine.families.law import Law
from riskset.engine.scenario.endpoints.law import Hazards, JointLaw
from riskset.engine.scenario.endpoints.spec import ENDPOINT_NAMES, EndpointName, Endpoints
from riskset.engine.spec import Notice

ENDPOINT_COLUMNS = tuple(f"{name}_{part}" for name in ENDPOINT_NAMES for part in ("time", "event"))


@dataclass(frozen=True)
class EndpointLaw(Law):
    """What Kaplan-Meier estimates for one endpoint in one arm: a terminating other endpoint censors it."""

    joint: JointLaw
    arm: int
    endpoint: EndpointName

    def _at(self, t: Value) -> Hazards:
        index = self.arm, ENDPOINT_NAMES.index(self.endpoint)
        return Hazards._make(values[index].reshape(np.shape(t)) for values in self.joint.at(np.ravel(t)))

    def log_hazard(self, t: Value) -> Value:
        return np.log(self._at(t).hazard)

    def cumulative_hazard(self, t: Value) -> Value:
        return self._at(t).cumulative

    def density(self, t: Value) -> Value:
        hazards = self._at(t)
        return hazards.hazard * np.exp(-hazards.cumulative)

    def landmarks(self, start: Value) -> list[Value]:
        return [np.maximum(edge, start) for edge in self.joint.edges]

    def uncensored(self, t: Value) -> Array:
        """The chance that the other endpoint has not ended this one's observation by then."""
        hazards = self._at(t)
        return np.minimum(hazards.at_risk * np.exp(np.minimum(hazards.cumulative, 700)), 1)


def other_events_notice(endpoint: EndpointName, consequence: str = "") -> Notice:
    return Notice(
        code="counts_other_events",
        message=f"The fixed-events censoring counts the composite's events, but the {endpoint} endpoint is analysed, "
        f"which has fewer by then{consequence}. To wait for its own events, leave the censoring out: "
        "a design then takes n and power, and a simulation the events of a sequential-logrank's looks.",
    )


def endpoint_columns(endpoints: Endpoints, times: Array, stops: Array | None, composite: Batch) -> dict[str, Column]:
    """From the relevant and the additional `times`, and how long each patient could be followed."""
    values = []
    for own, other, ending in zip(times, times[::-1], endpoints.margins[::-1], strict=True):
        limit: Value = np.inf if stops is None else stops
        if ending.terminating:
            limit = np.minimum(other, limit)
        values += [np.maximum(np.minimum(own, limit), 0), (own <= limit).astype(float)]
    values += [composite.time, composite.event.astype(float)]
    return {name: Column(column) for name, column in zip(ENDPOINT_COLUMNS, values, strict=True)}
