"""How follow-up ends, and when patients are seen."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.arrays import Array
from riskset.engine.errors import InvalidInput
from riskset.engine.families.model import Model
from riskset.engine.spec import NonNegative, Positive, Probability, Spec

PARAMETER_OF = {"fixed-time": "time", "fixed-events": "events", "uniform": "maximum", "exponential": "rate"}


class Censoring(Spec):
    """A scheme and its parameter, or the censored share that the parameter should give."""

    kind: Literal["fixed-time", "fixed-events", "uniform", "exponential"]
    time: Positive | None = None
    """For `fixed-time`; on the calendar where there is accrual."""
    events: Annotated[int, Field(ge=1, le=10**12)] | None = None
    minimum: NonNegative = 0
    maximum: Positive | None = None
    rate: Positive | None = None
    target: Probability | None = None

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

    among: Literal["cured", "susceptible"] | None = None
    """Only those who never have the event leave, or only the others."""


class Visits(Spec):
    """Events are found at the next visit that the patient keeps, and are known only as intervals."""

    every: Positive
    count: Annotated[int, Field(ge=1, le=10_000)]
    attendance: Annotated[float, Field(gt=0, le=1)] = 1
    share: Annotated[float, Field(ge=0, le=1)] = 1
    """Of the patients, who depend on visits; the rest keep exact times."""

    def last_by(self, time: Array) -> Array:
        """The number of the last visit that is due by then."""
        return np.minimum(np.floor(time * ((1 + 1e-12) / self.every)), self.count)

    def missed(self, generator: np.random.Generator, shape: tuple[int, int]) -> Array | float:
        """How many visits in a row are missed."""
        if self.attendance == 1:
            return 0.0
        return np.floor(generator.standard_exponential(shape) / -np.log1p(-self.attendance))
