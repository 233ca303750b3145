"""What a simulation asks for: a scenario, a grid over it, and the analyses of each replicate."""

import operator
from collections.abc import Mapping
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from riskset.engine.analyses.base import Analysis
from riskset.engine.analyses.catalogue import SIMULATED
from riskset.engine.analyses.nonparametric.sequential_logrank import SequentialLogrank
from riskset.engine.data.ranges import Range
from riskset.engine.data.reading import WhereWithRanges, as_list
from riskset.engine.data.table import Level
from riskset.engine.errors import InvalidInput, located, quoted, suggestion
from riskset.engine.grid import Grid, at_point
from riskset.engine.scenario.spec import Count, OpenScenario, Scenario
from riskset.engine.scenario.trial import EndpointName
from riskset.engine.spec import Name, Probability, Seed, Spec, joined, parse, pointer_to, shown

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


def _in_analyses(path: str) -> bool:
    return path.partition(".")[0] == "analyses"


def _require_sides(alpha: float | None, sides: int | None) -> None:
    if alpha is not None and sides is None:
        raise InvalidInput("missing_field", "With alpha, say whether it is for one side or two: set sides.", "/sides")


class Simulated(Analysis):
    """What an analysis may add in a simulation."""

    name: Annotated[Name | None, shown("Name", advanced=True)] = None
    """By default its kind."""
    alpha: Annotated[Probability | None, shown("Significance level", "probability", advanced=True)] = None
    """Of this analysis's tests, in place of the simulation's."""
    truth: Annotated[dict[Name, float], Field(max_length=200), shown("True values", "coefficients", advanced=True)] = (
        Field(default_factory=dict)
    )
    """True values by term, in place of the scenario's own."""
    endpoint: Annotated[EndpointName | None, shown("Endpoint", advanced=True)] = None
    """In a scenario with `endpoints` or `progression`; by default the composite, or `os`."""
    where: Annotated[WhereWithRanges, shown("Keep only", "column-levels", advanced=True)] = Field(default_factory=dict)
    """Keeps the patients whose columns have these values, or a number in this range."""

    @property
    def kept_levels(self) -> dict[str, list[Level]]:
        return {name: as_list(wanted) for name, wanted in self.where.items() if not isinstance(wanted, Range)}

    @property
    def kept_ranges(self) -> dict[str, Range]:
        return {name: wanted for name, wanted in self.where.items() if isinstance(wanted, Range)}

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
    return joined(f"Simulated{analysis.__name__}", analysis, Simulated, like=analysis, kind=(Literal[kind], ...))


if TYPE_CHECKING:
    AnyAnalysis = Simulated
else:
    _KINDS = reduce(operator.or_, (_simulated(kind, analysis) for kind, analysis in SIMULATED.items()))
    AnyAnalysis = Annotated[_KINDS, Field(discriminator="kind")]


class Solve(Spec):
    """Finds the smallest value that gives a test this power. The scenario's own value is where the search starts."""

    unknown: Annotated[
        Literal["n", "events", "censoring.events"],
        shown("Solve for", choices={"n": "Patients", "events": "Events", "censoring.events": "Events, by their path"}),
    ] = Field("n", alias="for")
    """The patients, or the events that end the study."""
    power: Annotated[float, Field(ge=0.01, le=0.999), shown("Power", "probability")]
    """That the test should reach."""
    analysis: Annotated[Name | None, shown("Analysis")] = None
    """Its name; needed where there are several."""
    term: Annotated[Name | None, shown("Term", advanced=True)] = None
    """With `test`, `group` and `time`, it picks a row of `tests`; by default the treatment's first."""
    test: Annotated[Name | None, shown("Test", advanced=True)] = None
    """Of the row of `tests`."""
    group: Annotated[Name | None, shown("Group", advanced=True)] = None
    """Of the row of `tests`."""
    time: Annotated[float | None, shown("Time", "time", advanced=True)] = None
    """Of the row of `tests`."""
    minimum: Annotated[Count | None, shown("Least value to try", "count", advanced=True)] = None
    """By default 4, or the least that the scenario allows."""
    maximum: Annotated[Annotated[Count, Field(ge=2)] | None, shown("Greatest value to try", "count", advanced=True)] = (
        None
    )
    """By default 100,000, or 10 times the start if that is more. The limits may lower it."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.minimum and self.maximum and self.maximum <= self.minimum:
            raise InvalidInput("invalid_range", "The maximum must lie above the minimum.", "/maximum")
        return self

    @property
    def path(self) -> str:
        """In the scenario."""
        return "n" if self.unknown == "n" else "censoring.events"


class SimulationRequest(Spec):
    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    scenario: Annotated[OpenScenario, shown("The trial")]
    """How each replicate's data arise."""
    grid: Annotated[Grid | None, shown("Other scenarios")] = None
    """Dotted paths and their values, crossed with the last fastest; or a list of single cells. A path is in the
    scenario, with or without `scenario.`, or starts with `analyses.` and an analysis's place or name."""
    analyses: Annotated[list[AnyAnalysis], Field(max_length=50), shown("Analyses")] = Field(default_factory=list)
    """Without any, only the cells' censoring, events and duration are measured."""
    replicates: Annotated[int, Field(ge=1, le=10**15), shown("Simulated trials", "count")]
    """Of each cell; in a `solve`, of each cell near the solution."""
    seed: Annotated[Seed | None, shown("Random seed", advanced=True)] = None
    """Without it, one is drawn and returned."""
    alpha: Annotated[Probability | None, shown("Significance level", "probability")] = None
    """Without it, tests are at 0.05."""
    sides: Annotated[
        Literal[1, 2] | None, shown("Sides of the tests", choices={"1": "One-sided", "2": "Two-sided"})
    ] = None
    """Required wherever `alpha` is given."""
    solve: Annotated[Solve | None, shown("Find the size for a power")] = None
    """Searches by simulation for the patients or events that give a test its power."""

    @model_validator(mode="after")
    def _is_unambiguous(self) -> Self:
        _require_sides(self.alpha, self.sides)
        labels = [analysis.label for analysis in self.analyses]
        for index, label in enumerate(labels):
            if label in labels[:index]:
                message = f"Two analyses are called {quoted(label)}. Give each its own name."
                raise InvalidInput("duplicate_name", message, f"/analyses/{index}/name")
        return self

    @model_validator(mode="after")
    def _can_be_solved(self) -> Self:
        if (solve := self.solve) is None:
            return self
        if self.grid is not None:
            return self._grid_leaves_it_open(solve)  # each point is checked as a search of its own
        if not (labels := [analysis.label for analysis in self.analyses]):
            raise InvalidInput("missing_field", "A search needs an analysis with a test, such as logrank.", "/analyses")
        if solve.analysis not in labels and (solve.analysis or len(labels) > 1):
            message = f"Name the analysis whose power is sought. {suggestion(solve.analysis or '', labels)}"
            raise InvalidInput("unknown_analysis", message, "/solve/analysis")
        if self.replicates < (fewest := max(100, round(10 / min(solve.power, 1 - solve.power)))):
            message = f"To find a power of {solve.power:g}, a search needs {fewest:,} replicates or more. Raise them."
            raise InvalidInput("too_few_replicates", message, "/replicates")
        if solve.path != "n":
            self._events_are_free(labels.index(solve.analysis or labels[0]))
        return self

    def _grid_leaves_it_open(self, solve: Solve) -> Self:
        for point in self.grid if isinstance(self.grid, list) else [self.grid or {}]:
            for path in point:
                if path.removeprefix("scenario.") == solve.path:
                    message = f"The search picks {solve.path} itself. Leave it out of the grid."
                    raise InvalidInput("conflicting_fields", message, pointer_to("grid", path))
        return self

    def _events_are_free(self, index: int) -> None:
        if not (self.scenario.censoring and self.scenario.censoring.events):
            message = "To solve for events, give the scenario fixed-events censoring, with any events to start from."
            raise InvalidInput("missing_field", message, "/scenario/censoring")
        if isinstance(analysis := self.analyses[index], SequentialLogrank) and analysis.looks[0].events:
            message = "Looks at set events would not follow the search. Give each its information in place of events."
            raise InvalidInput("conflicting_fields", message, f"/analyses/{index}/looks")

    def to_json(self) -> dict[str, Any]:
        # `by: null` pools the arms, and so differs from leaving `by` out.
        body = super().to_json()
        for analysis, written in zip(self.analyses, body.get("analyses", ()), strict=True):
            if "by" in analysis.model_fields_set:
                written.setdefault("by", None)
            if "covariates" in analysis.model_fields_set:
                written.setdefault("covariates", [])
        return body

    def path_from_root(self, path: str) -> str:
        first, _, rest = path.partition(".")
        if first != "analyses":
            return path if first == "scenario" else f"scenario.{path}"
        if not rest.partition(".")[0].isdigit():
            for index, analysis in sorted(enumerate(self.analyses), key=lambda item: -len(item[1].label)):
                if f"{rest}.".startswith(f"{analysis.label}."):
                    return f"analyses.{index}{rest.removeprefix(analysis.label)}"
        return path

    def at(self, point: Mapping[str, Any]) -> "SimulationRequest":
        """The request of one point of the grid."""
        body = {name: part for name, part in self.to_json().items() if name != "grid"}
        return parse(SimulationRequest, at_point(body, point, self.path_from_root))

    def scenario_at(self, point: Mapping[str, Any]) -> Scenario:
        own = {path: value for path, value in point.items() if not _in_analyses(path)}
        body = at_point({"scenario": self.scenario.to_json()}, own, self.path_from_root)
        with located("/scenario"):
            return parse(Scenario, body.get("scenario"))

    def analyses_at(self, point: Mapping[str, Any]) -> list[Simulated]:
        return self.at(point).analyses if any(map(_in_analyses, point)) else self.analyses

    def level_of(self, analysis: Simulated) -> tuple[float, int]:
        """Its alpha and sides."""
        return analysis.alpha or self.alpha or DEFAULT_ALPHA, analysis.sides or self.sides or DEFAULT_SIDES
