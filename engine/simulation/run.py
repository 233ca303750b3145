"""Runs a chunk of a plan, or one replicate again."""

from collections.abc import Callable

import numpy as np

from riskset.engine.analyses.slices import Slice
from riskset.engine.compiled.loops import simulating
from riskset.engine.errors import InvalidInput
from riskset.engine.limits import Limits
from riskset.engine.scenario.streams import Streams
from riskset.engine.scenario.study import as_columns
from riskset.engine.scenario.trial import Trial
from riskset.engine.simulation.cell import Cell
from riskset.engine.simulation.plan import Plan
from riskset.engine.simulation.replicates import Replicates, replicates_of
from riskset.engine.simulation.results import Replay, ReplayedAnalysis
from riskset.engine.simulation.summary import Summary, add_findings, merge, of_draws


def run_chunk(
    plan: Plan, index: int, on_block: Callable[[], None], kept: list[Replicates] | None = None
) -> dict[int, Summary]:
    """Each of its cells' summary. Each replicate's own figures are added to `kept`.

    `on_block` is called between blocks and between their slices, and may raise to end the work.
    """
    summaries: dict[int, Summary] = {}
    with np.errstate(all="ignore"), simulating():
        for number, slices in plan.work_of(index):
            for place in slices:
                summaries[number] = merge(summaries.get(number), _run_slice(plan, number, place, kept))
                on_block()
    return summaries


def _run_slice(plan: Plan, number: int, place: int, kept: list[Replicates] | None) -> Summary:
    cell, planned = plan.cell(number), plan.cells[number]
    block, part = planned.slice_at(place)
    trial, streams = _draw(cell, block, part)
    summary, analysed = of_draws(trial, cell.study.scenario, cell.notices()), []
    for analysis in cell.analyses:
        findings, context = cell.analyse(analysis, trial, streams, part=part)
        truths = [cell.truth_of(analysis, row) for row in findings.estimates]
        add_findings(summary, analysis.label, findings, truths, context)
        analysed.append((analysis.label, findings, context.alpha))
    if kept is not None:
        kept.append(replicates_of(number, block * planned.block + part.first, part.size, analysed))
    return summary


def _draw(cell: Cell, block: int, part: Slice) -> tuple[Trial, Streams]:
    trial, streams = cell.draw(block, part.block_size)
    return trial.sliced(part.first, part.size), streams


def replay(plan: Plan, number: int, replicate: int, limits: Limits) -> Replay:
    """Its block is drawn and its slice is analysed again, so that every bit is as it was in the job."""
    if not 0 <= number < len(plan.cells):
        raise InvalidInput("unknown_replicate", f"The cells are numbered from 0 to {len(plan.cells) - 1}.")
    planned = plan.cells[number]
    if not 0 <= replicate < planned.replicates:
        raise InvalidInput("unknown_replicate", f"The replicates are numbered from 0 to {planned.replicates - 1}.")
    block, part = planned.slice_at(planned.slice_of(replicate))
    place = replicate % planned.block - part.first
    with np.errstate(all="ignore"), simulating():
        cell = plan.cell(number)
        limits.check("max_rows", cell.scenario.n, "The number of rows")
        limits.check("max_request_seconds", cell.seconds(part.size), "The replay's cost in seconds")
        trial, streams = _draw(cell, block, part)
        analyses = []
        for analysis in cell.analyses:
            findings, context = cell.analyse(analysis, trial, streams, part=part)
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
