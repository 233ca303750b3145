"""Kept replicates as CSV or Parquet, made a few thousand rows at a time."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from riskset.engine.simulation.replicates import FIGURES, ReplicateLabels, Replicates
from riskset.reports.spreadsheets import inert

if TYPE_CHECKING:
    from polars import DataFrame

COLUMNS = ("cell", "replicate", "analysis", "term", "group", "time", *FIGURES[:-1], "test", FIGURES[-1])
ROWS_AT_ONCE = 50_000


def csv_pieces(runs: Iterable[Replicates]) -> Iterator[bytes]:
    yield ",".join(COLUMNS).encode() + b"\n"
    for frame in _frames(runs, inert):
        yield frame.write_csv(include_header=False).encode()


def write_parquet(runs: Iterable[Replicates], path: Path) -> None:
    """Polars adds to no file, so the pieces wait on disk until it joins them."""
    import polars

    with tempfile.TemporaryDirectory(prefix="riskset-replicates-") as folder:
        pieces: list[Path] = []
        for frame in _frames(runs, lambda text: text):
            pieces.append(Path(folder) / f"{len(pieces)}.parquet")
            frame.write_parquet(pieces[-1], compression="lz4")
        if pieces:
            polars.scan_parquet(pieces, glob=False, low_memory=True).sink_parquet(path, row_group_size=ROWS_AT_ONCE)
        else:
            _frame(Replicates(0, 0, [], np.empty((0, 0, len(FIGURES)))), inert).write_parquet(path)


def _frames(runs: Iterable[Replicates], written: Callable[[Any], Any]) -> Iterator["DataFrame"]:
    import polars

    gathered, rows = [], 0
    for run in runs:
        step = max(1, ROWS_AT_ONCE // max(1, len(run.labels)))
        for start in range(0, len(run.figures), step):
            part = run._replace(first=run.first + start, figures=run.figures[start : start + step])
            gathered.append(_frame(part, written))
            if (rows := rows + len(gathered[-1])) >= ROWS_AT_ONCE:
                yield polars.concat(gathered, rechunk=True)
                gathered, rows = [], 0
    if rows:
        yield polars.concat(gathered, rechunk=True)


def _frame(run: Replicates, written: Callable[[Any], Any]) -> "DataFrame":
    import polars

    replicate, row = np.indices(run.figures.shape[:2], np.int64).reshape(2, -1)
    columns = [polars.Series("cell", np.full_like(row, run.cell)), polars.Series("replicate", run.first + replicate)]
    for place, name in enumerate(ReplicateLabels._fields):
        kind = polars.Float64 if name == "time" else polars.String
        columns.append(polars.Series(name, [written(labels[place]) for labels in run.labels], kind).gather(row))
    for place, name in enumerate(FIGURES):
        columns.append(polars.Series(name, run.figures[..., place].ravel(), nan_to_null=True))
    return polars.DataFrame(columns).cast({"rejected": polars.Int8}).select(COLUMNS)
