"""What the design `composite` is asked."""

from functools import cached_property
from typing import Self

from pydantic import model_validator

from riskset.engine.designs.efficiency import Case, Followed
from riskset.engine.designs.request import AllocationRatio, Power, TestedDesign, Withdrawal, control_share
from riskset.engine.designs.sizes import EventFormula
from riskset.engine.endpoints.pairs import Pair
from riskset.engine.endpoints.spec import Endpoints, endpoint_in_words
from riskset.engine.errors import InvalidInput


class CompositeRequest(TestedDesign, Endpoints):
    """Compare a log-rank test on the relevant endpoint with one on the first of it and the additional endpoint."""

    power: Power = 0.8
    allocation_ratio: AllocationRatio = 1
    """Treatment to control."""
    withdrawal: Withdrawal = 0
    """The share of patients who leave and give no information."""
    formula: EventFormula = "schoenfeld"
    accrual: None = None

    @model_validator(mode="after")
    def _has_an_effect(self) -> Self:
        if self.relevant.margin.hazard_ratio == 1:
            message = (
                "The relevant endpoint's hazard ratio equals the null's, 1, so no trial can detect it. "
                "Give one between 0 and 1, or above 1."
            )
            raise InvalidInput("no_effect", message, "/relevant/hazard_ratio")
        return self

    @cached_property
    def case(self) -> Case:
        return Case(Pair.of(self), control_share(self.allocation_ratio), self._followed())

    @property
    def names(self) -> tuple[str, str]:
        return endpoint_in_words("relevant", self.relevant), endpoint_in_words("additional", self.additional)

    def _followed(self) -> Followed | None:
        return None
