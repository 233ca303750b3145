"""The options of an extrapolation that are objects of their own."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Findings
from riskset.engine.analyses.regression.options import ParametricOptions
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput
from riskset.engine.families.catalogue import FAMILIES, FitFamily
from riskset.engine.families.cure import KindOfCure
from riskset.engine.families.model import MOST_KNOTS, Knots
from riskset.engine.spec import Name, NonNegative, Positive, Spec, shown

AVERAGE = "average"
USUAL_FAMILIES = ("exponential", "weibull", "gompertz", "lognormal", "loglogistic", "gamma", "generalized-gamma")


class _Shape(ParametricOptions):
    """Lends a candidate the one parametric fit, with its refusals and warnings."""

    kind: str = ""

    def run(self, batch: Batch, context: Context) -> Findings:
        raise NotImplementedError


class CandidateModel(Spec):
    """A model that is fitted to each group apart."""

    family: Annotated[FitFamily, shown("Family", "family")]
    """The law of the time to the event."""
    name: Annotated[Name | None, shown("Name")] = None
    """In the tables; by default the family's."""
    knots: Annotated[Knots | Annotated[int, Field(ge=0, le=MOST_KNOTS - 2)] | None, shown("Knots", "times")] = None
    """How many to place at quantiles of each group's events, by default one; or their times."""
    cure: Annotated[KindOfCure | None, shown("Cure fraction")] = None
    """Fits a share of patients who die only as the background does."""
    excess: Annotated[bool, shown("Fit the excess hazard")] = False
    """The hazard is then the background's plus the model's. A model with cure always is."""
    minimum: Annotated[Positive | None, shown("Earliest possible time", "time", advanced=True)] = None
    """The known least time of a family that has one."""

    @model_validator(mode="after")
    def _family_suits_its_options(self) -> Self:
        self.shape.check_shape(FAMILIES[self.family])
        if self.label == AVERAGE:
            raise InvalidInput("name_taken", "average names the models' weighted mixture. Choose another.", "/name")
        return self

    @property
    def label(self) -> str:
        return self.name or self.family

    @property
    def shape(self) -> ParametricOptions:
        return _Shape.model_validate(self.model_dump(include={"knots", "cure", "minimum"}))


class Waning(Spec):
    """Between two times, each treated group's hazard moves in a straight line to control's."""

    start: Annotated[NonNegative, Field(alias="from"), shown("The effect starts to wane at", "time")]
    """Until then a group keeps its own hazard."""
    to: Annotated[NonNegative, shown("It is gone at", "time")]
    """From then on a group has control's hazard, and keeps the survival that it has gained."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.to < self.start:
            message = f"The waning ends at {self.to:g}, before it starts at {self.start:g}. Raise to, or lower from."
            raise InvalidInput("times_out_of_order", message, "/to")
        return self

    def share(self, times: Array) -> Array:
        """Of control's hazard."""
        if self.to == self.start:
            return 1.0 * (times >= self.to)
        return np.clip((times - self.start) / (self.to - self.start), 0, 1)
