"""What the design `composite` is asked."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import model_validator

from riskset.engine.designs.composite.efficiency import Case, Followed
from riskset.engine.designs.request import AllocationRatio, TargetPower, TestedDesign, Withdrawal, control_share
from riskset.engine.designs.sizes import EventFormula
from riskset.engine.errors import InvalidInput
from riskset.engine.scenario.accrual import Accrual, Enrolment
from riskset.engine.scenario.endpoints.pairs import Pair
from riskset.engine.scenario.endpoints.spec import Endpoints, endpoint_in_words
from riskset.engine.sequential.looks import Sequential
from riskset.engine.spec import shown


class CompositeRequest(TestedDesign, Endpoints):
    """Compare a log-rank test on the relevant endpoint with one on the first of it and the additional endpoint."""

    power: Annotated[TargetPower, shown("Power", "probability")] = 0.8
    """That each endpoint's size should give."""
    allocation_ratio: Annotated[AllocationRatio, shown("Allocation ratio", "ratio")] = 1
    """Treatment to control."""
    withdrawal: Annotated[Withdrawal, shown("Share who withdraw", "probability", advanced=True)] = 0
    """The share of patients who leave and give no information."""
    formula: Annotated[
        EventFormula, shown("Formula", advanced=True, choices={"schoenfeld": "Schoenfeld", "freedman": "Freedman"})
    ] = "schoenfeld"
    """For the events that the relevant endpoint needs."""
    accrual: Annotated[Accrual | None, shown("Recruitment", advanced=True)] = None
    """Staggered entry, in the unit of `follow_up`. The study ends `follow_up` after the first patient joins."""
    sequential: Annotated[Sequential | None, shown("Interim looks", advanced=True)] = None
    """They enlarge every size. Any `times` end at `follow_up`."""

    @model_validator(mode="after")
    def _looks_fit_the_study(self) -> Self:
        if self.sequential:
            self.sequential.check_sides(self.level["sides"])
        if self.sequential and (times := self.sequential.times) and times[-1] != self.follow_up:
            message = f"The last look ends the study, so its time must be follow_up, {self.follow_up:g}."
            raise InvalidInput("conflicting_fields", message, "/sequential/times")
        return self

    @model_validator(mode="after")
    def _has_an_effect(self) -> Self:
        if abs(self.margins[0].hazard_ratio - 1) < 1e-15:
            message = (
                "The relevant endpoint's hazard ratio equals the null's, 1, so no trial can detect it. "
                "Give one between 0 and 1, or above 1."
            )
            raise InvalidInput("no_effect", message, "/relevant/hazard_ratio")
        return self

    @model_validator(mode="after")
    def _has_no_delay(self) -> Self:
        for role, endpoint in (("relevant", self.relevant), ("additional", self.additional)):
            if endpoint.delay:
                message = (
                    "This design's efficiency and sizes need each endpoint's hazard ratio to be constant. For a "
                    "delay, size each endpoint with the design two-arm, on a scenario with these endpoints."
                )
                raise InvalidInput("hazard_ratio_not_constant", message, f"/{role}/delay")
        return self

    @model_validator(mode="after")
    def _all_patients_join(self) -> Self:
        if self.accrual and self.accrual.rates:
            message = "A composite design has several sizes, so its accrual takes relative weights, not rates."
            raise InvalidInput("invalid_accrual", message, "/accrual/rates")
        if self.accrual and (end := Enrolment(self.accrual, None).end) > self.follow_up * (1 + 1e-9):
            message = (
                f"The accrual lasts until {end:g}, but the study ends at follow_up, {self.follow_up:g}. "
                f"Its durations must sum to {self.follow_up:g} or less; or set follow_up to the study's whole length."
            )
            raise InvalidInput("accrual_outlasts_study", message, "/accrual/durations")
        return self

    @cached_property
    def case(self) -> Case:
        return Case(Pair.of(self), control_share(self.allocation_ratio), self._followed())

    @property
    def names(self) -> tuple[str, str]:
        return endpoint_in_words("relevant", self.relevant), endpoint_in_words("additional", self.additional)

    @property
    def has_looks(self) -> bool:
        return self.sequential is not None and self.sequential.count > 1

    def as_scenario(self) -> dict[str, Any]:
        """With no size and no end."""
        scenario = {
            "endpoints": {name: value for name, value in self.to_json().items() if name in Endpoints.model_fields},
            "treatment": {"allocation_ratio": self.allocation_ratio},
        }
        return scenario | ({"accrual": self.accrual.to_json()} if self.accrual else {})

    def _followed(self) -> Followed | None:
        if self.accrual is None:
            return None
        enrolment = Enrolment(self.accrual, None)
        return tuple(1 - enrolment.edges[::-1] / self.follow_up), tuple(enrolment.shares[::-1])
