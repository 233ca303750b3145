"""A simulation's chunks, run by the command line itself."""

import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from itertools import count, takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from riskset.engine.runtime import prepare_process
from riskset.engine.simulation.plan import Plan
from riskset.engine.simulation.replicates import Replicates, packed, unpacked
from riskset.engine.simulation.rounds import Chunks
from riskset.engine.simulation.run import run_chunk
from riskset.engine.simulation.summary import Summary
from riskset.reports.replicates import csv_pieces, write_parquet

WORTH_A_POOL = 8  # estimated seconds; starting the processes takes a few
CHUNKS_AHEAD = 1000


def run_chunks(plan: Plan, indices: range, workers: int | None, parts: Path | None) -> Chunks:
    """In their order, whoever runs them, so that the bits are the service's. Each leaves its replicates in `parts`."""
    from riskset.worker.supervisor import usable_cores

    processes = min(len(indices), workers or (usable_cores() if plan.cost > WORTH_A_POOL else 1))
    if processes <= 1:
        yield from (_run(plan, parts, index) for index in indices)
        return
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(processes, context, _start_worker, (plan.to_json(), parts)) as pool:
        for start in range(0, len(indices), CHUNKS_AHEAD):
            yield from pool.map(_run_in_worker, indices[start : start + CHUNKS_AHEAD])


@contextmanager
def replicates_saved_as(target: Path | None) -> Iterator[Path | None]:
    """Gives the folder for the chunks' parts, and joins them afterwards."""
    if target is None:
        yield None
        return
    with TemporaryDirectory(prefix="riskset-replicates-") as folder:
        yield Path(folder)
        parts = takewhile(Path.exists, (Path(folder) / str(index) for index in count()))
        runs = unpacked(map(Path.read_bytes, parts))
        if target.suffix.lower() == ".parquet":
            write_parquet(runs, target)
        else:
            with target.open("wb") as file:
                file.writelines(csv_pieces(runs))


def _run(plan: Plan, parts: Path | None, index: int) -> dict[int, Summary]:
    kept: list[Replicates] = []
    summaries = run_chunk(plan, index, lambda: None, kept if parts else None)
    if parts:
        (parts / str(index)).write_bytes(packed(kept))
    return summaries


_work: tuple[Plan, Path | None]


def _start_worker(plan: dict[str, Any], parts: Path | None) -> None:
    global _work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    prepare_process()
    _work = Plan.from_json(plan), parts


def _run_in_worker(index: int) -> dict[int, Summary]:
    return _run(*_work, index)
