"""Tables laid out for reading, on a page or in a terminal. Exports keep every column and digit; these do not."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from riskset.reports.tables import Columns, row_count, tables_of
from riskset.reports.words import (
    DIFFERENCE,
    MISSING,
    confidence_of,
    control_of,
    in_words,
    interval,
    path_name,
    references_of,
    regressors_of,
    shown,
    term_name,
    with_error,
)

Result: TypeAlias = Mapping[str, Any]

PLOTTED = ("curves", "diagnostics", "covariance", "recommendation.by_correlation")
# Figures that the heading or another table already gives.
SAID_ELSEWHERE = (
    *("id", "kind", "created_at", "engine_version", "recommendation.text", "converged", "complete", "tau."),
    *("recommendation.correlation_measure", "solution.cell", "reference."),
    *("model.parameters.", "model.coefficients.", "model.components.", "model.cure.fraction", "model.cure.coef"),
)
# What other columns already say, or what only a program needs.
LEFT_OUT = ("model.", "mse", "warnings", "error.code", "probabilities.", "effect.")
OUR_WORDS = ("family", "test", "recommendation.endpoint")
SHORTCUT = "constant_hazard_ratio"
NAMES = {
    SHORTCUT: "Composite, by the shortcut",
    "logrank": "Composite, by log-rank moments",
    "hazard_ratio.mean": "Mean of the components' hazard ratios",
    "solution.value": "Solution",
    "solution.lower": "Solution, lower Monte Carlo limit",
    "solution.upper": "Solution, upper Monte Carlo limit",
    "solution.power": "Power at the solution",
    "solution.power_mcse": "Power at the solution, Monte Carlo SE",
    "recommendation.endpoint": "Recommended endpoint",
    "recommendation.patients_saved": "Patients saved",
    "recommendation.flips_at_hazard_ratio": "Additional hazard ratio at which the choice changes",
}
SCENARIO_HEADINGS = {
    "are": "Efficiency",
    "recommendation.endpoint": "Choice",
    "sample_size.relevant.n": "Patients, relevant",
    "sample_size.composite.n": "Patients, composite",
    "sample_size.events": "Events",
    "sample_size.n": "Patients",
    "power": "Power",
    "duration": "Duration",
    "error.message": "Why it is impossible",
}
# Of a simulation's tables: what is said once if it never changes, and the figures that stand first.
SETTINGS = ("analysis", "term", "test", "group", "time", "alpha", "sides", "used", "failed", "replicates")
LEADING = ("analysis", "term", "test", "group", "time", "rejection", "truth", "bias", "coverage", "rmse")
MOST_LOOKS_ACROSS = 8


@dataclass(frozen=True, slots=True)
class Printed:
    name: str
    title: str
    header: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    more: int
    """Rows that are not shown."""
    note: str = ""
    """How to read it."""


@dataclass(frozen=True, slots=True)
class _Column:
    heading: str
    cells: list[str]
    numeric: bool


def printed_tables(result: Result, most_rows: int) -> dict[str, Printed]:
    """The main one first. Curves, which are for plots, and warnings, which are sentences, are not among them."""
    tables = {}
    for name, table in tables_of(result).items():
        if name == "summary":
            table = _summary(table)
        if row_count(table) > (name == "looks") and name != "warnings" and not name.startswith(PLOTTED):
            tables[name] = printed(name, table, most_rows, result)
    if "cells" in tables and "tests" in tables and all(row["truth"] is None for row in result["estimates"]):
        return {"tests": tables["tests"]} | tables  # with no bias to show, the power is the news
    return tables


def printed(name: str, table: Columns, most_rows: int, result: Result) -> Printed:
    request = result.get("request") or {}
    columns = {
        key: _column(
            name, key, {part: table[part][:most_rows] for part in (key, f"{key}_mcse") if part in table}, request
        )
        for key, values in table.items()
        if _is_shown(name, key, values) and not (name == "scenarios" and f"parameters.{key}" in table)
    }
    notes = []
    if "cell" in table:
        notes = _arrange_simulated(name, table, columns)
    elif name == "estimates":
        notes = _arrange_estimates({key: values[:most_rows] for key, values in table.items()}, columns, result)
    elif name == "tests":
        notes = _arrange_tests(table, columns) + _tested_against(table, result)
    elif name == "looks" and "stop_futility" in columns:
        notes = ["At the last look, stopping for futility means ending without rejection."]
    elif name == "sample_size" and SHORTCUT in table.get("name", ()):
        notes = [
            "The shortcut takes the mean of the two hazard ratios for the composite's, and can mislead. Log-rank "
            "moments do not assume a small effect, and so check the composite's size."
        ]
    laid_out = Printed(
        name=name,
        title=in_words(name.replace(".", " ")),
        header=[column.heading for column in columns.values()],
        numeric=[column.numeric for column in columns.values()],
        rows=[list(row) for row in zip(*(column.cells for column in columns.values()), strict=True)],
        more=max(0, row_count(table) - most_rows),
        note=" ".join(notes),
    )
    return _across(laid_out) if name == "looks" and row_count(table) <= MOST_LOOKS_ACROSS else laid_out


def _summary(table: Columns) -> Columns:
    figures = {
        key: in_words(value) if key == "model.family" else value
        for key, value in zip(table["name"], table["value"], strict=True)
        if not key.startswith(SAID_ELSEWHERE)
    }
    for key, value in figures.items():
        if key != "control" and isinstance(value, str) and value.startswith("["):
            figures[key] = ", ".join(map(shown, json.loads(value)))
    return {"name": list(figures), "value": list(figures.values())}


def _is_shown(table: str, key: str, values: list[Any]) -> bool:
    if key.startswith("parameters.") or (table, key) == ("estimates", "estimate"):
        return True
    if key.endswith("_mcse") or all(value is None for value in values):
        return False
    if table == "scenarios":
        return key in SCENARIO_HEADINGS or key.startswith(("probability.", "hazard_"))
    return not key.startswith(LEFT_OUT) or (table == "tails" and key.startswith("model.parameters."))


def _column(table: str, key: str, parts: Columns, request: Result) -> _Column:
    values = parts[key]
    if errors := parts.get(f"{key}_mcse"):
        cells = list(map(with_error, values, errors))
    elif key == "name" and table != "inputs":
        cells = [NAMES.get(value) or _heading(value.removeprefix("model.")) for value in values]
    elif key == "term":
        cells = [term_name(value, request) for value in values]
    elif key in OUR_WORDS:
        cells = [MISSING if value is None else in_words(value) for value in values]
    elif key == "p_value":
        cells = ["< 0.0001" if value is not None and value < 1e-4 else shown(value, 3) for value in values]
    else:
        cells = [shown(value, 15 if table == "inputs" or key.startswith("parameters.") else 4) for value in values]
    heading = request.get("by") if key == "group" else SCENARIO_HEADINGS.get(key) if table == "scenarios" else None
    return _Column(heading or _heading(key), cells, not any(isinstance(value, str) for value in values))


def _heading(key: str) -> str:
    if key.startswith("parameters."):
        return path_name(key.removeprefix("parameters."))
    first, *rest = map(in_words, key.removeprefix("model.parameters.").split("."))
    return ", ".join([first, *(part if part[:2].isupper() else part.lower() for part in rest)])


def _arrange_estimates(table: Columns, columns: dict[str, _Column], result: Result) -> list[str]:
    """An interval is one column, and so is a ratio with its interval."""
    level, request = confidence_of(result), result.get("request") or {}
    for key in ("lower", "upper", "ratio", "ratio_lower", "ratio_upper", "ratio_kind"):
        columns.pop(key, None)
    if any(ends := list(map(interval, table["lower"], table["upper"]))):
        columns["interval"] = _Column(f"{level} CI", [text or MISSING for text in ends], True)
    if kinds := set(table["ratio_kind"]) - {None}:
        cells = []
        for ratio, lower, upper, kind in zip(
            *(table[f"ratio{part}"] for part in ("", "_lower", "_upper", "_kind")), strict=True
        ):
            text = shown(ratio, 3) + (f" ({span})" if (span := interval(lower, upper, 3)) else "")
            cells.append(f"{in_words(kind)} {text}" if kind and len(kinds) > 1 else text)
        columns["ratio"] = _Column(f"{in_words(*kinds) if len(kinds) == 1 else 'Ratio'} ({level} CI)", cells, True)
    summaries = [term for term, kind in zip(table["term"], table["ratio_kind"], strict=True) if kind is None]
    if any(note["code"] == "median_not_reached" for note in result.get("warnings", ())):
        for place, row in enumerate(zip(table["term"], table["estimate"], strict=True)):
            if row == ("median", None):
                columns["estimate"].cells[place] = "not reached"
    notes = []
    if result.get("ranking"):
        notes.append(f"Of the best family, {in_words(result['ranking'][0]['family'])}.")
    if regressors_of(request) and "median" in summaries and not request.get("profiles"):
        notes.append("The median, mean and survival are at the covariates' means, and each factor's reference level.")
    if references := references_of(result):
        notes.append(f"Other levels are compared with {references}.")
    if (control := control_of(result)) and any(term.endswith(DIFFERENCE) for term in summaries):
        notes.append(f"A difference is the row's group minus {control}.")
    return notes


def _tested_against(table: Columns, result: Result) -> list[str]:
    """Only a signed statistic has a control."""
    control = control_of(result) or references_of(result)
    signed = any(z is not None for z in table["z"])
    return [f"Compared with {control}."] if control and signed else []


def _arrange_tests(table: Columns, columns: dict[str, _Column]) -> list[str]:
    if table["z"] == table["statistic"]:
        columns.pop("statistic", None)
    if len(sides := set(table["sides"])) > 1:
        return []
    del columns["sides"]
    return [f"The p-values are {'one' if sides == {1} else 'two'}-sided."]


def _arrange_simulated(name: str, table: Columns, columns: dict[str, _Column]) -> list[str]:
    """The figures that were asked for must not be pushed off the page by the settings."""
    if name != "cells":
        del columns["cell"]
    same = [
        columns.pop(key)
        for key in list(columns)
        if (key in SETTINGS or key.startswith("censoring.")) and len(set(table[key])) == 1 and row_count(table) > 1
    ]
    for key in (*LEADING, *(key for key in list(columns) if key not in LEADING)):
        if key in columns and key != "cell" and not key.startswith("parameters."):
            columns[key] = columns.pop(key)
    said = "; ".join(f"{column.heading.lower().replace(',', '')} {column.cells[0]}" for column in same)
    return ["Monte Carlo standard errors stand in brackets.", *([f"In every row: {said}."] if same else [])]


def _across(table: Printed) -> Printed:
    """A trial has few looks, and many figures for each."""
    return replace(
        table,
        header=["", *(f"Look {number}" for number in range(1, len(table.rows) + 1))],
        numeric=[False, *[True] * len(table.rows)],
        rows=[list(row) for row in zip(table.header, *table.rows, strict=True)],
    )
