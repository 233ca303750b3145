"""Analyses of each group by itself, and of its difference from control."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np

from riskset.engine.analyses.base import Analysis, in_group
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import DIFFERENCE, Estimate, Findings
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch, Column
from riskset.engine.data.table import Level, level_name, matching_level
from riskset.engine.errors import InvalidInput, listed, quoted
from riskset.engine.scenario.spec import ARM, Scenario
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import Name, Notice, shown

MOST_GROUPS = 200


class Grouped(Analysis):
    by: Annotated[Name | None, shown("Arm or group", "column")] = None
    """The column whose groups are compared. In a scenario with `treatment` it is `arm`, unless set to null."""
    control: Annotated[Level | None, shown("Control arm", "level")] = None
    """The group with which the others are compared; by default the first in sorted order."""

    def columns(self) -> dict[str, str]:
        return super().columns() | ({"/by": self.by} if self.by else {})

    @property
    def names_its_control(self) -> bool:
        return self.control is not None

    def count_groups(self, columns: Mapping[str, Column]) -> int:
        return min(len(columns[self.by].level_names()), MOST_GROUPS) if self.by and self.by in columns else 1

    def in_study(self, scenario: Scenario) -> Self:
        return self.model_copy(update={"by": ARM}) if scenario.treatment and "by" not in self.model_fields_set else self

    def levels(self, batch: Batch, at_least: int = 1) -> tuple[Array, tuple[str, ...]]:
        if self.by is None:
            raise InvalidInput("no_groups", f"{self.kind} compares groups: name their column in by.", "/by")
        codes, levels = batch.column(self.by, "/by").as_levels()
        if len(levels) < at_least:
            message = f"The column {quoted(self.by)} holds a single group, {quoted(levels[0])}; this needs two or more."
            raise InvalidInput("single_group", message, "/by")
        if len(levels) > MOST_GROUPS:
            message = f"The column {quoted(self.by)} has {len(levels):,} levels; at most {MOST_GROUPS} can be groups."
            raise InvalidInput("too_many_groups", message, "/by")
        self.control_of(levels)
        return codes, levels

    def control_of(self, levels: Sequence[str]) -> str:
        if self.control is None:
            return levels[0]
        if (found := matching_level(self.control, levels)) is None:
            message = f"The control {quoted(level_name(self.control))} is no level of by. Choose from {listed(levels)}."
            raise InvalidInput("unknown_level", message, "/control")
        return found

    def controls(self, batch: Batch) -> dict[str, Any]:
        levels = batch.columns[self.by].level_names() if self.by else ()
        return super().controls(batch) | ({"control": self.control_of(levels)} if len(levels) > 1 else {})

    def doubts(self, batch: Batch, findings: Findings) -> Iterator[Notice]:
        yield from super().doubts(batch, findings)
        if self.by and not self.names_its_control and findings.is_one_sided:
            first, *others = batch.columns[self.by].level_names()
            message = (
                f"The one-sided test takes {quoted(first)} as the control of {listed(others)}, only because it sorts "
                f"first in {quoted(self.by)}. The wrong control turns the test round: name it in control."
            )
            yield Notice(code="control_guessed", message=message)

    def groups(self, batch: Batch, at_least: int = 1) -> Iterator[tuple[str | None, Batch]]:
        if self.by is None and self.control is None and at_least == 1:
            yield None, batch
            return
        codes, levels = self.levels(batch, max(at_least, 1 + (self.control is not None)))
        for code, level in enumerate(levels):
            part = batch.where(codes == code)
            yield level, part if part.shape[1] else batch.masked(np.zeros(batch.shape, bool))

    def add_differences(self, findings: Findings, terms: Iterable[str], context: Context, benefit: int = 1) -> None:
        """Each group less control, with a Wald test. Groups are independent, so their variances add."""
        for term in terms:
            rows = {
                (row.group, row.time): row for row in findings.estimates if row.term == term and row.group is not None
            }
            control = self.control_of([group for group, _ in rows]) if rows else ""
            for (group, time), row in rows.items():
                if group != control:
                    base, labels = rows[control, time], {"group": group, "time": time}
                    assert row.se is not None and base.se is not None
                    value, se = row.value - base.value, np.hypot(row.se, base.se)
                    message = f"The {term}{DIFFERENCE}{in_group(group)} has a standard error of 0, so its test is null."
                    context.warn(se == 0, "no_test", message)
                    findings.estimates.append(context.estimate(term + DIFFERENCE, value, se, **labels))  # type: ignore[arg-type]
                    findings.tests.append(context.z_test(term + DIFFERENCE, "wald", value / se, benefit, **labels))  # type: ignore[arg-type]

    def two_arms(self, batch: Batch) -> tuple[Array, str, str]:
        """Which rows are treated, and the names of control and treatment."""
        codes, levels = self.levels(batch, at_least=2)
        if len(levels) > 2:
            message = f"{self.kind} compares two groups, and by has {listed(levels)}. Keep two of them with where."
            raise InvalidInput("too_many_groups", message, "/by")
        control = levels.index(self.control_of(levels))
        return codes != control, levels[control], levels[1 - control]

    def true_value(self, estimate: Estimate, truth: Truth) -> float | None:
        term = estimate.term.removesuffix(DIFFERENCE)
        own = self.truth_in_group(term, estimate.time, truth.given({self.by: estimate.group} if self.by else {}))
        if term == estimate.term or own is None or self.by is None:
            return own
        base = self.truth_in_group(term, estimate.time, truth.given({self.by: self.control_of(truth.levels(self.by))}))
        return None if base is None else own - base

    def truth_in_group(self, term: str, time: float | None, truth: Truth) -> float | None:
        return truth.summary(term, time)
