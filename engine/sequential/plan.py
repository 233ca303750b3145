"""A group-sequential test as it is planned: all that is needed to find its bounds again at other events."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.arrays import Array
from riskset.engine.errors import InvalidInput, located
from riskset.engine.sequential.looks import EachLook
from riskset.engine.sequential.spending import MOST_LOOKS, OBRIEN_FLEMING, Futility, Spending
from riskset.engine.spec import Positive, Probability, Spec, shown


class MonitoringPlan(Spec):
    events: Annotated[
        tuple[Annotated[int, Field(ge=1)] | Positive, ...],
        Field(min_length=1, max_length=MOST_LOOKS),
        shown("Planned events at each look"),
    ]
    """In the two arms together."""
    alpha: Annotated[Probability, shown("Significance level", "probability")]
    """The type I error, over all `sides`."""
    sides: Annotated[Literal[1, 2], shown("Sides of the test", choices={"1": "One-sided", "2": "Two-sided"})]
    """With two, a look also rejects below minus its bound."""
    allocation_ratio: Annotated[Positive, shown("Allocation ratio", "ratio")] = 1
    """Treatment to control."""
    margin: Annotated[Positive, shown("Non-inferiority margin", "ratio", advanced=True)] = 1
    """The hazard ratio under the null."""
    hazard_ratio: Annotated[Positive | None, shown("Planned hazard ratio", "ratio")] = None
    """For conditional power and the simulation. A design leaves it out where the ratio varies."""
    efficacy: Annotated[Spending, shown("Efficacy bounds")] = OBRIEN_FLEMING
    """It spends alpha."""
    futility: Annotated[Futility | None, shown("Futility bounds")] = None
    """As `z` or `hazard_ratio`."""
    binding: Annotated[bool, shown("Futility bounds bind", advanced=True)] = False
    """The efficacy bounds then count on every futility stop."""
    spending_time: Annotated[EachLook | None, shown("Spending time of each look", advanced=True)] = None
    """Where it is not the share of the last look's events."""
    spend_by: Annotated[
        Literal["observed", "lesser"],
        shown("Spend by", advanced=True, choices={"observed": "Observed events", "lesser": "The lesser count"}),
    ] = "observed"
    """With `lesser`, an interim look spends by the lesser of its planned and observed events."""

    @model_validator(mode="after")
    def _looks_are_in_order(self) -> Self:
        for index, (earlier, later) in enumerate(pairwise(self.events), 1):
            if later <= earlier:
                message = f"The planned events must rise from look to look, and {later} follows {earlier}."
                raise InvalidInput("events_do_not_rise", message, f"/events/{index}")
        times = self.spending_time or (1,)
        if times[-1] > 1 or any(later <= earlier for earlier, later in pairwise((0, *times))):
            message = "The spending times must rise from above 0 to 1, as [0.5, 0.75, 1] does."
            raise InvalidInput("invalid_information", message, "/spending_time")
        return self

    @model_validator(mode="after")
    def _bounds_suit_the_test(self) -> Self:
        if self.tail >= 0.5:
            raise InvalidInput("invalid_alpha", "A one-sided alpha must lie between 0 and 0.5.", "/alpha")
        if self.futility and self.futility.z is None and self.futility.hazard_ratio is None:
            message = (
                "A plan's futility bounds are the protocol's own figures: give z or hazard_ratio for each interim "
                "look. The design two-arm turns any other rule into z, in its plan."
            )
            raise InvalidInput("invalid_spending", message, "/futility")
        if self.binding and not self.futility:
            raise InvalidInput("missing_field", "Only futility bounds bind. Give them, or drop binding.", "/futility")
        if self.binding and self.sides == 2:
            message = "Futility can bind a one-sided test only. Give half of alpha with sides 1, or drop binding."
            raise InvalidInput("conflicting_fields", message, "/binding")
        with located("/efficacy"):  # its lists may go on past the plan's looks, to cover further ones
            self.efficacy.check_as_efficacy(len(self.efficacy.shares or (*(self.efficacy.z or ()), None)))
        return self

    @property
    def tail(self) -> float:
        """The type I error in one direction."""
        return self.alpha / self.sides

    def check_covers(self, interim_looks: int) -> None:
        """Its lists go by look number."""
        lists = {
            "/efficacy/shares": self.efficacy.shares and self.efficacy.shares[:-1],
            "/efficacy/z": self.efficacy.z,
            "/futility/z": self.futility and self.futility.z,
            "/futility/hazard_ratio": self.futility and self.futility.hazard_ratio,
            "/spending_time": self.spending_time and tuple(time for time in self.spending_time if time < 1),
        }
        for pointer, values in lists.items():
            if isinstance(values, tuple) and len(values) < interim_looks:
                message = (
                    f"This list covers {len(values)} of the {interim_looks} interim looks, seen and to come. Extend "
                    "it; or, if the last look so far is the final one, give future as []."
                )
                raise InvalidInput("looks_not_covered", message, pointer)

    def spending_times(self, events: Array) -> Array:
        """Of looks at these events, the last being the final one. None depends on a later look."""
        interim = events[:-1].copy()
        if self.spending_time:
            return np.append(self.spending_time[: len(interim)], 1.0)
        if self.spend_by == "lesser":
            planned = self.events[: len(interim)]
            interim[: len(planned)] = np.minimum(interim[: len(planned)], planned)
        return np.append(interim / self.events[-1], 1.0)

    def alpha_allowed(self, spending_times: Array) -> Array:
        """On one side, by each look."""
        looks, shares = len(spending_times), self.efficacy.shares
        spent = self.efficacy.spent(self.tail, np.ones(len(shares)) if shares else spending_times)
        return np.append(spent[: looks - 1], self.tail)

    def stated_bounds(self, looks: int) -> Array:
        """The efficacy bounds that are given; NaN where one is to be solved."""
        return np.append(self.efficacy.stated(looks)[: looks - 1], np.nan)

    def futility_bounds(self, root_information: Array) -> Array:
        """As z at each look; minus infinity where there is none, as at the final look."""
        bounds, rule = np.full(len(root_information), -math.inf), self.futility
        for look in range(len(bounds) - 1):
            if rule and rule.z and (z := rule.z[look]) is not None:
                bounds[look] = z
            elif rule and rule.hazard_ratio and (ratio := rule.hazard_ratio[look]):
                bounds[look] = math.log(self.margin / ratio) * root_information[look]
        return bounds

    def in_full(self) -> dict[str, Any]:
        """With its defaults, so that it can stand in a protocol."""
        return self.model_dump(mode="json", exclude_none=True) | {"hazard_ratio": self.hazard_ratio}
