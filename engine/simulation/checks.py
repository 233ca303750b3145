"""What is checked of each cell at submission, so that a job that is accepted can run."""

import json
import math
from functools import lru_cache
from typing import Any

from riskset.engine.errors import InvalidInput, located, quoted, suggestion
from riskset.engine.limits import Limits
from riskset.engine.scenario.calibration import Calibration
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.subgroup import grouping_column
from riskset.engine.simulation.cell import Cell
from riskset.engine.spec import parse, pointer_to


def check_cell(cell: Cell, limits: Limits, probed: set[str]) -> None:
    """`probed` gathers the layouts of data on which the analyses are known to run."""
    scenario = cell.scenario
    limits.check("max_n", scenario.n, "The number of patients", "/scenario/n")
    terms = max([len(scenario.covariates), *map(cell.count_terms, cell.analyses)])
    limits.check("max_terms", terms, "The number of terms", "/analyses")
    limits.check("max_n", scenario.n * terms / 10, "The number of patients, at 10 terms each,", "/scenario/n")
    limits.check("max_request_seconds", cell.seconds(1), "One replicate's cost in seconds", "/scenario/n")
    if scenario.censoring and scenario.censoring.target:
        with located("/scenario"):
            _calibration(json.dumps(_same_floor(scenario))).check(scenario.censoring)
    for index, analysis in enumerate(cell.analyses):
        with located(f"/analyses/{index}"):
            scenario.check_endpoint(analysis.endpoint, "/endpoint")
            analysis.check_in(scenario)
    if scenario.depends_on_duration:
        cell.notices()
    columns = {name: (law.distribution, sorted(law.levels or ())) for name, law in scenario.covariates.items()}
    parts = (
        [name for name, part in scenario if part],
        [*scenario.outcome_columns()],
        [arm.name for arm in scenario.arms],
    )
    options = {path: value for path, value in cell.point.items() if path.startswith("analyses")}
    if (layout := repr((columns, parts, options))) not in probed:
        _probe(cell)
        probed.add(layout)


def _same_floor(scenario: Scenario) -> dict[str, Any]:
    """The scenario without what leaves the floor of its censoring alone, so that a grid works that out once."""
    body = {name: part for name, part in scenario.to_json().items() if name != "accrual"}
    body["censoring"] = {"kind": "uniform", "maximum": 1}
    return body | {"n": scenario.n // math.gcd(*(rows.stop - rows.start for rows in scenario.arm_rows))}


@lru_cache(maxsize=16)
def _calibration(scenario: str) -> Calibration:
    return Calibration(parse(Scenario, json.loads(scenario)))


def _probe(cell: Cell) -> None:
    """Runs each analysis on a small draw of the scenario: what it refuses there is its options."""
    trial, streams = cell.small_draw()
    for index, analysis in enumerate(cell.analyses):
        with located(f"/analyses/{index}"):
            for pointer, name in analysis.grouping_columns().items():
                grouping_column(trial, name, pointer)
            findings, _ = cell.analyse(analysis, trial, streams)
            terms = list(dict.fromkeys(row.term for row in findings.estimates))
            for term in analysis.truth:
                if term not in terms:
                    message = f"This analysis estimates no {quoted(term)}. {suggestion(term, terms)}"
                    raise InvalidInput("unknown_term", message, pointer_to("truth", term))
