"""Interim looks as a request states them, and how they spend an error."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from riskset.engine.arrays import Array
from riskset.engine.errors import InvalidInput
from riskset.engine.spec import Spec, shown

MOST_LOOKS = 20


class Spending(Spec):
    spending: Annotated[
        Literal["obrien-fleming", "pocock", "hwang-shih-decani"],
        shown(
            "Spending function",
            choices={"obrien-fleming": "O'Brien-Fleming", "pocock": "Pocock", "hwang-shih-decani": "Hwang-Shih-DeCani"},
        ),
    ]
    """How the error is shared among the looks."""
    gamma: Annotated[Annotated[float, Field(ge=-40, le=40)] | None, shown("Gamma")] = None
    """For `hwang-shih-decani`: -4 is near O'Brien-Fleming, 1 near Pocock, and 0 spends evenly."""

    @model_validator(mode="after")
    def _has_its_own_parameter(self) -> Self:
        if (self.spending == "hwang-shih-decani") != (self.gamma is not None):
            verb = "needs" if self.gamma is None else "takes no"
            raise InvalidInput("invalid_spending", f"The spending function {self.spending} {verb} gamma.", "/gamma")
        return self

    def spent(self, total: float, information: Array) -> Array:
        """Of `total`, by each fraction of the information."""
        if self.spending == "obrien-fleming":
            return 2 * ndtr(ndtri(total / 2) / np.sqrt(information))
        if self.spending == "pocock":
            return total * np.log1p(np.expm1(1) * information)
        if self.gamma is None or abs(self.gamma) < 1e-12:
            return total * information
        return total * np.expm1(-self.gamma * information) / np.expm1(-self.gamma)


class Sequential(Spec):
    information: Annotated[
        tuple[float, ...], Field(min_length=1, max_length=MOST_LOOKS), shown("Information at each look")
    ]
    """Each look's share of the final information (for a log-rank test, of its events), increasing to 1."""
    efficacy: Annotated[Spending | None, shown("Efficacy bounds")] = None
    """It spends alpha. Without it, only the last look can reject."""
    futility: Annotated[Spending | None, shown("Futility bounds")] = None
    """It spends 1 - power, and does not bind."""

    @model_validator(mode="after")
    def _looks_are_in_order(self) -> Self:
        gaps = [later - earlier for earlier, later in pairwise((0, *self.information))]
        if self.information[-1] != 1 or min(gaps) <= 0:
            message = "The information fractions must increase from above 0 and end in 1, as [0.5, 0.75, 1] does."
            raise InvalidInput("invalid_information", message, "/information")
        if len(gaps) > 1 and not (self.efficacy or self.futility):
            message = 'Interim looks need efficacy or futility bounds, such as {"spending": "obrien-fleming"}.'
            raise InvalidInput("missing_field", message, "/efficacy")
        return self


ONE_LOOK = Sequential(information=(1,))
