"""The patients of a simulated trial who have certain levels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from riskset.engine.data.batch import Column
from riskset.engine.data.ranges import Range
from riskset.engine.data.table import Level, level_name, matching_level
from riskset.engine.errors import InvalidInput, listed, quoted, suggestion
from riskset.engine.scenario.trial import Trial
from riskset.engine.spec import pointer_to


def subgroup(trial: Trial, where: Mapping[str, Sequence[Level]]) -> Trial:
    """As in a fit, the other levels are gone, and are no group or reference."""
    for name, wanted in where.items():
        column = grouping_column(trial, name, pointer := pointer_to("where", name))
        levels = column.levels or ()
        found = [matching_level(value, levels) for value in wanted]
        if None in found:
            message = f"{quoted(level_name(wanted[found.index(None)]))} is no level. Choose from {listed(levels)}."
            raise InvalidInput("unknown_level", message, pointer)
        kept = [code for code, level in enumerate(levels) if level in found]
        if len(kept) < len(levels):
            codes = np.minimum(np.searchsorted(kept, column.values), len(kept) - 1).astype(float)
            fewer = Column(codes, tuple(levels[code] for code in kept), is_factor=True)
            others = {other: make for other, make in trial.outcome_columns.items() if other != name}
            trial = replace(trial, baseline={**trial.baseline, name: fewer}, outcome_columns=others)
            trial = trial.among(np.isin(column.values, kept))
    return trial


def within_ranges(trial: Trial, ranges: Mapping[str, Range]) -> Trial:
    for name, wanted in ranges.items():
        numeric = [known for known, column in trial.baseline.items() if not column.is_factor]
        if name not in numeric:
            message = f"A range needs a covariate of numbers, and {quoted(name)} is none. {suggestion(name, numeric)}"
            raise InvalidInput("unknown_column", message, pointer_to("where", name))
        trial = trial.among(wanted.holds(trial.baseline[name].values))
    return trial


def grouping_column(trial: Trial, name: str, pointer: str) -> Column:
    """One that follows from outcomes is taken at the study's end."""
    if name in trial.outcome_columns:
        column = trial.outcome_columns[name](trial, trial.end)
    elif name in trial.baseline:
        column = trial.baseline[name]
    else:
        known = [*trial.baseline, *trial.outcome_columns]
        raise InvalidInput(
            "unknown_column", f"The data have no column {quoted(name)}. {suggestion(name, known)}", pointer
        )
    if column.levels is None:
        message = f"The covariate {quoted(name)} is continuous. Groups need a bernoulli or categorical one."
        raise InvalidInput("continuous_column", message, pointer)
    return column
