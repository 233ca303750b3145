"""The one shape that describes a law, in requests and in answers."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator
from scipy import special

from riskset.engine.arrays import Value
from riskset.engine.errors import InvalidInput, listed, quoted, suggestion
from riskset.engine.families.catalogue import FAMILIES, MIXTURE, ModelFamily
from riskset.engine.families.cure import Cured, KindOfCure
from riskset.engine.families.family import Family
from riskset.engine.families.law import Law
from riskset.engine.families.links import LOG
from riskset.engine.families.mixture import Mixture
from riskset.engine.numerics.roots import bracketed_root
from riskset.engine.spec import Positive, Probability, Spec, pointer_to, shown

MOST_KNOTS = 30
Knots = Annotated[list[Positive], Field(max_length=MOST_KNOTS)]


class Cure(KindOfCure):
    fraction: Annotated[float, Field(ge=0, lt=1), shown("Share cured", "probability")]
    """The share of patients who never have the event, at covariates 0."""
    coefficients: Annotated[dict[str, float], shown("Log odds ratios of cure", "coefficients", advanced=True)] = Field(
        default_factory=dict
    )
    """By term; they act on the logit of `fraction`."""


class SurvivalPoint(Spec):
    time: Annotated[Positive, shown("At time", "time")]
    """When the share holds."""
    probability: Annotated[Probability, shown("Share free of the event", "probability")]
    """The survival probability at that time."""


class MixtureComponent(Spec):
    weight: Annotated[Positive, shown("Share of patients", "probability")]
    """The shares of all components sum to 1."""
    model: Annotated["Model", shown("Law of this component")]
    """The time to the event among these patients."""


def check_knots(family: type[Family], knots: Sequence[float] | None, minimum: float | None) -> None:
    if (family.knots_are == "minimum") != (minimum is not None):
        verb = "needs its" if minimum is None else "takes no"
        raise InvalidInput("invalid_model", f"The family {family.name} {verb} minimum.", "/minimum")
    if (family.knots_are in ("cuts", "spline")) != (knots is not None):
        verb = "needs" if knots is None else "takes no"
        raise InvalidInput("invalid_model", f"The family {family.name} {verb} knots.", "/knots")
    if knots is not None and any(left >= right for left, right in pairwise(knots)):
        raise InvalidInput("invalid_model", "Knots must be times in increasing order.", "/knots")
    if family.knots_are == "spline" and len(knots or ()) < 2:
        raise InvalidInput("invalid_model", "A spline's knots include its two boundaries: give at least two.", "/knots")


class Model(Spec):
    """A law of the time to an event. `GET /v1/families` lists each family's parameters."""

    family: Annotated[ModelFamily, shown("Family", "family")]
    """The law of the time to the event."""
    parameters: Annotated[dict[str, float], shown("Parameters", "parameters")] = Field(default_factory=dict)
    """By name, as the family lists them. A median or a survival point replaces one of them."""
    median: Annotated[Positive | None, shown("Median", "time")] = None
    """Stands in for the parameter that covariates act on; it describes the law before `cure`."""
    survival: Annotated[SurvivalPoint | None, shown("Survival at a landmark")] = None
    """A point that the curve passes through, in place of the median."""
    knots: Annotated[Knots | None, shown("Knots", "times", advanced=True)] = None
    """The times at which a piecewise hazard changes, or a spline's knots with its two boundaries."""
    minimum: Annotated[Positive | None, shown("Earliest possible time", "time", advanced=True)] = None
    """The least time, for a family that has one."""
    components: Annotated[
        Annotated[list[MixtureComponent], Field(min_length=1, max_length=20)] | None,
        shown("Mixture components", advanced=True),
    ] = None
    """The laws that the family `mixture` mixes."""
    coefficients: Annotated[dict[str, float], shown("Covariate effects", "coefficients", advanced=True)] = Field(
        default_factory=dict
    )
    """By term, on the scale on which the family takes covariates."""
    cure: Annotated[Cure | None, shown("Cure fraction", advanced=True)] = None
    """A share of patients who never have the event."""
    ancillary: Annotated[dict[str, dict[str, float]], shown("Effects on other parameters", advanced=True)] = Field(
        default_factory=dict
    )
    """By parameter, such as `shape`, and then by term. Each is added after the parameter's link."""

    @model_validator(mode="after")
    def _is_a_law(self) -> Self:
        if self.family == MIXTURE:
            self._check_mixture()
            return self
        family = FAMILIES[self.family]
        if self.components:
            raise InvalidInput("invalid_model", "Only the family mixture takes components.", "/components")
        if self.coefficients and not family.effect:
            raise InvalidInput("invalid_model", f"The family {self.family} takes no coefficients.", "/coefficients")
        check_knots(family, self.knots, self.minimum)
        self._check_parameters(family)
        for name in self.ancillary:
            family.ancillary_place(name, len(self.knots or ()), pointer_to("ancillary", name))
        with np.errstate(all="ignore"):
            if fault := self.baseline.fault():
                raise InvalidInput("invalid_model", fault, "/parameters")
        return self

    def _check_mixture(self) -> None:
        if not self.components:
            raise InvalidInput("invalid_model", "A mixture needs components: [{weight, model}].", "/components")
        for field in ("parameters", "median", "survival", "knots", "minimum", "coefficients", "ancillary"):
            if getattr(self, field):
                raise InvalidInput("invalid_model", f"A mixture takes no {field}; its components do.", f"/{field}")
        if abs((total := sum(part.weight for part in self.components)) - 1) > 1e-3:
            raise InvalidInput("invalid_model", f"The weights sum to {total:.6g}; make them sum to 1.", "/components")

    def _check_parameters(self, family: type[Family]) -> None:
        wanted = {p.name: p for p in family.parameters_for(len(self.knots or ()))}
        if self.median and self.survival:
            raise InvalidInput("invalid_model", "Give median or survival, not both.", "/survival")
        if stand_in := "median" if self.median else "survival" if self.survival else None:
            if family.location is None:
                message = f"In {self.family}, {stand_in} stands in for no parameter. Give {listed([*wanted])}."
                raise InvalidInput("invalid_model", message, f"/{stand_in}")
            if (replaced := wanted.pop([*wanted][family.location]).name) in self.parameters:
                raise InvalidInput("invalid_model", f"Give {stand_in} or {replaced}, not both.", f"/{stand_in}")
        for name, value in self.parameters.items():
            pointer = pointer_to("parameters", name)
            if name not in wanted:
                message = f"This {self.family} model has no parameter {quoted(name)}. {suggestion(name, [*wanted])}"
                raise InvalidInput("unknown_parameter", message, pointer)
            if wanted[name].link is LOG and (value < 0 or (value == 0 and not wanted[name].may_be_zero)):
                least = "0 or more" if wanted[name].may_be_zero else "above 0"
                raise InvalidInput(
                    "invalid_parameter", f"The parameter {name} must be {least}; it is {value:g}.", pointer
                )
        if missing := [name for name in wanted if name not in self.parameters]:
            raise InvalidInput("missing_parameter", f"This {self.family} model lacks {listed(missing)}.", "/parameters")

    @model_serializer(mode="wrap")
    def _without_blanks(self, serialise: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # Left without a return type, or the schema of answers would lose its fields.
        return {key: value for key, value in serialise(self).items() if value is not None and value != {}}

    @cached_property
    def baseline(self) -> Family:
        """The family at covariates 0, before cure."""
        family = FAMILIES[self.family]
        knots = [self.minimum] if self.minimum else self.knots or []
        with np.errstate(divide="ignore"):  # a rate may be 0
            theta = [
                np.float64(p.link.forward(self.parameters[p.name]) if p.name in self.parameters else 0.0)
                for p in family.parameters_for(len(knots))
            ]
        law = family(theta, knots)
        point = SurvivalPoint(time=self.median, probability=0.5) if self.median else self.survival
        return _through(law, point, "/median" if self.median else "/survival") if point else law

    def terms(self) -> list[str]:
        """Every term that has a coefficient."""
        inner = [term for part in self.components or () for term in part.model.terms()]
        inner += [term for coefficients in self.ancillary.values() for term in coefficients]
        return list(dict.fromkeys([*self.coefficients, *(self.cure.coefficients if self.cure else ()), *inner]))

    def law(self, terms: Mapping[str, Value] | None = None) -> Law:
        """The law of patients with these values of the terms; a term left out is 0."""
        law: Law
        if self.components:
            total = sum(part.weight for part in self.components)
            log_weights = [math.log(part.weight / total) for part in self.components]
            law = Mixture(log_weights, [part.model.law(terms) for part in self.components])
        else:
            law = self._member(terms) if terms else self.baseline
        if self.cure and self.cure.fraction:
            logit = special.logit(self.cure.fraction) + _effect(self.cure.coefficients, terms or {})
            law = Cured(law, self.cure.kappa, logit)
        return law

    def _member(self, terms: Mapping[str, Value]) -> Family:
        law = self.baseline
        if self.ancillary:
            places = (law.ancillary_place(name, len(law.knots), "") for name in self.ancillary)
            law = law.varied({k: _effect(own, terms) for k, own in zip(places, self.ancillary.values(), strict=True)})
        return law.shifted(_effect(self.coefficients, terms)) if self.coefficients else law

    def families(self) -> list[type[Family]]:
        if self.components:
            return [family for part in self.components for family in part.model.families()]
        return [FAMILIES[self.family]]


def _effect(coefficients: Mapping[str, float], terms: Mapping[str, Value]) -> Any:
    parts = [value * terms[name] for name, value in coefficients.items() if name in terms]
    return sum(parts[1:], parts[0]) if parts else 0.0


def _through(law: Family, point: SurvivalPoint, pointer: str) -> Family:
    """The member of the family whose curve passes through the point."""
    level = -math.log(point.probability)
    shift = bracketed_root(lambda effect: float(law.shifted(effect).cumulative_hazard(point.time)) / level - 1, 0.0)
    if shift is None:
        message = f"No {law.name} law with these parameters has that survival at that time."
        raise InvalidInput("invalid_model", message, pointer)
    return law.shifted(shift)
