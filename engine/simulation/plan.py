"""A request cut into chunks of up to about a second. The cut changes no result."""

import json
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from riskset.engine.errors import located
from riskset.engine.grid import grid_point, grid_size
from riskset.engine.limits import Limits
from riskset.engine.scenario.cost import setting_up_seconds
from riskset.engine.scenario.streams import new_seed
from riskset.engine.simulation.cell import Cell
from riskset.engine.simulation.checks import check_cell
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.search import open_search, scan_replicates
from riskset.engine.spec import parse

CHUNK_SECONDS = 1.0
_CELLS_KEPT = 4


class PlannedCell(NamedTuple):
    point: dict[str, Any]
    replicates: int
    block: int
    salt: str = ""

    @property
    def blocks(self) -> int:
        return -(-self.replicates // self.block)

    def size_of(self, block: int) -> int:
        return min(self.block, self.replicates - block * self.block)


class Stretch(NamedTuple):
    """Several small cells in one chunk, or one cell in several chunks."""

    first: int
    cells: int
    chunks: int


@dataclass(frozen=True)
class Plan:
    request: SimulationRequest
    """With its seed."""
    cells: tuple[PlannedCell, ...] = ()
    stretches: tuple[Stretch, ...] = ()
    cost: float = 0.0
    """In seconds, by the fixed formulas."""
    search: dict[str, Any] = field(default_factory=dict)
    """Where a `solve` stands."""
    _ready: dict[int, Cell] = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def _ends(self) -> list[int]:
        return list(accumulate((stretch.chunks for stretch in self.stretches), initial=0))

    @property
    def chunks(self) -> int:
        return self._ends[-1]

    @property
    def total(self) -> int:
        """In replicates, with those that a search expects to add."""
        return sum(cell.replicates for cell in self.cells) + self.search.get("ahead", 0)

    def work_of(self, chunk: int) -> Iterator[tuple[int, range]]:
        """Its cells, and their blocks."""
        place = bisect_right(self._ends, chunk) - 1
        stretch, part = self.stretches[place], chunk - self._ends[place]
        for index in range(stretch.first, stretch.first + stretch.cells):
            blocks = self.cells[index].blocks
            yield index, range(blocks * part // stretch.chunks, blocks * (part + 1) // stretch.chunks)

    def cell(self, index: int) -> Cell:
        if (ready := self._ready.get(index)) is None:
            if len(self._ready) >= _CELLS_KEPT:
                self._ready.clear()
            ready = self._ready[index] = Cell(self.request, self.cells[index].point, self.cells[index].salt)
        return ready

    def extended(
        self, points: Sequence[dict[str, Any]], replicates: int, limits: Limits | None = None, salt: str = ""
    ) -> "Plan":
        """With further cells, whose chunks follow the earlier ones. With `limits`, each is checked."""
        cells, stretches, cost = list(self.cells), list(self.stretches), self.cost
        gathered, probed = CHUNK_SECONDS, set[str]()
        for point in points:
            with np.errstate(all="ignore"), located("", _lead(len(cells), point)):
                cell = Cell(self.request, point, salt)
                if limits:
                    check_cell(cell, limits, probed)
            planned = PlannedCell(point, replicates, cell.block, salt)
            size = planned.size_of(0)
            seconds = cell.seconds(size) * replicates / size + setting_up_seconds(cell.scenario)
            if gathered + seconds <= CHUNK_SECONDS:
                stretches[-1] = stretches[-1]._replace(cells=stretches[-1].cells + 1)
                gathered += seconds
            else:
                stretches.append(Stretch(len(cells), 1, min(planned.blocks, int(seconds / CHUNK_SECONDS) + 1)))
                gathered = seconds
            cells.append(planned)
            cost += seconds
        return replace(self, cells=tuple(cells), stretches=tuple(stretches), cost=cost, _ready={})

    def to_json(self) -> dict[str, Any]:
        parts = {"cells": [*map(list, self.cells)], "stretches": [*map(list, self.stretches)]}
        return {"request": self.request.to_json(), "cost": self.cost, "search": self.search} | parts

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> "Plan":
        cells = tuple(PlannedCell(*cell) for cell in document["cells"])
        stretches = tuple(Stretch(*stretch) for stretch in document["stretches"])
        return cls(
            parse(SimulationRequest, document["request"]), cells, stretches, document["cost"], document["search"]
        )


def _lead(index: int, point: Mapping[str, Any]) -> str:
    return f"In cell {index}, {json.dumps(point, ensure_ascii=False)[:300]}: " if point else ""


def plan_simulation(request: SimulationRequest, limits: Limits) -> Plan:
    size = grid_size(request.grid)
    limits.check("max_cells", size, "The number of cells", "/grid")
    limits.check("max_replicates", size * request.replicates, "The number of replicates in all", "/replicates")
    if request.seed is None:
        request = request.model_copy(update={"seed": new_seed()})
    if solve := request.solve:
        search = open_search(request, solve, limits)
        points = [{solve.path: value} for value in search.values(search.centre / 2, search.centre, 2 * search.centre)]
        return Plan(request, search=search.to_json()).extended(points, scan_replicates(request))
    plan = Plan(request).extended(
        [grid_point(request.grid, index) for index in range(size)], request.replicates, limits
    )
    limits.check("max_job_seconds", plan.cost, "The job's cost in seconds", "/replicates")
    return plan
