"""The summaries of a job's cells. Chunks merge into them in chunk order, so the bits do not depend on who ran what."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sqlalchemy import Connection, bindparam, delete, literal, select, union_all

from riskset.engine.simulation.summary import merge
from riskset.store.database import Database, upsert
from riskset.store.tables import cell_summaries, chunks

PAGE_CELLS = 250
MANY_ROWS = 500  # take too long to merge while other writers wait

Summaries = dict[int, Any]
Pairs = list[tuple[int, Any]]  # a chunk's summaries as JSON holds them

_JOB = bindparam("job", type_=chunks.c.job_id.type)
_RECORDED = (chunks.c.job_id == _JOB) & chunks.c.lease_until.is_(None)
_MERGED = select(*cell_summaries.c["cell", "summary"]).where(cell_summaries.c.job_id == _JOB)
_MERGED_BETWEEN = _MERGED.where(cell_summaries.c.cell.between(bindparam("first"), bindparam("last")))
_WAITING = select(*chunks.c["number", "summaries"]).where(_RECORDED)
_NEXT_IN_LINE = _WAITING.where(chunks.c.number == bindparam("chunk"))
_DROP_MERGED = delete(chunks).where(chunks.c.job_id == _JOB, chunks.c.number < bindparam("chunk"))
_MERGED_THEN_WAITING = union_all(
    _MERGED_BETWEEN.add_columns(literal(0).label("waits")), _WAITING.add_columns(literal(1).label("waits"))
).order_by("waits", "cell")


class Merge:
    """What a chunk leaves in its cells when its turn comes: its own summaries, and those that wait right behind it.

    Nothing else changes a job's cells until that chunk is recorded, so this may be worked out before the transaction.
    """

    def __init__(self, job_id: str, number: int, pairs: Pairs) -> None:
        self.is_large = sum(len(summary["estimates"]) for _, summary in pairs) > MANY_ROWS
        self.next_number = number + 1
        self._job, self._unmerged = {"job": job_id}, list(pairs)
        self._cells: Summaries = {}

    def catch_up(self, connection: Connection, waiting: int) -> None:
        """`waiting` is how many of the job's chunks are recorded and not yet merged."""
        for _ in range(waiting):
            if (row := connection.execute(_NEXT_IN_LINE, self._job | {"chunk": self.next_number}).first()) is None:
                break
            self._unmerged += row.summaries
            self.next_number += 1
        if new := {cell for cell, _ in self._unmerged} - self._cells.keys():
            earlier = connection.execute(_MERGED_BETWEEN, self._job | {"first": min(new), "last": max(new)})
            self._cells |= {cell: summary for cell, summary in earlier if cell in new}
        _fold(self._cells, self._unmerged)
        self._unmerged = []

    def is_behind(self, connection: Connection) -> bool:
        follower = _NEXT_IN_LINE.with_only_columns(chunks.c.number)
        return bool(self._unmerged or connection.execute(follower, self._job | {"chunk": self.next_number}).first())

    def store(self, connection: Connection) -> None:
        if rows := [{"job_id": self._job["job"], "cell": cell, "summary": sums} for cell, sums in self._cells.items()]:
            connection.execute(upsert(connection, cell_summaries), rows)
        connection.execute(_DROP_MERGED, self._job | {"chunk": self.next_number})


class RecordedSummaries(Mapping[int, Any]):
    """What is recorded of a job's first `cells`, read a page at a time: ask for them in order."""

    def __init__(self, database: Database, job_id: str, cells: int) -> None:
        self._database, self._job_id, self._cells = database, job_id, range(cells)
        self._in_hand = range(0)
        self._page: Summaries = {}

    def __getitem__(self, cell: int) -> Any:
        if cell not in self._in_hand:
            first = cell - cell % PAGE_CELLS
            page = self._cells[first : first + PAGE_CELLS]
            self._page, self._in_hand = self._read(page), page
        return self._page[cell]

    def __iter__(self) -> Iterator[int]:
        return (cell for cell in self._cells if cell in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _read(self, page: range) -> Summaries:
        """One statement reads a page, so that a chunk that merges meanwhile counts once in each cell."""
        summaries: Summaries = {}
        bounds = {"job": self._job_id, "first": page.start, "last": page.stop - 1}
        with self._database.read() as connection:
            for cell, content, waits in connection.execute(_MERGED_THEN_WAITING, bounds):
                if waits:
                    _fold(summaries, (pair for pair in content if pair[0] in page))
                else:
                    summaries[cell] = content
        return summaries


def _fold(summaries: Summaries, pairs: Iterable[tuple[int, Any]]) -> Summaries:
    for cell, summary in pairs:
        summaries[cell] = merge(summaries.get(cell), summary)
    return summaries
