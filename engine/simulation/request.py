"""What a simulation asks for: a scenario, a grid over it, and the analyses of each replicate."""

import operator
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, create_model, model_validator

from riskset.engine.analyses.base import Analysis
from riskset.engine.analyses.catalogue import ANALYSES
from riskset.engine.data.reading import Where
from riskset.engine.endpoints.spec import EndpointName
from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.grid import Grid
from riskset.engine.scenario.spec import OpenScenario
from riskset.engine.spec import Name, Probability, Seed, Spec

DEFAULT_ALPHA, DEFAULT_SIDES = 0.05, 2
EXAMPLE: dict[str, Any] = {
    "scenario": {
        "n": 100,
        "model": {"family": "weibull", "parameters": {"shape": 1.5, "scale": 1}},
        "censoring": {"kind": "uniform", "target": 0.4},
    },
    "grid": {"n": [50, 100], "censoring.target": [0.2, 0.4]},
    "analyses": [{"kind": "parametric", "family": "weibull", "name": "mle"}],
    "replicates": 1000,
    "seed": 1,
}


def _require_sides(alpha: float | None, sides: int | None) -> None:
    if alpha is not None and sides is None:
        raise InvalidInput("missing_field", "With alpha, say whether it is for one side or two: set sides.", "/sides")


class Simulated(Analysis):
    """What an analysis may add in a simulation."""

    name: Name | None = None
    """By default its kind."""
    alpha: Probability | None = None
    truth: Annotated[dict[Name, float], Field(max_length=200)] = Field(default_factory=dict)
    """True values by term, in place of the scenario's own."""
    endpoint: EndpointName | None = None
    """In a scenario with `endpoints`; by default the composite."""
    where: Where = Field(default_factory=dict)
    """Keeps the patients whose columns have these values."""

    @model_validator(mode="after")
    def _states_its_sides(self) -> Self:
        _require_sides(self.alpha, self.sides)
        if self.seed is not None:
            raise InvalidInput(
                "conflicting_fields", "The simulation's seed serves its analyses. Leave this out.", "/seed"
            )
        return self

    @property
    def label(self) -> str:
        return self.name or self.kind


def _simulated(kind: str, analysis: type[Analysis]) -> type[Simulated]:
    fields: dict[str, Any] = {"kind": (Literal[kind], ...)}
    bases: Any = analysis, Simulated
    return create_model(f"Simulated{analysis.__name__}", __base__=bases, __doc__=analysis.__doc__, **fields)


if TYPE_CHECKING:
    AnyAnalysis = Simulated
else:
    _KINDS = reduce(operator.or_, (_simulated(kind, analysis) for kind, analysis in ANALYSES.items()))
    AnyAnalysis = Annotated[_KINDS, Field(discriminator="kind")]


class SimulationRequest(Spec):
    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    scenario: OpenScenario
    grid: Grid | None = None
    """Dotted paths in the scenario and their values, crossed with the last fastest; or a list of single cells."""
    analyses: Annotated[list[AnyAnalysis], Field(max_length=50)] = Field(default_factory=list)
    """Without any, only the cells' censoring, events and duration are measured."""
    replicates: Annotated[int, Field(ge=1, le=10**15)]
    """Of each cell."""
    seed: Seed | None = None
    alpha: Probability | None = None
    """Without it, tests are at 0.05."""
    sides: Literal[1, 2] | None = None

    @model_validator(mode="after")
    def _is_unambiguous(self) -> Self:
        _require_sides(self.alpha, self.sides)
        labels = [analysis.label for analysis in self.analyses]
        for index, label in enumerate(labels):
            if label in labels[:index]:
                message = f"Two analyses are called {quoted(label)}. Give each its own name."
                raise InvalidInput("duplicate_name", message, f"/analyses/{index}/name")
        return self

    def to_json(self) -> dict[str, Any]:
        # `by: null` pools the arms, and so differs from leaving `by` out.
        body = super().to_json()
        for analysis, written in zip(self.analyses, body.get("analyses", ()), strict=True):
            if "by" in analysis.model_fields_set:
                written.setdefault("by", None)
            if "covariates" in analysis.model_fields_set:
                written.setdefault("covariates", [])
        return body

    def level_of(self, analysis: Simulated) -> tuple[float, int]:
        """Its alpha and sides."""
        return analysis.alpha or self.alpha or DEFAULT_ALPHA, analysis.sides or self.sides or DEFAULT_SIDES
