"""One cell of a grid, ready to run: its scenario, its analyses, and their true values."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.procedure import Procedure
from riskset.engine.analyses.slices import Slice
from riskset.engine.answer_size import ROW_SECONDS
from riskset.engine.data.batch import Batch, Column
from riskset.engine.errors import located
from riskset.engine.scenario.cost import drawing_seconds
from riskset.engine.scenario.duration import check_until, expected_end
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.streams import Streams
from riskset.engine.scenario.study import Study
from riskset.engine.scenario.subgroup import subgroup, within_ranges
from riskset.engine.scenario.trial import ARM, Trial
from riskset.engine.scenario.truth import Truth
from riskset.engine.simulation.caveats import analysis_caveats
from riskset.engine.simulation.request import Simulated, SimulationRequest
from riskset.engine.spec import Notice

_VALUES_A_BLOCK = 1 << 19  # enough to hide Python's overhead, and the last few slow fits of each block
_MOST_IN_A_BLOCK = 8192
SLICE_SECONDS = 0.5
_FIGURES_A_SLICE = 1 << 22  # rows of estimates times replicates, which bounds a slice's memory
_ROW_PASS_SECONDS = 1e-7  # of one row in one replicate
_PATIENTS_TRIED = 48
_CALL_SECONDS = 1e-3  # of drawing or analysing a block, however small


class Cell:
    """`salt` gives a cell other draws than an equal cell of the same job."""

    def __init__(self, request: SimulationRequest, point: Mapping[str, Any], salt: str = "") -> None:
        self.request, self.salt = request, salt
        self.point, self.scenario = point, request.scenario_at(point)
        self.analyses = [
            analysis.in_study(self._scenario_for(analysis)).on_columns(self.scenario.covariates.__contains__)
            for analysis in request.analyses_at(point)
        ]
        self._truths: dict[tuple[Any, ...], float | None] = {}
        self._notices: list[Notice] | None = None
        self._caveats: dict[str, list[Notice]] = {}

    def _scenario_for(self, analysis: Simulated) -> Scenario:
        """An analysis that keeps one arm has no arms to compare."""
        one_arm = len(analysis.kept_levels.get(ARM, ())) == 1
        return self.scenario.model_copy(update={"treatment": None}) if one_arm else self.scenario

    @property
    def block(self) -> int:
        """How many replicates are drawn at once. The scenario alone decides it, so that analyses change no draw."""
        values = self.scenario.n * max(1, len(self.scenario.covariates) / 4)
        return max(1, min(_MOST_IN_A_BLOCK, int(_VALUES_A_BLOCK / values)))

    def seconds(self, replicates: int) -> float:
        """Of one block of so many, by the fixed formulas."""
        total = drawing_seconds(self.scenario, replicates) + _CALL_SECONDS
        total += self.rows * (2 * ROW_SECONDS + replicates * _ROW_PASS_SECONDS)
        for analysis in self.analyses:
            each = analysis.seconds(self.scenario.n, self.count_terms(analysis)) / analysis.compiled_gain()
            total += replicates * each + analysis.fixed_seconds() + _CALL_SECONDS
        return total

    def slice_size(self, replicates: int) -> int:
        """How many of a block's replicates are analysed at once. Each slice draws the whole block again."""
        slices = max(1, math.ceil(replicates * self.rows / _FIGURES_A_SLICE))
        if (whole := self.seconds(replicates)) > 2 * SLICE_SECONDS:
            repeated = self._repeated_seconds(replicates)
            slices = max(slices, int((whole - repeated) / max(SLICE_SECONDS, repeated)))
        return math.ceil(replicates / slices)

    def sliced_seconds(self, replicates: int, at_once: int) -> float:
        """Of one block of so many, in slices."""
        again = math.ceil(replicates / at_once) - 1
        return self.seconds(replicates) + (again and again * self._repeated_seconds(replicates))

    def _repeated_seconds(self, replicates: int) -> float:
        return self.seconds(0) + drawing_seconds(self.scenario, replicates) - drawing_seconds(self.scenario, 0)

    @cached_property
    def rows(self) -> int:
        """About how many rows of estimates the analyses' times give."""
        arms = tuple(arm.name for arm in self.scenario.arms)
        columns = self._covariate_columns | {ARM: Column(np.arange(len(arms), dtype=float), arms)}
        return sum(analysis.count_rows(columns) for analysis in self.analyses)

    @cached_property
    def _covariate_columns(self) -> dict[str, Column]:
        return {name: law.rule(1)[0] for name, law in self.scenario.covariates.items()}

    def count_terms(self, analysis: Simulated) -> int:
        return analysis.count_terms(self._covariate_columns)

    @cached_property
    def study(self) -> Study:
        with located("/scenario"):
            return Study(self.scenario)

    def draw(self, block: int, replicates: int) -> tuple[Trial, Streams]:
        assert self.request.seed is not None
        streams = Streams(self.request.seed, self.study.digest + self.salt, block)
        return self.study.draw(streams, replicates), streams

    def notices(self) -> list[Notice]:
        """Of the scenario. It is refused if it cannot hold for as long as the analyses look."""
        if self._notices is None:
            found = self.scenario.caveats()
            if self.scenario.depends_on_duration:
                last_look = max(map(self._last_look, self.analyses), default=math.inf)
                with located("/scenario"):
                    found += check_until(self.scenario, min(expected_end(self.study.scenario), last_look))
            self._notices = found
        return self._notices

    def _last_look(self, analysis: Simulated) -> float:
        """A subgroup's events come later than all patients', so that only the study's end bounds its looks."""
        if isinstance(analysis, Procedure) and not analysis.where:
            return analysis.expected_end(self.study.scenario, analysis.endpoint)
        return math.inf

    def small_draw(self) -> tuple[Trial, Streams]:
        """A few patients of the real scenario, on whom analyses can be tried."""
        streams = Streams(0)
        return self.study.in_small(_PATIENTS_TRIED).draw(streams, 2), streams

    def analyse(
        self, analysis: Simulated, trial: Trial, streams: Streams, strict: bool = False, part: Slice | None = None
    ) -> tuple[Findings, Context]:
        alpha, sides = self.request.level_of(analysis)
        context = Context(streams, False, strict, analysis.confidence, alpha, sides, analysis.direction, analysis.label)
        context.slice = part
        trial = self._as_seen_by(analysis, trial)
        if isinstance(analysis, Procedure):
            findings = analysis.follow(trial, context)
        else:
            findings = analysis.analyse(_final_data(analysis, trial), context)
        if analysis.label not in self._caveats:
            self._caveats[analysis.label] = analysis_caveats(analysis, self._populations[analysis.label], sides)
        for caveat in self._caveats[analysis.label]:
            context.warn(np.ones(trial.shape[0], bool), caveat.code, caveat.message)
        return findings, context

    def truth_of(self, analysis: Simulated, estimate: Estimate) -> float | None:
        if estimate.term in analysis.truth:
            return analysis.truth[estimate.term]
        key = analysis.label, estimate.term, estimate.group, estimate.time
        if key not in self._truths:
            truth = self._populations[analysis.label]
            self._truths[key] = analysis.true_value(estimate, truth)
        return self._truths[key]

    @cached_property
    def _populations(self) -> dict[str, Truth]:
        def picked(analysis: Simulated) -> Truth:
            among = analysis.kept_levels
            fixed = {name: levels[0] if len(levels) == 1 else None for name, levels in among.items()}
            return Truth(self.scenario, analysis.endpoint, fixed | dict.fromkeys(analysis.kept_ranges), among)

        return {analysis.label: picked(analysis) for analysis in self.analyses}

    def _as_seen_by(self, analysis: Simulated, trial: Trial) -> Trial:
        return subgroup(within_ranges(trial.of(analysis.endpoint), analysis.kept_ranges), analysis.kept_levels)


def _final_data(analysis: Simulated, trial: Trial) -> Batch:
    """At the study's end, with the columns that the analysis names."""
    named = {*analysis.columns().values(), *(name for pair in analysis.outcome_pairs().values() for name in pair)}
    if not named <= {*trial.baseline, *trial.outcome_columns, "time", "event"}:
        named = set(trial.outcome_columns)  # for the refusal to choose from
    batch = trial.as_of(trial.end, columns=named | ({"competing"} if analysis.reads_competing else set()))
    if analysis.reads_competing and "competing" in trial.outcome_columns:
        competing = batch.columns["competing"].values == 1
        batch = replace(batch, competing=competing if batch.present is None else competing & batch.present)
    if not analysis.outcome_pairs():
        return batch
    return replace(batch, columns={**batch.columns, "time": Column(batch.time), "event": Column(1.0 * batch.event)})
