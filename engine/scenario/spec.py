"""The one shape that describes how a study's data arise."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.arrays import Value
from riskset.engine.errors import InvalidInput, located, quoted, suggestion
from riskset.engine.families.law import Law
from riskset.engine.families.model import Model
from riskset.engine.scenario.accrual import Accrual, Enrolment
from riskset.engine.scenario.censoring import Censoring, Dropout, Visits
from riskset.engine.scenario.covariates import Covariate
from riskset.engine.scenario.endpoints.columns import ENDPOINT_COLUMNS, EndpointLaw
from riskset.engine.scenario.endpoints.law import joint_law
from riskset.engine.scenario.endpoints.spec import EndpointName, Endpoints
from riskset.engine.scenario.metropolis import Sampler
from riskset.engine.scenario.treatment import Treated, Treatment
from riskset.engine.spec import Name, Spec, pointer_to, shown

ARM = "arm"
RESERVED_COLUMNS = ("time", "event", "lower", "upper", ARM, "enrolled_at", "immune", *ENDPOINT_COLUMNS)
Size = Annotated[int, Field(ge=1, le=10**12)]


class OpenScenario(Spec):
    """A scenario whose size or end may still be open, for a design or a grid to settle."""

    n: Annotated[Size | None, shown("Patients", "count")] = None
    """In all arms together."""
    model: Annotated[Model | None, shown("Survival on control")] = None
    """The law of the time to the event, without treatment."""
    endpoints: Annotated[Endpoints | None, shown("Composite endpoint", advanced=True)] = None
    """Two endpoints and the effect on each, in place of `model`. `time` and `event` are then the composite's."""
    covariates: Annotated[dict[Name, Covariate], Field(max_length=200), shown("Covariates", advanced=True)] = Field(
        default_factory=dict
    )
    """Baseline columns by name, on which a model's coefficients act."""
    treatment: Annotated[Treatment | None, shown("Treatment")] = None
    """Its effect and its share of the patients. Without it there is one arm."""
    accrual: Annotated[Accrual | None, shown("Recruitment")] = None
    """When patients join. Without it, all join at time 0."""
    dropout: Annotated[Dropout | None, shown("Dropout")] = None
    """The law of the time to leaving the study."""
    censoring: Annotated[Censoring | None, shown("End of follow-up")] = None
    """Without it, each patient is followed until the event or dropout."""
    visits: Annotated[Visits | None, shown("Visits", advanced=True)] = None
    """Events are found only at visits, and so are known as intervals."""
    sampler: Annotated[Sampler | None, shown("Sampler", advanced=True)] = None
    """Draws the event times by Metropolis-Hastings."""

    @model_validator(mode="before")
    @classmethod
    def _endpoints_have_two_arms(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("endpoints") and given.get("treatment") is None:
            return given | {"treatment": {}}
        return given

    @model_validator(mode="after")
    def _has_one_law(self) -> Self:
        if self.endpoints is None:
            if self.model is None:
                raise InvalidInput("missing_field", "A scenario needs a model, or endpoints.", "/model")
            return self
        clashes = {
            "model": self.model,
            "treatment/hazard_ratio": self.treatment and self.treatment.hazard_ratio,
            "treatment/model": self.treatment and self.treatment.model,
            "dropout/among": self.dropout and self.dropout.among,
            "visits": self.visits,
            "sampler": self.sampler,
        }
        for place, value in clashes.items():
            if value:
                message = (
                    "Endpoints give the exact times of both arms, with their own laws and hazard ratios. "
                    f"Leave out {place.replace('/', '.')}, or endpoints."
                )
                raise InvalidInput("conflicting_fields", message, f"/{place}")
        return self

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        for name in self.covariates:
            if name in RESERVED_COLUMNS:
                message = f"The data have a column {name} of their own. Give this covariate another name."
                raise InvalidInput("reserved_name", message, pointer_to("covariates", name))
        known = [term for name, law in self.covariates.items() for term in law.terms(name)]
        known += [ARM] if self.treatment else []
        for pointer, model in self.models():
            for term in model.terms():
                if term not in known:
                    cure = suggestion(term, known) if known else ""
                    message = f"The coefficient {quoted(term)} has no covariate. Describe it in covariates. {cure}"
                    raise InvalidInput("unknown_term", message.strip(), f"{pointer}/coefficients")
        events = self.censoring and self.censoring.events
        if self.n and events and events > self.n:
            message = f"{self.n} patients cannot give {events} events. Lower events or raise n."
            raise InvalidInput("invalid_censoring", message, "/censoring/events")
        return self

    def models(self) -> Iterator[tuple[str, Model]]:
        """Each model, with its pointer."""
        if self.model:
            yield "/model", self.model
        if self.treatment and self.treatment.model:
            yield "/treatment/model", self.treatment.model
        if self.dropout:
            yield "/dropout", self.dropout

    @property
    def arm_shares(self) -> tuple[float, ...]:
        return (self.treatment.control_share, 1 - self.treatment.control_share) if self.treatment else (1.0,)

    def counts_other_events_than(self, endpoint: EndpointName | None) -> bool:
        """Whether the study ends at a count of the composite's events, and this endpoint is only a part of it."""
        by_events = self.censoring is not None and self.censoring.kind == "fixed-events"
        return by_events and endpoint not in (None, "composite")

    def model_of(self, arm: int) -> Model | None:
        """None in a scenario with endpoints."""
        return (arm and self.treatment and self.treatment.model) or self.model

    def law(self, arm: int, terms: Mapping[str, Value], endpoint: EndpointName | None = None) -> Law:
        """Of the time to the event, for patients of one arm with these terms."""
        if (model := self.model_of(arm)) is None:
            assert self.endpoints is not None
            return EndpointLaw(joint_law(self.endpoints), arm, endpoint or "composite")
        law = model.law({**terms, ARM: arm})
        if arm and self.treatment and self.treatment.hazard_ratio not in (None, 1):
            return Treated(law, self.treatment.hazard_ratio, self.treatment.delay)
        return law


class Scenario(OpenScenario):
    """How a study's data arise. Only `n` and `model` are required."""

    n: Annotated[Size, shown("Patients", "count")]
    """In all arms together."""

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if self.treatment and self.n < 2:
            raise InvalidInput("invalid_size", "Two arms need at least 2 patients.", "/n")
        enrolment = Enrolment(self.accrual, self.n)
        if self.censoring and self.censoring.time and enrolment.share_by(self.censoring.time) == 0:
            raise InvalidInput("invalid_censoring", "The study ends before anybody joins.", "/censoring/time")
        if self.endpoints:
            with located("/endpoints"):
                joint_law(self.endpoints)
        with np.errstate(all="ignore"):
            if not self._follow_up_ends():
                message = (
                    "Some patients never have the event (cure, or a hazard that dies away), and nothing ends their "
                    "follow-up. Add censoring, or a dropout that reaches them all."
                )
                raise InvalidInput("endless_follow_up", message, "/censoring")
        return self

    def _follow_up_ends(self) -> bool:
        if self.censoring or (self.visits and self.visits.share == 1):
            return True
        if self.dropout and self.dropout.among != "susceptible" and not self.dropout.law().plateau():
            return True
        return not any(self.law(arm, {}).plateau() for arm in range(len(self.arm_shares)))

    @property
    def arm_rows(self) -> tuple[slice, ...]:
        """The arms have fixed sizes, and control comes first. Patients join in random order."""
        control = min(max(round(self.n * self.arm_shares[0]), 1), self.n - 1)
        return (slice(0, control), slice(control, self.n)) if self.treatment else (slice(0, self.n),)
