"""The one shape that describes how a study's data arise."""

from collections.abc import Iterator
from functools import reduce
from itertools import accumulate, pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.errors import InvalidInput, listed, located, quoted, suggestion
from riskset.engine.families.law import Law
from riskset.engine.families.model import Model
from riskset.engine.scenario.accrual import Accrual, Enrolment
from riskset.engine.scenario.arm import Arm
from riskset.engine.scenario.censoring import Censoring
from riskset.engine.scenario.competing import Competing
from riskset.engine.scenario.component import EndpointSource, ScenarioComponent
from riskset.engine.scenario.covariates import Covariate
from riskset.engine.scenario.draft import TermValues
from riskset.engine.scenario.dropout import Dropout
from riskset.engine.scenario.effect import HazardEffect, treated_law
from riskset.engine.scenario.endpoints.composite import CompositeEndpoints
from riskset.engine.scenario.endpoints.law import joint_law
from riskset.engine.scenario.endpoints.spec import ENDPOINT_NAMES
from riskset.engine.scenario.metropolis import Sampler
from riskset.engine.scenario.progression import Progression
from riskset.engine.scenario.treatment import Treatment
from riskset.engine.scenario.trial import ARM, ONLY_ENDPOINT, OutcomeColumn
from riskset.engine.scenario.visits import Visits
from riskset.engine.spec import Name, Notice, Spec, pointer_to, shown

__all__ = ["ARM", "Count", "OpenScenario", "Scenario"]

_COMPOSITE_COLUMNS = tuple(f"{name}_{part}" for name in ENDPOINT_NAMES for part in ("time", "event"))
RESERVED_COLUMNS = ("time", "event", "lower", "upper", ARM, "enrolled_at", "immune", *_COMPOSITE_COLUMNS)
Count = Annotated[int, Field(ge=1, le=10**12)]
_ONLY_ARM = (Arm(0, "0", 1.0),)


class OpenScenario(Spec):
    """A scenario whose size or end may still be open, for a design or a grid to settle."""

    n: Annotated[Count | None, shown("Patients", "count")] = None
    """In all arms together."""
    model: Annotated[Model | None, shown("Survival on control")] = None
    """The law of the time to the event, without treatment."""
    endpoints: Annotated[CompositeEndpoints | None, shown("Composite endpoint", advanced=True)] = None
    """Two endpoints and the effect on each, in place of `model`. `time` and `event` are then the composite's."""
    covariates: Annotated[dict[Name, Covariate], Field(max_length=200), shown("Covariates", advanced=True)] = Field(
        default_factory=dict
    )
    """Baseline columns by name, on which a model's coefficients act."""
    treatment: Annotated[Treatment | None, shown("Treatment")] = None
    """Its effect and its share of the patients. Without it there is one arm."""
    progression: Annotated[Progression | None, shown("Progression-free survival", advanced=True)] = None
    """A second endpoint, `pfs`. `model` and `treatment` then describe `os`, which `time` and `event` hold."""
    competing: Annotated[Competing | None, shown("Competing event", advanced=True)] = None
    """Another cause that ends observation. `model` is then the cause-specific law of the event of interest."""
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
    def _components_agree(self) -> Self:
        if self.endpoints is None and self.model is None:
            raise InvalidInput("missing_field", "A scenario needs a model, or endpoints.", "/model")
        for name, component in self.named_components().items():
            for path in component.excludes:
                if reduce(lambda part, key: part and getattr(part, key), path.split("."), self):
                    message = f"{component.why_excluded} Leave out {path}, or {name}."
                    raise InvalidInput("conflicting_fields", message, pointer_to(*path.split(".")))
            with located(f"/{name}"):
                component.check_arms(self.arms)
        return self

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        taken = {*RESERVED_COLUMNS, *self.outcome_columns()}
        for name in self.covariates:
            if name in taken:
                message = f"The data have a column {name} of their own. Give this covariate another name."
                raise InvalidInput("reserved_name", message, pointer_to("covariates", name))
        known = [term for name, law in self.covariates.items() for term in law.terms(name)]
        known += [ARM] if self.treatment else []
        known += [f"{ARM}[{arm.name}]" for arm in self.arms if self.has_named_arms]
        for pointer, term in self.coefficient_terms():
            if term not in known:
                cure = suggestion(term, known) if known else ""
                message = f"The coefficient {quoted(term)} has no covariate. Describe it in covariates. {cure}"
                raise InvalidInput("unknown_term", message.strip(), f"{pointer}/coefficients")
        return self

    @model_validator(mode="after")
    def _can_end(self) -> Self:
        self.check_endpoint(self.censoring.endpoint if self.censoring else None, "/censoring/endpoint")
        events = self.censoring and self.censoring.events
        if self.n and events and events > self.n:
            message = f"{self.n} patients cannot give {events} events. Lower events or raise n."
            raise InvalidInput("invalid_censoring", message, "/censoring/events")
        return self

    def named_components(self) -> dict[str, ScenarioComponent]:
        return {name: part for name, part in vars(self).items() if isinstance(part, ScenarioComponent)}

    def components(self) -> list[ScenarioComponent]:
        """In the order of the fields, which is the order in which they are drawn."""
        return list(self.named_components().values())

    def models(self) -> Iterator[tuple[str, Model]]:
        """Each model, with its pointer."""
        if self.model:
            yield "/model", self.model
        for name, component in self.named_components().items():
            yield from ((f"/{name}{pointer}", model) for pointer, model in component.models())

    def event_models(self) -> list[Model]:
        """Those that `model` and `treatment` give."""
        return [model for pointer, model in self.models() if pointer.startswith(("/model", "/treatment"))]

    def coefficient_terms(self) -> Iterator[tuple[str, str]]:
        """Each term that has a coefficient, after the pointer of what holds it."""
        yield from ((pointer, term) for pointer, model in self.models() for term in model.terms())
        for name, component in self.named_components().items():
            yield from ((f"/{name}{pointer}", term) for pointer, term in component.coefficient_terms())

    def covariates_with_effect(self) -> dict[str, Covariate]:
        used = {term for _, term in self.coefficient_terms()}
        return {name: law for name, law in sorted(self.covariates.items()) if used.intersection(law.terms(name))}

    def outcome_columns(self) -> dict[str, OutcomeColumn]:
        return {name: make for part in self.components() for name, make in part.outcome_columns().items()}

    def caveats(self) -> list[Notice]:
        return [notice for component in self.components() for notice in component.caveats()]

    @property
    def arms(self) -> tuple[Arm, ...]:
        """Control comes first."""
        return self.treatment.allocation() if self.treatment else _ONLY_ARM

    @property
    def endpoint_source(self) -> EndpointSource | None:
        return next((part for part in self.components() if isinstance(part, EndpointSource)), None)

    @property
    def default_endpoint(self) -> str:
        return source.endpoint_names[-1] if (source := self.endpoint_source) else ONLY_ENDPOINT

    @property
    def counted_endpoint(self) -> str:
        """The one whose events fixed-events censoring counts."""
        return (self.censoring.endpoint if self.censoring else None) or self.default_endpoint

    @property
    def has_named_arms(self) -> bool:
        return bool(self.treatment and self.treatment.arms)

    @property
    def depends_on_duration(self) -> bool:
        return any(component.depends_on_duration for component in self.components())

    def effect_in(self, arm: Arm, endpoint: str | None = None) -> HazardEffect | None:
        """As it is stated. Control has none, and a composite's endpoints state theirs in other words."""
        if self.progression and endpoint == "pfs":
            return self.progression.effect_in(arm)
        return self.treatment.effect_in(arm) if self.treatment and not self.endpoints else None

    def check_endpoint(self, endpoint: str | None, pointer: str) -> None:
        if endpoint is None:
            return
        if (source := self.endpoint_source) is None:
            message = "The scenario has no endpoints to pick from. Leave endpoint out."
            raise InvalidInput("no_endpoints", message, pointer)
        if endpoint not in source.endpoint_names:
            message = f"The scenario has no endpoint {quoted(endpoint)}. Choose from {listed(source.endpoint_names)}."
            raise InvalidInput("unknown_endpoint", message, pointer)

    def counts_other_events_than(self, endpoint: str | None) -> bool:
        """Whether the study ends at a count of another endpoint's events."""
        by_events = self.censoring is not None and self.censoring.kind == "fixed-events"
        return by_events and (endpoint or self.default_endpoint) != self.counted_endpoint

    def law(self, arm: Arm, terms: TermValues, endpoint: str | None = None) -> Law:
        """Of the time to the event, for patients of one arm with these terms."""
        if (source := self.endpoint_source) and (law := source.law_of(endpoint or self.default_endpoint, arm, terms)):
            return law
        assert self.model is not None
        return treated_law(self.effect_in(arm), self.model, arm, terms) if self.treatment else self.model.law(terms)


class Scenario(OpenScenario):
    """How a study's data arise. Only `n` and `model` are required."""

    n: Annotated[Count, shown("Patients", "count")]
    """In all arms together."""

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if self.n < (arms := len(self.arms)):
            message = f"{'Two' if arms == 2 else arms} arms need at least {arms} patients."
            raise InvalidInput("invalid_size", message, "/n")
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
        if any(component.ends_follow_up() for component in self.components()):
            return True
        return not any(self.law(arm, {}).plateau() for arm in self.arms)

    @property
    def arm_rows(self) -> tuple[slice, ...]:
        """The arms have fixed sizes, and control comes first. Patients join in random order."""
        arms, edges = self.arms, [0]
        for place, share in enumerate(accumulate(arm.share for arm in arms[:-1]), 1):
            edges.append(min(max(round(self.n * share), edges[-1] + 1), self.n - len(arms) + place))
        return tuple(slice(*ends) for ends in pairwise([*edges, self.n]))
