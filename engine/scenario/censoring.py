"""How follow-up ends."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.errors import InvalidInput
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.scenario.arm import StillFollowed
from riskset.engine.scenario.component import ScenarioComponent
from riskset.engine.scenario.draft import Draft
from riskset.engine.scenario.trial import EndpointName, Trial
from riskset.engine.spec import NonNegative, Notice, Positive, Probability, Spec, shown

PARAMETER_OF = {"fixed-time": "time", "fixed-events": "events", "uniform": "maximum", "exponential": "rate"}
_DECAY = np.array([1e-4, 0.01, 0.1, 0.5, 1.5, 4, 9, 18, 40])  # cumulative hazards that split an integral


class Censoring(Spec, ScenarioComponent):
    """A scheme and its parameter, or the censored share that the parameter should give."""

    kind: Annotated[
        Literal["fixed-time", "fixed-events", "uniform", "exponential"],
        shown(
            "How follow-up ends",
            choices={
                "fixed-time": "At a set time",
                "fixed-events": "At a number of events",
                "uniform": "At a uniform random time",
                "exponential": "At an exponential random time",
            },
        ),
    ]
    """At a date or a count of events for all, or at a random time for each patient."""
    time: Annotated[Positive | None, shown("End of the study", "time")] = None
    """For `fixed-time`; on the calendar where there is accrual."""
    events: Annotated[Annotated[int, Field(ge=1, le=10**12)] | None, shown("Events that end the study", "count")] = None
    """For `fixed-events`."""
    endpoint: Annotated[EndpointName | None, shown("Whose events are counted", advanced=True)] = None
    """For `fixed-events`, in a scenario with several endpoints; by default the composite's, or those of `os`."""
    minimum: Annotated[NonNegative, shown("Shortest follow-up", "time")] = 0
    """For `uniform`."""
    maximum: Annotated[Positive | None, shown("Longest follow-up", "time")] = None
    """For `uniform`."""
    rate: Annotated[Positive | None, shown("Censoring rate")] = None
    """For `exponential`, per unit of time."""
    target: Annotated[Probability | None, shown("Censored share wanted", "probability")] = None
    """In place of the scheme's parameter, which is then solved to give this share."""

    @model_validator(mode="after")
    def _has_its_own_parameter(self) -> Self:
        own = PARAMETER_OF[self.kind]
        for name in (*PARAMETER_OF.values(), *(["minimum"] if self.kind != "uniform" else [])):
            if name != own and getattr(self, name):
                raise InvalidInput("invalid_censoring", f"{self.kind} censoring takes {own}, not {name}.", f"/{name}")
        if self.endpoint and self.kind != "fixed-events":
            raise InvalidInput("invalid_censoring", "Only fixed-events censoring counts an endpoint.", "/endpoint")
        if (getattr(self, own) is None) == (self.target is None):
            message = f"{self.kind} censoring needs either {own} or target. In a grid, null removes one."
            raise InvalidInput("invalid_censoring", message, f"/{own}")
        if self.maximum is not None and self.maximum <= self.minimum:
            raise InvalidInput("invalid_censoring", "The maximum must lie above the minimum.", "/maximum")
        return self

    def solved(self, value: float) -> "Censoring":
        """This scheme with its parameter in place of the target."""
        return self.model_copy(update={PARAMETER_OF[self.kind]: value, "target": None})

    @property
    def is_random(self) -> bool:
        """Whether it ends each patient's follow-up by itself, and not the study."""
        return self.kind in ("uniform", "exponential")

    def draw(self, draft: Draft) -> None:
        if self.rate:
            draft.censor_at(draft.streams.of("censoring").exponential(1 / self.rate, draft.shape))
        elif self.maximum:
            draft.censor_at(draft.streams.of("censoring").uniform(self.minimum, self.maximum, draft.shape))

    def ended(self, trial: Trial) -> Trial:
        if self.events is None:
            return trial.ended(self.time)
        return trial.ended_at_events(self.events, self.endpoint or trial.endpoint)

    def still_followed(self, enrolment: Enrolment) -> StillFollowed:
        """For a scheme with its parameter, other than a count of events."""
        if (rate := self.rate) is not None:
            return StillFollowed(lambda t: np.exp(-rate * t), _DECAY / rate, np.inf)
        if (top := self.maximum) is not None:
            width = max(top - self.minimum, 1e-300)
            return StillFollowed(lambda t: np.clip((top - t) / width, 0, 1), np.array([self.minimum]), top)
        assert self.time is not None
        end, by = self.time, enrolment.share_by
        enrolled, splits = max(float(by(end)), 1e-300), np.maximum(end - enrolment.edges, 0)
        return StillFollowed(lambda t: by(end * (1 + 1e-13) - t) / enrolled, splits, end)

    def ends_follow_up(self) -> bool:
        return True


def other_events_notice(counted: str, analysed: str, consequence: str = "") -> Notice:
    whose = "the composite's events" if counted == "composite" else f"the events of the {counted} endpoint"
    how_many = "fewer" if counted in ("composite", "pfs") else "another number"
    return Notice(
        code="counts_other_events",
        message=f"The fixed-events censoring counts {whose}, but the {analysed} endpoint is analysed, which has "
        f'{how_many} by then{consequence}. To wait for its own events, set censoring.endpoint to "{analysed}".',
    )
