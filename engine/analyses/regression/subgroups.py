from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from riskset.engine.analyses.base import VETERAN, require_events
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.regression.treatment_effect import interaction, log_hazard_ratio, rows_kept
from riskset.engine.analyses.results import Details, FitResult
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch, Column
from riskset.engine.data.table import level_name
from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.estimators.ranks.product_limit import ProductLimit
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import Answer, Name, Number, Spec, parse, shown

ALL, INTERACTION = "all", "interaction"
_MOST_LEVELS = 30


class Factor(Spec):
    column: Annotated[Name, shown("Column", "column")]
    """Its levels are the subgroups."""
    cuts: Annotated[list[float], Field(max_length=_MOST_LEVELS - 1), shown("Cut at")] = Field(default_factory=list)
    """For a column of numbers, such as 65 for age. A value on a cut goes above it."""

    @model_validator(mode="after")
    def _cuts_rise(self) -> Self:
        if any(later <= earlier for earlier, later in pairwise(self.cuts)):
            raise InvalidInput("invalid_cuts", "List the cuts in rising order, each once.", "/cuts")
        return self

    def levels(self, batch: Batch, pointer: str) -> tuple[Array, tuple[str, ...]]:
        """A missing value has the code -1."""
        column = batch.column(self.column, pointer)
        known = ~np.isnan(column.values)
        codes = np.full(known.shape, -1)
        codes[known], names = self._levels(replace(column, values=column.values[known]), pointer)
        return codes, names

    def _levels(self, column: Column, pointer: str) -> tuple[Array, tuple[str, ...]]:
        if self.cuts and column.is_factor:
            message = f"{quoted(self.column)} holds text, which cannot be cut. Leave cuts out, or correct the column."
            raise InvalidInput("not_a_number", message, pointer)
        if self.cuts:
            cuts = [*map(level_name, self.cuts)]
            names = f"<{cuts[0]}", *(f"{low}-{high}" for low, high in pairwise(cuts)), f">={cuts[-1]}"
            return np.searchsorted(self.cuts, column.values, side="right"), names
        codes, names = column.as_levels()
        if len(names) > _MOST_LEVELS:
            message = (
                f"{quoted(self.column)} has {len(names):,} values, and at most {_MOST_LEVELS} can be subgroups. "
                "Give it cuts, or merge its levels."
            )
            raise InvalidInput("too_many_groups", message, pointer)
        return codes, names


def _as_factor(given: Any) -> Any:
    return parse(Factor, given) if isinstance(given, dict) else given


class SubgroupRow(Answer):
    factor: str
    level: str | None
    n_control: float
    n_treatment: float
    events_control: float
    events_treatment: float
    median_control: Number
    median_treatment: Number
    ratio: Number
    """The hazard ratio of treatment to control."""
    ratio_lower: Number
    ratio_upper: Number


class SubgroupsDetails(Details):
    treatment: str
    """The level of `by` that is compared with `control`."""
    subgroups: list[SubgroupRow]


class SubgroupsResult(SubgroupsDetails, FitResult):
    pass


@dataclass(frozen=True)
class _Subgroup:
    factor: str
    level: str | None
    members: Array
    effect: Estimate

    def row(self, batch: Batch, treated: Array) -> SubgroupRow:
        figures: dict[str, Any] = self.effect.row(0).model_dump(include={"ratio", "ratio_lower", "ratio_upper"})
        for arm, in_arm in (("control", ~treated), ("treatment", treated)):
            part = batch.where(self.members & in_arm)
            figures |= {f"n_{arm}": part.total()[0], f"events_{arm}": part.total(1.0 * part.event)[0]}
            figures[f"median_{arm}"] = ProductLimit(RiskSets(part)).median()[0][0] if part.shape[1] else None
        return SubgroupRow(factor=self.factor, level=self.level, **figures)


class Subgroups(Grouped):
    """The hazard ratio of two arms within each subgroup, with a test of each factor's interaction with treatment."""

    kind: Literal["subgroups"] = "subgroups"
    subgroups: Annotated[
        list[Annotated[Factor | Name, BeforeValidator(_as_factor)]], Field(max_length=30), shown("Subgroups")
    ] = Field(default_factory=list)
    """Columns by name, or as `{column, cuts}` for numbers. In a scenario, by default its covariates with levels."""
    strata: Annotated[list[Name], Field(max_length=10), shown("Stratify by", "columns")] = Field(default_factory=list)
    """In every model, each combination of these columns has a baseline of its own."""

    title = "Subgroups"
    summary = "Hazard ratios by subgroup, with interaction tests and a forest plot"
    example_in_study: ClassVar[dict[str, Any]] = {"by": "arm"}
    example: ClassVar[dict[str, Any]] = VETERAN | {
        "by": "trt",
        "subgroups": [{"column": "celltype"}, {"column": "age", "cuts": [65]}],
    }
    result = SubgroupsResult

    @model_validator(mode="after")
    def _each_column_once(self) -> Self:
        names = [factor.column for factor in self.factors]
        for index, name in enumerate(names):
            if name in (self.by, *names[:index]):
                message = f"{quoted(name)} is {'the arm' if name == self.by else 'listed twice'}. Leave this one out."
                raise InvalidInput("duplicate_covariate", message, f"/subgroups/{index}")
        if self.by in self.strata:
            raise InvalidInput("conflicting_fields", "The arms cannot be strata too. Leave by out of these.", "/strata")
        return self

    @property
    def factors(self) -> list[Factor]:
        return [Factor(column=one) if isinstance(one, str) else one for one in self.subgroups]

    def columns(self) -> dict[str, str]:
        named = {f"/subgroups/{index}": factor.column for index, factor in enumerate(self.factors)}
        return super().columns() | named | {f"/strata/{index}": name for index, name in enumerate(self.strata)}

    def columns_with_gaps(self) -> set[str]:
        return {f"/subgroups/{index}" for index in range(len(self.subgroups))}

    def grouping_columns(self) -> dict[str, str]:
        cut = {f"/subgroups/{index}" for index, factor in enumerate(self.factors) if factor.cuts}
        return {pointer: name for pointer, name in self.columns().items() if pointer not in cut}

    def count_terms(self, columns: Mapping[str, Column]) -> int:
        """Of the largest model."""
        known = [factor for factor in self.factors if factor.column in columns]
        sizes = (len(one.cuts) + 1 if one.cuts else len(columns[one.column].level_names()) for one in known)
        return 2 * min(max(sizes, default=1), _MOST_LEVELS) - 1

    def seconds(self, rows: int, terms: int = 0) -> float:
        return rows * (3e-7 + len(self.subgroups) * (5e-7 + 2.5e-7 * max(terms, 3) * (1 + terms / 60)))

    def compiled_gain(self) -> float:
        return 9

    def in_study(self, scenario: Scenario) -> Self:
        own = super().in_study(scenario)
        factors = [name for name, law in scenario.covariates.items() if law.rule(1)[0].levels and name != own.by]
        return own if self.subgroups else own.model_copy(update={"subgroups": factors})

    def run(self, batch: Batch, context: Context) -> Findings:
        treated, _, treatment = self.two_arms(batch)
        require_events(batch, context)
        found = [self._within(ALL, None, np.ones((1, batch.shape[1]), bool), batch, treated, context)]
        tests, overall = [], found[0].effect
        for index, factor in enumerate(self.factors):
            codes, levels = factor.levels(batch, f"/subgroups/{index}")
            if (gaps := codes[0] < 0).any():
                message = (
                    f"{quoted(factor.column)} has no value in {batch.named(np.flatnonzero(gaps))}. These stay out of "
                    "its subgroups and its test, and count everywhere else."
                )
                context.warn(np.ones(batch.shape[0], bool), "factor_missing", message)
            own = [
                self._within(factor.column, name, codes == code, batch, treated, context)
                for code, name in enumerate(levels)
            ]
            usable = np.isfinite([one.effect.value for one in own])
            statistic = interaction(batch, treated, codes, usable, self.strata, context)
            message = f"{quoted(factor.column)} has no two levels whose ratios can be compared, so its test is null."
            context.warn(np.isnan(statistic), "no_test", message)
            tests.append(
                context.chi_square_test(factor.column, INTERACTION, statistic, np.maximum(usable.sum(axis=0) - 1, 0))
            )
            found += own
        assert overall.se is not None
        tests.append(context.z_test("treatment", "wald", overall.value / overall.se, benefit=-1))
        return Findings(
            [one.effect for one in found],
            tests,
            lambda: SubgroupsDetails(treatment=treatment, subgroups=[one.row(batch, treated) for one in found]),
        )

    def _within(
        self, factor: str, level: str | None, members: Array, batch: Batch, treated: Array, context: Context
    ) -> _Subgroup:
        group = None if level is None else f"{factor}={level}"
        value, se = log_hazard_ratio(batch.where(members), rows_kept(treated, members), self.strata, context)
        message = (
            f"Among {'all patients' if group is None else quoted(group)}, an arm has no patients, or no events "
            f"while the other is at risk, so the hazard ratio is null"
            f"{'' if group is None else ' and the level is left out of its test'}."
        )
        context.warn(np.isnan(value), "no_ratio", message)
        effect = context.estimate("treatment", value, se, ratio_kind="hazard-ratio", group=group)
        return _Subgroup(factor, level, members, effect)

    def true_value(self, estimate: Estimate, truth: Truth) -> float | None:
        assert self.by is not None
        levels = truth.levels(self.by)
        control, strata = self.control_of(levels), self.strata
        if estimate.group is not None:
            named = {
                f"{one.column}={level}": (one.column, level)
                for one in self.factors
                if not one.cuts
                for level in truth.levels(one.column)
            }
            if estimate.group not in named:
                return None
            column, level = named[estimate.group]
            truth, strata = truth.given({column: level}), [name for name in strata if name != column]
        return truth.log_hazard_ratio(self.by, (control, levels[1 - levels.index(control)]), strata)
