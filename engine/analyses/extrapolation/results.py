"""What an extrapolation answers. Life-years are in years, and other times in the data's unit."""

from riskset.engine.analyses.results import Curve, Details, FitResult
from riskset.engine.families.model import Model
from riskset.engine.spec import Answer, Number


class ModelInGroup(Answer):
    model: str
    group: str | None


class LifeYears(ModelInGroup):
    life_years: Number = None
    life_years_lower: Number = None
    life_years_upper: Number = None
    discounted_life_years: Number = None
    discounted_life_years_lower: Number = None
    discounted_life_years_upper: Number = None


class _Standing(ModelInGroup):
    aic: Number = None
    bic: Number = None
    weight: Number = None
    """Akaike's, among the group's models."""
    median: Number = None
    """Null if it lies past the horizon."""


class ModelSummary(LifeYears, _Standing):
    extrapolated_share: Number = None
    """Of the life-years, after the group's last observed time."""
    error: str | None = None
    """Why the model could not be fitted."""


class CycleRow(ModelInGroup):
    time: float
    survival: Number
    hazard: Number


class ParameterRow(ModelInGroup):
    term: str
    link: str
    estimate: Number
    """After its link."""
    cholesky: list[float]
    """This row of the covariance's lower factor."""


class FittedLaw(ModelInGroup):
    law: Model | None
    """As it was fitted, with its knots: before any background or waning."""
    log_likelihood: Number
    is_excess: bool


class ModelCurve(ModelInGroup):
    """Finely enough to draw."""

    time: list[Number]
    survival: list[Number]
    hazard: list[Number]


class ObservedHazard(Answer):
    group: str | None
    time: list[Number]
    hazard: list[Number]


class ExtrapolationDetails(Details):
    summary: list[ModelSummary]
    differences: list[LifeYears]
    """Each group less control."""
    survival: list[CycleRow]
    parameters: list[ParameterRow]
    fits: list[FittedLaw]
    model_curves: list[ModelCurve]
    observed_hazards: list[ObservedHazard]
    """Smoothed."""
    background: Curve | None = None
    """The mean survival that the life table gives the patients of all groups."""
    waning_rule: str | None = None


class ExtrapolationResult(ExtrapolationDetails, FitResult):
    pass
