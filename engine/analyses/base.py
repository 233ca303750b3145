"""What every analysis declares. That gives it both its route and its use in simulations."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from riskset.engine.analyses.context import Context, Direction
from riskset.engine.analyses.findings import DIFFERENCE, Estimate, Findings
from riskset.engine.analyses.results import FitResult
from riskset.engine.data.batch import Batch, Column
from riskset.engine.data.table import Table
from riskset.engine.errors import InvalidInput
from riskset.engine.numerics.by_row import row_counts
from riskset.engine.scenario.spec import ARM, Scenario
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import NonNegative, Notice, Seed, Spec, shown

Times = Annotated[list[NonNegative], Field(max_length=1000)]
DatasetLoader = Callable[[Any, str], Table]
"""Gives the table for a dataset's id or for inline data, which stand at that pointer."""
VETERAN: dict[str, Any] = {"data": "veteran", "outcome": {"time": "time", "event": "status"}}


class Analysis(Spec):
    kind: str
    confidence: Annotated[
        float, Field(ge=1e-6, le=1 - 1e-9), shown("Confidence level", "probability", advanced=True)
    ] = 0.95
    """Of every interval."""
    sides: Annotated[
        Literal[1, 2] | None, shown("Sides of the tests", advanced=True, choices={"1": "One-sided", "2": "Two-sided"})
    ] = None
    """Two by default."""
    direction: Annotated[
        Direction,
        shown(
            "A one-sided test looks for",
            advanced=True,
            choices={
                "benefit": "Longer survival",
                "harm": "Shorter survival",
                "greater": "A positive statistic",
                "less": "A negative statistic",
            },
        ),
    ] = "benefit"
    """What a one-sided test rejects on: longer or shorter survival, or a sign of the statistic."""
    imputation: Annotated[
        Literal["none", "midpoint", "left", "right", "random"],
        shown(
            "Treat intervals as events at",
            advanced=True,
            choices={
                "none": "Keep the intervals",
                "midpoint": "Their midpoint",
                "left": "Their start",
                "right": "Their end",
                "random": "A random point",
            },
        ),
    ] = "none"
    """Replaces each finite interval by an event at that point of it."""
    seed: Annotated[Seed | None, shown("Random seed", advanced=True)] = None
    """For a single fit that draws random numbers. Without it, one is drawn and returned."""

    title: ClassVar[str] = ""
    summary: ClassVar[str] = ""
    example: ClassVar[dict[str, Any]] = {}
    """A request for a single fit."""
    example_in_study: ClassVar[dict[str, Any]] = {}
    """Its options in a simulation of two arms."""
    result: ClassVar[type[FitResult]] = FitResult
    takes_intervals: ClassVar[bool] = False
    reads_outcome: ClassVar[bool] = True
    reads_competing: ClassVar[bool] = False
    """It tells competing events from censoring."""
    only_in_simulations: ClassVar[bool] = False
    only_in_fits: ClassVar[bool] = False

    @abstractmethod
    def run(self, batch: Batch, context: Context) -> Findings:
        """Every replicate gets the same rows, whatever its data."""

    def columns(self) -> dict[str, str]:
        """The columns that it reads beside the outcome, by the pointer to the option that names each."""
        return {}

    def columns_with_gaps(self) -> set[str]:
        """The pointers of those whose missing values, if allowed at all, it takes as NaN and keeps the row."""
        return set()

    def grouping_columns(self) -> dict[str, str]:
        """Those of its columns that need levels, and so cannot be a scenario's continuous covariates."""
        return self.columns()

    def on_columns(self, exists: Callable[[str], object]) -> Self:
        """Knowing which names are columns of the data."""
        return self

    def settles(self, code: str) -> bool:
        """Whether its options answer the doubt on the data that has this code."""
        return False

    def precedence(self, term: str) -> int:
        """Of several terms with a test, `solve` follows the one with the lowest."""
        return 0 if term in (ARM, "treatment") or term.endswith(DIFFERENCE) else 1

    def with_datasets(self, load: DatasetLoader) -> Self:
        """With the tables that its options name beside `data`, such as a life table."""
        return self

    def outcome_pairs(self) -> dict[str, tuple[str, str]]:
        """Further pairs of a time and an event column, by pointer."""
        return {}

    def count_terms(self, columns: Mapping[str, Column]) -> int:
        """How many coefficients its covariates expand to."""
        return 0

    def count_rows(self, columns: Mapping[str, Column]) -> int:
        """About how many rows of estimates its times give, as these multiply with its groups or profiles."""
        return 0

    def controls(self, batch: Batch) -> dict[str, Any]:
        """The fields of a single fit's answer that say what is compared with what."""
        return {}

    def doubts(self, batch: Batch, findings: Findings) -> Iterator[Notice]:
        """Where a single fit's options may not ask what the user means."""
        yield from ()

    def fixed_seconds(self) -> float:
        """What a fit or a block of replicates costs however few its rows, where that is much."""
        return 0

    def compiled_gain(self) -> float:
        """How many times less than `seconds` a replicate costs in a simulation's compiled loops."""
        return 1

    def seconds(self, rows: int, terms: int = 0) -> float:
        """The cost of one replicate, by a fixed formula."""
        return 5e-8 * rows

    def in_study(self, scenario: Scenario) -> Self:
        """With the defaults that a scenario suggests."""
        return self

    def check_in(self, scenario: Scenario) -> None:
        """Refuses a scenario that its options do not suit."""

    def true_value(self, estimate: Estimate, truth: Truth) -> float | None:
        """The scenario's own value of an estimate, where it has one."""
        return None

    def analyse(self, batch: Batch, context: Context) -> Findings:
        return self.run(self.with_intervals_resolved(batch, context), context)

    def with_intervals_resolved(self, batch: Batch, context: Context) -> Batch:
        """They are imputed if that is asked, and refused if the analysis cannot take them."""
        if batch.upper is not None and self.imputation != "none":
            batch = imputed(batch, self.imputation, context)
        if batch.upper is not None and not self.takes_intervals:
            message = (
                f"{self.kind} needs exact or right-censored times, and these data hold intervals. Use turnbull or "
                "parametric, or set imputation to midpoint, left, right or random."
            )
            raise InvalidInput("interval_data", message, "/imputation")
        return batch


def imputed(batch: Batch, rule: str, context: Context) -> Batch:
    shares = {"left": 0.0, "midpoint": 0.5, "right": 1.0}
    share = shares[rule] if rule in shares else 1 - context.generator("imputation").random(batch.shape)
    time = batch.time + share * (batch.last_seen - batch.time)
    if batch.entry is not None:
        time = np.maximum(time, batch.entry * (1 + 1e-7))  # an event follows its own entry
    return replace(batch, time=time, upper=None)


def require_events(batch: Batch, context: Context, group: str | None = None) -> Any:
    """Which replicates have no event; a single fit is refused."""
    none: Any = row_counts(batch.event if batch.weight is None else batch.event & (batch.weight > 0)) == 0
    message = (
        f"Every observation{in_group(group)} is censored. Check that the event column marks events with 1, or the "
        "censored column with 0."
    )
    context.refuse(none, "no_events", message, "/outcome")
    return none


def in_group(group: str | None) -> str:
    return "" if group is None else f" in group {group[:60]!r}"
