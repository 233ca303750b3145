"""Runs a chunk of a plan, or one replicate again."""

from collections.abc import Callable

import numpy as np

from riskset.engine.errors import InvalidInput
from riskset.engine.limits import Limits
from riskset.engine.scenario.study import as_columns
from riskset.engine.simulation.cell import Cell
from riskset.engine.simulation.plan import Plan
from riskset.engine.simulation.results import Replay, ReplayedAnalysis
from riskset.engine.simulation.summary import Summary, add_findings, merge, of_draws


def run_chunk(plan: Plan, index: int, on_block: Callable[[], None]) -> dict[int, Summary]:
    """Each of its cells' summary. `on_block` is called between blocks, and may raise to end the work."""
    summaries: dict[int, Summary] = {}
    with np.errstate(all="ignore"):
        for number, blocks in plan.work_of(index):
            for block in blocks:
                summary = _run_block(plan.cell(number), block, plan.cells[number].size_of(block))
                summaries[number] = merge(summaries.get(number), summary)
                on_block()
    return summaries


def _run_block(cell: Cell, block: int, replicates: int) -> Summary:
    trial, streams = cell.draw(block, replicates)
    summary = of_draws(trial, cell.study.scenario, cell.notices())
    for analysis in cell.analyses:
        findings, context = cell.analyse(analysis, trial, streams)
        truths = [cell.truth_of(analysis, row) for row in findings.estimates]
        add_findings(summary, analysis.label, findings, truths, context)
    return summary


def replay(plan: Plan, number: int, replicate: int, limits: Limits) -> Replay:
    """Its whole block is run again, so that what an analysis draws is what it drew in the job."""
    if not 0 <= number < len(plan.cells):
        raise InvalidInput("unknown_replicate", f"The cells are numbered from 0 to {len(plan.cells) - 1}.")
    planned = plan.cells[number]
    if not 0 <= replicate < planned.replicates:
        raise InvalidInput("unknown_replicate", f"The replicates are numbered from 0 to {planned.replicates - 1}.")
    block, place = divmod(replicate, planned.block)
    with np.errstate(all="ignore"):
        cell, size = plan.cell(number), planned.size_of(block)
        limits.check("max_rows", cell.scenario.n, "The number of rows")
        limits.check("max_request_seconds", cell.seconds(size), "The replay's cost in seconds")
        trial, streams = cell.draw(block, size)
        analyses = []
        for analysis in cell.analyses:
            findings, context = cell.analyse(analysis, trial, streams)
            estimates, tests = (
                [row.row(place) for row in findings.estimates],
                [row.row(place) for row in findings.tests],
            )
            analyses.append(
                ReplayedAnalysis(
                    name=analysis.label,
                    kind=analysis.kind,
                    estimates=estimates,
                    tests=tests,
                    warnings=context.notices(place),
                )
            )
        return Replay(data=as_columns(trial, place), analyses=analyses)
