"""What the design `trial` is asked."""

from typing import Annotated, Self

from pydantic import model_validator

from riskset.engine.analyses.trial.protocol import TrialProtocol
from riskset.engine.designs.request import DesignAtLevel
from riskset.engine.errors import InvalidInput
from riskset.engine.scenario.spec import OpenScenario
from riskset.engine.spec import Spec, shown


class _OfAScenario(Spec):
    scenario: Annotated[OpenScenario, shown("The trial")]
    """Its patients, arms, endpoints, recruitment and dropout. It has no censoring, as the cuts end the study."""


class TrialRequest(DesignAtLevel, TrialProtocol, _OfAScenario):
    """The bounds and power of each hypothesis, for `scenario.n` patients. To find n, solve its `simulation`."""

    @model_validator(mode="after")
    def _is_a_whole_trial(self) -> Self:
        scenario = self.scenario
        if scenario.n is None or scenario.n < len(scenario.arms):
            message = "Give the patients of all arms together. To find them, try a grid, or solve the simulation."
            raise InvalidInput("missing_field", message, "/scenario/n")
        if scenario.treatment is None:
            message = "A trial needs a treatment: give its hazard_ratio, or its arms."
            raise InvalidInput("missing_field", message, "/scenario/treatment")
        if scenario.censoring:
            message = "The cuts end this study. Leave censoring out, and give any loss to follow-up as dropout."
            raise InvalidInput("conflicting_fields", message, "/scenario/censoring")
        return self
