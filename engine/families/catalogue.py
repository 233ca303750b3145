"""Every family. A new one is its file and a line here."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator

from riskset.engine.errors import InvalidInput, quoted, suggestion
from riskset.engine.families import (
    exponential,
    gamma,
    generalized_gamma,
    gompertz,
    logistic,
    loglogistic,
    lognormal,
    piecewise,
    power_law_cutoff,
    spline,
    weibull,
)
from riskset.engine.families.family import Family
from riskset.engine.spec import Answer

_ALL: tuple[type[Family], ...] = (
    exponential.Exponential,
    weibull.Weibull,
    weibull.WeibullPH,
    gompertz.Gompertz,
    lognormal.Lognormal,
    loglogistic.Loglogistic,
    logistic.Logistic,
    gamma.Gamma,
    generalized_gamma.GeneralizedGamma,
    piecewise.PiecewiseExponential,
    piecewise.PiecewiseWeibull,
    spline.Spline,
    power_law_cutoff.PowerLawCutoff,
    spline.OddsSpline,
    spline.NormalSpline,
)
FAMILIES = {family.name: family for family in _ALL}
MIXTURE = "mixture"


def _known(name: Any) -> Any:
    if isinstance(name, str) and name not in FAMILIES and name != MIXTURE:
        raise InvalidInput("unknown_family", f"The family {quoted(name)} is unknown. {suggestion(name, [*FAMILIES])}")
    return name


def _fittable(name: Any) -> Any:
    if name == MIXTURE:
        raise InvalidInput(
            "unknown_family", "To fit a mixture, name its components' family and give components: 2 or 3."
        )
    return _known(name)


if TYPE_CHECKING:
    ModelFamily = str
    FitFamily = str
else:
    ModelFamily = Annotated[Literal[(*FAMILIES, MIXTURE)], BeforeValidator(_known)]
    FitFamily = Annotated[Literal[(*FAMILIES,)], BeforeValidator(_fittable)]


class ParameterInfo(Answer):
    name: str
    link: str
    """`log` marks a parameter that must be positive."""


class FamilyInfo(Answer):
    name: str
    formula: str
    parameters: list[ParameterInfo]
    """Of a family with knots, those for one inner knot."""
    covariates_act_on: str | None
    needs: Literal["knots", "minimum", "components"] | None
    """What stands beside `parameters`."""


def describe_families() -> list[FamilyInfo]:
    described = [
        FamilyInfo(
            name=family.name,
            formula=family.formula,
            parameters=[
                ParameterInfo(name=parameter.name, link=parameter.link.name)
                for parameter in family.parameters_for(3 if family.knots_are == "spline" else 1)
            ],
            covariates_act_on=family.effect and family.effect.acts_on,
            needs=None if not family.knots_are else "minimum" if family.knots_are == "minimum" else "knots",
        )
        for family in _ALL
    ]
    formula = "S is the weighted sum of its components' S"
    return [
        *described,
        FamilyInfo(name=MIXTURE, formula=formula, parameters=[], covariates_act_on=None, needs="components"),
    ]
