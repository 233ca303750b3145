"""Each analysis as a fit of one dataset."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ConfigDict

from riskset.engine.analyses.base import Analysis, DatasetLoader
from riskset.engine.analyses.catalogue import ANALYSES
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.efficacy import efficacy_of, efficacy_seconds
from riskset.engine.analyses.results import FitResult
from riskset.engine.answer_size import FIT_ROW_BYTES, ROW_SECONDS, check_answer
from riskset.engine.data.doubts import censored_competitors, repeated_subjects
from riskset.engine.data.reading import DataOptions
from riskset.engine.data.table import EXAMPLES, Table, example_table
from riskset.engine.errors import Fault, InvalidInput, quoted
from riskset.engine.limits import Limits
from riskset.engine.scenario.streams import Streams, new_seed
from riskset.engine.spec import joined


@dataclass(frozen=True)
class FitKind:
    request: type[Analysis]
    result: type[FitResult]
    example: dict[str, Any]
    summary: str
    title: str


def _kind(analysis: type[Analysis]) -> FitKind:
    request = joined(f"{analysis.__name__}Request", analysis, DataOptions, like=analysis)
    request.model_config |= ConfigDict(json_schema_extra={"examples": [analysis.example]})
    return FitKind(request, analysis.result, analysis.example, analysis.summary, analysis.title)


FIT_KINDS = {kind: _kind(analysis) for kind, analysis in ANALYSES.items() if not analysis.only_in_simulations}


def table_loader(limits: Limits, stored: Callable[[str, str], Table] | None = None) -> DatasetLoader:
    """`stored` finds a dataset by its id and pointer. Without it, only the built-in examples are known."""

    def load(data: Any, pointer: str) -> Table:
        if isinstance(data, str) and stored:
            return stored(data, pointer)
        if isinstance(data, str):
            if data not in EXAMPLES:
                message = f"{quoted(data)} is no dataset that is known here. Give its columns inline."
                raise InvalidInput("unknown_dataset", message, pointer)
            return example_table(data)
        try:
            return Table.from_json(data, limits)
        except InvalidInput as error:
            faults = [Fault(pointer + at.removeprefix("/data"), message) for at, message in error.faults]
            raise InvalidInput(error.code, error.message, faults=faults) from None

    return load


def run_fit(request: Any, table: Table, limits: Limits | None = None, load: DatasetLoader | None = None) -> FitResult:
    """`request` is one of the `FIT_KINDS`' requests; its `data` is not looked at."""
    limits, seed = limits or Limits(), new_seed() if request.seed is None else request.seed
    request = request.with_datasets(load or table_loader(limits)).on_columns(table.find)
    if request.reads_competing:
        request = request.with_competing_column(table)
    with np.errstate(all="ignore"):
        batch, notices = request.read(
            table, request.columns(), request.outcome_pairs(), request.reads_outcome, request.columns_with_gaps()
        )
        rows, terms = batch.shape[1], request.count_terms(batch.columns)
        limits.check("max_terms", terms, "The number of terms", "/covariates")
        limits.check("max_rows", rows * terms / 25, "The number of rows, at 25 terms each,", "/covariates")
        estimates = request.count_rows(batch.columns)
        check_answer(limits, estimates * FIT_ROW_BYTES, "/times")
        cost = (
            request.fixed_seconds()
            + request.seconds(rows, terms)
            + estimates * ROW_SECONDS
            + efficacy_seconds(request, rows)
        )
        limits.check("max_request_seconds", cost, "The fit's cost in seconds")
        context = Context(
            Streams(seed), confidence=request.confidence, sides=request.sides or 2, direction=request.direction
        )
        findings = request.analyse(batch, context)
        details = dict(findings.extras())
        notices += repeated_subjects(table, batch, None if findings.compares else request.columns().get("/by"))
        notices += [] if request.reads_competing else censored_competitors(batch)
        notices = [notice for notice in notices if not request.settles(notice.code)]
        notices += request.doubts(batch, findings)
        return request.result(
            n=_count(batch.total()[0]),
            events=_count(batch.total(1.0 * batch.event)[0]),
            estimates=[row.row(0) for row in findings.estimates],
            tests=[row.row(0) for row in findings.tests],
            efficacy=efficacy_of(request, batch, findings, context),
            seed=seed if context.drew else None,
            warnings=notices + context.notices(),
            **request.controls(batch),
            **details,
        )


def _count(total: float) -> int | float:
    return int(total) if float(total).is_integer() else float(total)
