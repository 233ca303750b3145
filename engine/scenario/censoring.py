"""How follow-up ends, and when patients are seen."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.arrays import Array
from riskset.engine.errors import InvalidInput
from riskset.engine.families.model import Model
from riskset.engine.spec import NonNegative, Positive, Probability, Spec, shown

PARAMETER_OF = {"fixed-time": "time", "fixed-events": "events", "uniform": "maximum", "exponential": "rate"}


class Censoring(Spec):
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
        if (getattr(self, own) is None) == (self.target is None):
            message = f"{self.kind} censoring needs either {own} or target. In a grid, null removes one."
            raise InvalidInput("invalid_censoring", message, f"/{own}")
        if self.maximum is not None and self.maximum <= self.minimum:
            raise InvalidInput("invalid_censoring", "The maximum must lie above the minimum.", "/maximum")
        return self

    def solved(self, value: float) -> "Censoring":
        """This scheme with its parameter in place of the target."""
        return self.model_copy(update={PARAMETER_OF[self.kind]: value, "target": None})

    def draw(self, generator: np.random.Generator, shape: tuple[int, int]) -> Array:
        """Each patient's own censoring time, under a random scheme."""
        if self.rate:
            return generator.standard_exponential(shape) * (1 / self.rate)
        assert self.maximum is not None
        times = generator.random(shape)
        times *= self.minimum - self.maximum
        times += self.maximum
        return times


class Dropout(Model):
    """The law of the time to leaving the study."""

    among: Annotated[
        Literal["cured", "susceptible"] | None,
        shown(
            "Who drops out", advanced=True, choices={"cured": "Only the cured", "susceptible": "Only those not cured"}
        ),
    ] = None
    """Only those who never have the event leave, or only the others."""


class Visits(Spec):
    """Events are found at the next visit that the patient keeps, and are known only as intervals."""

    every: Annotated[Positive, shown("Time between visits", "time")]
    """The first visit is this long after entry."""
    count: Annotated[int, Field(ge=1, le=10_000), shown("Number of visits", "count")]
    """Follow-up ends at the last."""
    attendance: Annotated[float, Field(gt=0, le=1), shown("Chance of keeping a visit", "probability")] = 1
    """Each visit is kept or missed independently."""
    share: Annotated[float, Field(ge=0, le=1), shown("Share seen only at visits", "probability", advanced=True)] = 1
    """Of the patients, who depend on visits; the rest keep exact times."""

    def last_by(self, time: Array) -> Array:
        """The number of the last visit that is due by then."""
        return np.minimum(np.floor(time * ((1 + 1e-12) / self.every)), self.count)

    def missed(self, generator: np.random.Generator, shape: tuple[int, int]) -> Array | float:
        """How many visits in a row are missed."""
        if self.attendance == 1:
            return 0.0
        return np.floor(generator.standard_exponential(shape) / -np.log1p(-self.attendance))
