"""A scenario's `endpoints`: a relevant and an additional one, and the first of the two."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.families.law import Law
from riskset.engine.scenario.arm import Arm, Loss
from riskset.engine.scenario.component import EndpointSource
from riskset.engine.scenario.draft import Draft, TermValues
from riskset.engine.scenario.endpoints.components import implausible_notice
from riskset.engine.scenario.endpoints.law import Hazards, JointLaw, joint_law
from riskset.engine.scenario.endpoints.spec import ENDPOINT_NAMES, Endpoints
from riskset.engine.scenario.trial import EventTimes
from riskset.engine.spec import Notice

ENDPOINT_COLUMNS = tuple(f"{name}_{part}" for name in ENDPOINT_NAMES for part in ("time", "event"))


@dataclass(frozen=True)
class EndpointLaw(Law):
    """What Kaplan-Meier estimates for one endpoint in one arm: a terminating other endpoint censors it."""

    joint: JointLaw
    arm: int
    endpoint: str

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

    @property
    def kinks(self) -> tuple[Value, ...]:
        return self.joint.delays

    def landmarks(self, start: Value) -> list[Value]:
        return [np.maximum(edge, start) for edge in self.joint.edges]

    def uncensored(self, t: Value) -> Array:
        """The chance that the other endpoint has not ended this one's observation by then."""
        hazards = self._at(t)
        return np.minimum(hazards.at_risk * np.exp(np.minimum(hazards.cumulative, 700)), 1)


class CompositeEndpoints(Endpoints, EndpointSource):
    """A relevant and an additional endpoint; the composite is the first of the two."""

    endpoint_names: ClassVar[tuple[str, ...]] = ENDPOINT_NAMES
    excludes: ClassVar[tuple[str, ...]] = (
        "model", "treatment.hazard_ratio", "treatment.hazard_ratios", "treatment.coefficients", "treatment.model",
        "treatment.arms", "dropout.among", "visits", "sampler",
    )  # fmt: skip
    why_excluded: ClassVar[str] = "Endpoints give the exact times of both arms, with their own laws and hazard ratios."

    def draw_events(self, draft: Draft) -> None:
        joint, both = joint_law(self), np.empty((2, *draft.shape))
        for arm, rows in draft.arm_rows.items():
            joint.draw(draft.streams.of(f"events {arm.index}"), bool(arm.index), both[..., rows])
        for name, own, other, rival in zip(ENDPOINT_NAMES, both, both[::-1], self.margins[::-1], strict=False):
            draft.endpoints[name] = EventTimes(own, competing=other if rival.terminating else None)
        draft.endpoints["composite"] = EventTimes(np.minimum(*both))

    def law_of(self, endpoint: str, arm: Arm, terms: TermValues) -> EndpointLaw:
        return EndpointLaw(joint_law(self), arm.index, endpoint)

    def losses(self, arm: Arm, terms: TermValues, endpoint: str | None) -> list[Loss]:
        return [Loss(self.law_of(endpoint or "composite", arm, terms).uncensored, is_event=True)]

    def passes(self) -> float:
        return 12

    def caveats(self) -> list[Notice]:
        return [implausible_notice(effects)] if (effects := self.implausible_effects()) else []
