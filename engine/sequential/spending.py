"""The rules that give a test's bounds at its looks: spending functions, and bounds that are stated outright."""

from itertools import accumulate, pairwise
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from riskset.engine.arrays import Array
from riskset.engine.errors import InvalidInput
from riskset.engine.spec import Spec, shown

MOST_LOOKS = 20
_PARAMETERS = {"gamma": "hwang-shih-decani", "rho": "kim-demets", "shares": "cumulative"}
_EACH_LOOK = Field(max_length=MOST_LOOKS)
_Shares = Annotated[tuple[Annotated[float, Field(ge=0, le=1)] | None, ...], _EACH_LOOK]
_Bounds = Annotated[tuple[Annotated[float, Field(ge=-30, le=30)] | None, ...], _EACH_LOOK]
_Ratios = Annotated[tuple[Annotated[float, Field(ge=1e-3, le=1e3)] | None, ...], _EACH_LOOK]


class Spending(Spec):
    """A spending function, or the bounds themselves. In any list, null is no bound at that look."""

    spending: Annotated[
        Literal["obrien-fleming", "pocock", "hwang-shih-decani", "kim-demets", "cumulative"] | None,
        shown(
            "Spending function",
            choices={
                "obrien-fleming": "O'Brien-Fleming",
                "pocock": "Pocock",
                "hwang-shih-decani": "Hwang-Shih-DeCani",
                "kim-demets": "Kim-DeMets",
                "cumulative": "Stated shares",
            },
        ),
    ] = None
    """How the error is shared among the looks."""
    gamma: Annotated[Annotated[float, Field(ge=-40, le=40)] | None, shown("Gamma")] = None
    """For `hwang-shih-decani`: -4 is near O'Brien-Fleming, 1 near Pocock, and 0 spends evenly."""
    rho: Annotated[Annotated[float, Field(ge=0.01, le=40)] | None, shown("Rho")] = None
    """For `kim-demets`: 3 is near O'Brien-Fleming, and 1 spends evenly."""
    shares: Annotated[_Shares | None, shown("Share of the error spent by each look", advanced=True)] = None
    """For `cumulative`: they rise to 1 at the last look."""
    z: Annotated[_Bounds | None, shown("Bound at each interim look", advanced=True)] = None
    """In place of a spending function; positive for benefit. The last look's efficacy bound spends what is left."""

    alternatives: ClassVar[tuple[str, ...]] = ("spending", "z")

    @model_validator(mode="after")
    def _is_one_rule(self) -> Self:
        if len(given := [name for name in self.alternatives if getattr(self, name) is not None]) != 1:
            message = f'Give exactly one of {", ".join(self.alternatives)}, such as {{"spending": "obrien-fleming"}}.'
            raise InvalidInput("invalid_spending", message, f"/{given[-1] if given else 'spending'}")
        for name, function in _PARAMETERS.items():
            if (self.spending == function) != (getattr(self, name) is not None):
                subject = f"The spending function {self.spending}" if self.spending else f"A bound by {given[0]}"
                verb = "needs" if self.spending == function else "takes no"
                raise InvalidInput("invalid_spending", f"{subject} {verb} {name}.", f"/{name}")
        if self.shares is not None:
            stated = [share for share in self.shares if share is not None]
            if self.shares[-1:] != (1,) or any(later < earlier for earlier, later in pairwise(stated)):
                message = "The shares are cumulative: they must not fall, and must end in 1, as [0.1, 0.4, 1] does."
                raise InvalidInput("invalid_spending", message, "/shares")
        return self

    def check_looks(self, looks: int) -> None:
        """Its lists go by look."""
        if self.shares is not None and len(self.shares) != looks:
            message = f"Give {looks} shares, one for each look; there are {len(self.shares)}."
            raise InvalidInput("invalid_spending", message, "/shares")
        for name in self.alternatives:
            if isinstance(values := getattr(self, name), tuple) and len(values) != looks - 1:
                message = f"Give {name} for each interim look, {looks - 1} in all; there are {len(values)}."
                raise InvalidInput("invalid_spending", message, f"/{name}")

    def check_as_efficacy(self, looks: int) -> None:
        self.check_looks(looks)
        if any(bound is not None and bound <= 0 for bound in self.z or ()):
            raise InvalidInput("invalid_spending", "Efficacy bounds are positive for benefit, such as 3.", "/z")
        if self.shares and 1 in self.shares[:-1]:
            message = "These shares spend all of alpha before the last look. Keep the interim ones below 1."
            raise InvalidInput("no_alpha_left", message, "/shares")

    def spent(self, total: float, times: Array) -> Array:
        """Of `total`, by the spending times of all the looks, which run along the last axis."""
        if self.spending == "obrien-fleming":
            return 2 * ndtr(ndtri(total / 2) / np.sqrt(np.maximum(times, 1e-300)))
        if self.spending == "pocock":
            return total * np.log1p(np.expm1(1) * times)
        if self.shares:
            return total * np.broadcast_to([*accumulate((share or 0.0 for share in self.shares), max)], times.shape)
        if self.spending is None:  # what stated bounds spend is known only from the recursion
            return total * np.broadcast_to(np.arange(times.shape[-1]) == times.shape[-1] - 1, times.shape)
        if self.gamma is None or abs(self.gamma) < 1e-12:
            return total * times ** (self.rho or 1)
        return total * np.expm1(-self.gamma * times) / np.expm1(-self.gamma)

    def stated(self, looks: int) -> Array:
        """The efficacy bounds that are given; NaN where one is to be solved."""
        if self.z is None:
            return np.full(looks, np.nan)
        return np.array([*(np.inf if bound is None else bound for bound in self.z), np.nan])


class Futility(Spending):
    """A spending function, or the interim bounds as z, hazard ratios or a conditional power."""

    hazard_ratio: Annotated[_Ratios | None, shown("Hazard ratio at each interim look", advanced=True)] = None
    """The trial stops if the estimate is no better than this."""
    conditional_power: Annotated[
        Annotated[float, Field(ge=1e-6, le=0.99)] | None, shown("Least conditional power", "probability")
    ] = None
    """The trial stops if, under the trend so far, the chance of passing the last bound is no more than this."""

    alternatives: ClassVar[tuple[str, ...]] = ("spending", "z", "hazard_ratio", "conditional_power")


OBRIEN_FLEMING = Spending(spending="obrien-fleming")
