"""Runs a plan to its end without a ledger."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import TypeAlias

from riskset.engine.simulation.plan import Plan
from riskset.engine.simulation.results import SimulationResults
from riskset.engine.simulation.run import run_chunk
from riskset.engine.simulation.solve import next_round
from riskset.engine.simulation.summary import Summary, merge
from riskset.engine.simulation.tables import tabulate

Chunks: TypeAlias = Generator[dict[int, Summary], None, None]


def one_by_one(plan: Plan, indices: range) -> Chunks:
    return (run_chunk(plan, index, lambda: None) for index in indices)


def run_rounds(plan: Plan, run: Callable[[Plan, range], Chunks] = one_by_one) -> SimulationResults:
    """`run` works out the chunks of one round."""
    summaries: dict[int, Summary] = {}
    first = 0
    while True:
        with closing(run(plan, range(first, plan.chunks))) as chunks:
            for chunk in chunks:
                for cell, summary in chunk.items():
                    summaries[cell] = merge(summaries.get(cell), summary)
        if (following := next_round(plan, summaries)) is None:
            return tabulate(plan, summaries, True)
        first, plan = plan.chunks, following
