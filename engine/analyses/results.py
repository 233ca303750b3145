"""What every fit answers."""

from typing import Literal, TypeAlias

from pydantic import Field

from riskset.engine.spec import Answer, Notice, Number

RatioKind: TypeAlias = Literal["hazard-ratio", "time-ratio", "odds-ratio", "subdistribution-hazard-ratio"]
TRIAL_SIZED = 100_000
"""From so many rows on, a fit leaves out the efficacy table and Schoenfeld residuals, which outcost the rest."""


class EstimateRow(Answer):
    term: str
    group: str | None = None
    time: Number = None
    estimate: Number
    se: Number = None
    lower: Number = None
    upper: Number = None
    ratio: Number = None
    ratio_lower: Number = None
    ratio_upper: Number = None
    ratio_kind: RatioKind | None = None


class TestRow(Answer):
    term: str
    test: str
    group: str | None = None
    time: Number = None
    statistic: Number
    z: Number = None
    """The signed statistic, where the test has one."""
    df: int | None = None
    p_value: Number
    sides: int = 2


class Curve(Answer):
    """A survival curve. A nonparametric one is a step function that starts at 1, and has counts."""

    group: str | None = None
    source: str
    """What drew it: `kaplan-meier`, `turnbull`, `tail` or a family's name."""
    time: list[Number]
    survival: list[Number]
    lower: list[Number] | None = None
    upper: list[Number] | None = None
    hazard: list[Number] | None = None
    at_risk: list[Number] | None = None
    events: list[Number] | None = None
    censored: list[Number] | None = None


class Residuals(Answer):
    """Cox-Snell residuals against their own Nelson-Aalen estimate; a good fit lies on the diagonal."""

    group: str | None = None
    residual: list[Number]
    cumulative_hazard: list[Number]


class Covariance(Answer):
    """Of the estimates after their links."""

    terms: list[str]
    links: list[str]
    matrix: list[list[Number]]


class EfficacyRow(Answer):
    """One line of the table that compares two arms."""

    term: str
    """`n`, `events`, `median`, `survival`, `hazard_ratio`, or the name of the test."""
    time: Number = None
    control: Number = None
    control_lower: Number = None
    control_upper: Number = None
    treatment: Number = None
    treatment_lower: Number = None
    treatment_upper: Number = None
    estimate: Number = None
    """The difference in survival, or the hazard ratio."""
    lower: Number = None
    upper: Number = None
    p_value: Number = None


class Efficacy(Answer):
    control: str
    treatment: str
    rows: list[EfficacyRow]


class Details(Answer):
    """What a single fit adds to its estimates and tests. A kind's result inherits its details, and `FitResult`."""

    group_estimates: list[EstimateRow] = Field(default_factory=list)
    """Of a regression whose first covariate has a few levels, such as the arm: the summaries at each of them."""
    curves: list[Curve] = Field(default_factory=list)
    diagnostics: list[Residuals] = Field(default_factory=list)


class _Tables(Answer):
    n: int | float
    events: int | float
    control: str | None = None
    """The level of `by` with which the other groups are compared."""
    reference: dict[str, str] = Field(default_factory=dict)
    """The level with which each factor's others are compared. Two numbers one apart, such as 0 and 1, count too."""
    estimates: list[EstimateRow]
    tests: list[TestRow]


class FitResult(Details, _Tables):
    efficacy: Efficacy | None = None
    """Where `kaplan-meier`, `logrank`, `cox` or `subgroups` compares two groups of `by`, on under 100,000 rows."""
    seed: int | None = None
    """Of the random numbers, where the fit drew any."""
    warnings: list[Notice]
