"""What the design `two-arm` is asked."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from riskset.engine.analyses.nonparametric.weights import UNWEIGHTED, StrataField, WeightsField
from riskset.engine.designs.request import TestedDesign
from riskset.engine.errors import InvalidInput
from riskset.engine.scenario.spec import OpenScenario
from riskset.engine.scenario.trial import EndpointName
from riskset.engine.sequential.looks import ONE_LOOK, Sequential
from riskset.engine.spec import NonNegative, Positive, Spec, shown

Formula: TypeAlias = Literal["schoenfeld", "freedman", "lachin-foulkes", "logrank", "logrank-refined"]
Unknown: TypeAlias = Literal["n", "power", "duration", "accrual-duration"]


class Prior(Spec):
    """What is believed of the hazard ratio: normal on the log scale."""

    hazard_ratio: Annotated[float, Field(ge=1e-3, le=1e3), shown("Most likely hazard ratio", "ratio")]
    """The prior's median."""
    se: Annotated[float, Field(ge=1e-9, le=100), shown("Standard error of its logarithm")]
    """An earlier trial with d events in equal arms has about 2 / sqrt(d)."""


class TwoArmRequest(TestedDesign):
    """Give `power` to get the size, `scenario.n` to get the power, or both and no censoring to get the duration."""

    scenario: Annotated[OpenScenario, shown("The trial")]
    """How its data arise: survival, treatment, recruitment, dropout and the end of follow-up."""
    formula: Annotated[
        Formula | None,
        shown(
            "Formula",
            advanced=True,
            choices={
                "schoenfeld": "Schoenfeld",
                "freedman": "Freedman",
                "lachin-foulkes": "Lachin-Foulkes",
                "logrank": "The log-rank test's mean",
                "logrank-refined": "The log-rank test's mean and variance",
            },
        ),
    ] = None
    """By default `schoenfeld` for a constant `hazard_ratio` without strata or weights, and `logrank` otherwise."""
    margin: Annotated[float, Field(ge=1e-3, le=1e3), shown("Non-inferiority margin", "ratio", advanced=True)] = 1
    """The hazard ratio under the null: above 1 for non-inferiority."""
    follow_up: Annotated[NonNegative | None, shown("Follow-up after the last entry", "time")] = None
    """From the last patient's entry to the end of the study, in place of `scenario.censoring`."""
    sequential: Annotated[Sequential | None, shown("Interim looks")] = None
    """When they fall, and their bounds. Without it there is one analysis."""
    endpoint: Annotated[EndpointName | None, shown("Endpoint tested", advanced=True)] = None
    """The one to test, in a scenario with `endpoints` or `progression`; by default the composite, or `os`."""
    strata: StrataField = Field(default_factory=list)
    """Sizes the log-rank test within each combination of these covariates."""
    weights: WeightsField = UNWEIGHTED
    """Sizes the log-rank test with Fleming-Harrington or modest weights, or `max-combo`."""
    rmst_time: Annotated[Positive | None, shown("Compare restricted means up to", "time", advanced=True)] = None
    """Sizes the test of restricted mean survival to this time, in place of the log-rank test."""
    prior: Annotated[Prior | None, shown("Prior for assurance", advanced=True)] = None
    """Adds `assurance`, the power averaged over what the hazard ratio may be."""

    @model_validator(mode="after")
    def _is_one_test(self) -> Self:
        self.looks.check_sides(self.level["sides"])
        given = {
            "sequential": self.looks.count > 1,
            "strata": self.strata,
            "weights": self.is_weighted,
            "margin": self.margin != 1,
            "formula": self.formula,
            "prior": self.prior,
        }
        if self.rmst_time:
            _refuse_any(given, "The test of restricted means", "leave out rmst_time")
        if self.weights == "max-combo":
            given = {"sequential": given["sequential"], "formula": self.formula not in (None, "logrank")}
            _refuse_any(given, "A max-combo design", "use modest weights, or simulate the test with solve")
        if self.is_weighted:
            given = {
                "formula": self.formula not in (None, "logrank", "logrank-refined"),
                "prior": self.prior,
                "sequential/futility/hazard_ratio": self.looks.futility and self.looks.futility.hazard_ratio,
            }
            _refuse_any(given, "A weighted z stands for no hazard ratio, so its design", "leave out the weights")
        return self

    @model_validator(mode="after")
    def _ends_once(self) -> Self:
        if not (times := self.looks.times):
            return self
        censoring = self.scenario.censoring
        if self.follow_up is not None or (censoring and not censoring.is_random and censoring.time != times[-1]):
            message = f"The last look, at {times[-1]:g}, ends the study. Leave out follow_up and scenario.censoring."
            raise InvalidInput("conflicting_fields", message, "/sequential/times")
        return self

    @model_validator(mode="after")
    def _leaves_one_unknown(self) -> Self:
        scenario, censoring = self.scenario, self.scenario.censoring
        if scenario.treatment is None:
            message = "A two-arm design needs a treatment: give its hazard_ratio, or its own model."
            raise InvalidInput("missing_field", message, "/scenario/treatment")
        if self.endpoint and not scenario.endpoint_source:
            raise InvalidInput(
                "conflicting_fields", "Only a scenario with endpoints or progression has one to pick.", "/endpoint"
            )
        scenario.check_endpoint(self.endpoint, "/endpoint")
        if len(scenario.arms) > 2:
            message = (
                f"A two-arm design compares one treated arm with control; there are {len(scenario.arms) - 1}. Keep one."
            )
            raise InvalidInput("too_many_arms", message, "/scenario/treatment/arms")
        if scenario.n is None and self.power is None:
            raise InvalidInput("missing_field", "Give power to get the size, or scenario.n to get the power.", "/power")
        if scenario.n == 1:
            raise InvalidInput("invalid_size", "Two arms need at least 2 patients.", "/scenario/n")
        if censoring and self.follow_up is not None:
            message = "Both follow_up and scenario.censoring end the study. Give one of them."
            raise InvalidInput("conflicting_fields", message, "/follow_up")
        if self.follow_up == 0 and not scenario.accrual:
            raise InvalidInput("invalid_follow_up", "Without accrual, follow_up must be above 0.", "/follow_up")
        if scenario.n and self.power and (censoring or self.follow_up is not None or self.looks.times):
            message = (
                "With n, power and the study's end all given, nothing is left to solve for. Leave out scenario.n to "
                "get the size, power to get the power, or what ends the study to get the duration."
            )
            raise InvalidInput("conflicting_fields", message, "/power")
        if scenario.n is None and censoring and censoring.events:
            message = (
                "A number of events does not fix the number of patients. Give scenario.n in place of power, or end "
                "the study at a fixed time."
            )
            raise InvalidInput("conflicting_fields", message, "/scenario/censoring/events")
        if self.unknown == "accrual-duration" and censoring and censoring.target:
            message = "With accrual.rates, the censored share depends on n. Give the scheme's parameter, not a target."
            raise InvalidInput("conflicting_fields", message, "/scenario/censoring/target")
        return self

    @property
    def looks(self) -> Sequential:
        return self.sequential or ONE_LOOK

    @property
    def is_weighted(self) -> bool:
        return self.weights != UNWEIGHTED

    @property
    def counts_events(self) -> bool:
        """Whether the test's information is its events, so that its z stands for a hazard ratio."""
        return not (self.is_weighted or self.rmst_time)

    @property
    def unknown(self) -> Unknown:
        if self.scenario.n:
            return "duration" if self.power else "power"
        return "accrual-duration" if self.scenario.accrual and self.scenario.accrual.rates else "n"


def _refuse_any(given: Mapping[str, object], subject: str, other_cure: str) -> None:
    for path, value in given.items():
        if value:
            what = {"sequential": "interim looks", "formula": "such formula"}.get(path, path.replace("/", "."))
            raise InvalidInput(
                "conflicting_fields", f"{subject} takes no {what}. Leave that out, or {other_cure}.", f"/{path}"
            )
