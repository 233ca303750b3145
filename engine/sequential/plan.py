"""A group-sequential test as it is planned: all that is needed to find its bounds again at other events."""

from typing import Annotated, Any, Literal

from pydantic import Field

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
    """Null where it varies."""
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

    def in_full(self) -> dict[str, Any]:
        """With its defaults, so that it can stand in a protocol."""
        return self.model_dump(mode="json", exclude_none=True) | {"hazard_ratio": self.hazard_ratio}
