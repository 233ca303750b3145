"""What the design `two-arm` is asked."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from riskset.engine.designs.request import TestedDesign
from riskset.engine.errors import InvalidInput
from riskset.engine.scenario.spec import OpenScenario
from riskset.engine.scenario.trial import EndpointName
from riskset.engine.sequential.spending import Sequential
from riskset.engine.spec import NonNegative, shown

Formula: TypeAlias = Literal["schoenfeld", "freedman", "lachin-foulkes", "logrank", "logrank-refined"]
Unknown: TypeAlias = Literal["n", "power", "duration", "accrual-duration"]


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
    """By default `schoenfeld` for a constant `hazard_ratio`, and `logrank` otherwise."""
    margin: Annotated[float, Field(ge=1e-3, le=1e3), shown("Non-inferiority margin", "ratio", advanced=True)] = 1
    """The hazard ratio under the null: above 1 for non-inferiority."""
    follow_up: Annotated[NonNegative | None, shown("Follow-up after the last entry", "time")] = None
    """From the last patient's entry to the end of the study, in place of `scenario.censoring`."""
    sequential: Annotated[Sequential | None, shown("Interim looks")] = None
    """When they fall, and their bounds. Without it there is one analysis."""
    endpoint: Annotated[EndpointName | None, shown("Endpoint tested", advanced=True)] = None
    """The one to test, in a scenario with `endpoints` or `progression`; by default the composite, or `os`."""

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
        if scenario.n and self.power and (censoring or self.follow_up is not None):
            message = (
                "With n, power and the study's end all given, nothing is left to solve for. Leave out scenario.n to "
                "get the size, power to get the power, or the censoring and follow_up to get the duration."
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
    def unknown(self) -> Unknown:
        if self.scenario.n:
            return "duration" if self.power else "power"
        return "accrual-duration" if self.scenario.accrual and self.scenario.accrual.rates else "n"
