"""A request cut into chunks of up to about a second. The cut changes no result."""

import json
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from riskset.engine.analyses.slices import Slice
from riskset.engine.answer_size import SIMULATED_ROW_BYTES, check_answer
from riskset.engine.errors import located
from riskset.engine.grid import grid_point, grid_size
from riskset.engine.limits import Limits
from riskset.engine.scenario.cost import setting_up_seconds
from riskset.engine.scenario.streams import new_seed
from riskset.engine.simulation.cell import Cell
from riskset.engine.simulation.checks import check_cell
from riskset.engine.simulation.request import SimulationRequest, Solve
from riskset.engine.simulation.search import Round, Search, open_search, scan_replicates
from riskset.engine.spec import parse

CHUNK_SECONDS = 1.0
_CELLS_KEPT = 4
_KEPT_ROW_SECONDS = 4e-6  # more than storing one takes, so that a chunk keeps no more than about 12 MB
_USUAL_ROWS = 6  # of an analysis, beside those of its terms and times


class PlannedCell(NamedTuple):
    point: dict[str, Any]
    replicates: int
    block: int
    salt: str = ""
    at_once: int | None = None
    """The replicates in a slice, where a block would cost too much to analyse whole."""

    @property
    def slices(self) -> int:
        return self.slice_of(self.replicates - 1) + 1

    def slice_of(self, replicate: int) -> int:
        block, place = divmod(replicate, self.block)
        return block * self._slices_a_block + place // (self.at_once or self.block)

    def slice_at(self, index: int) -> tuple[int, Slice]:
        """Its block, and its place there."""
        block, place = divmod(index, self._slices_a_block)
        size, step = min(self.block, self.replicates - block * self.block), self.at_once or self.block
        return block, Slice(place * step, size, min(step, size - place * step))

    @property
    def _slices_a_block(self) -> int:
        return -(-self.block // (self.at_once or self.block))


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
    """Where a `solve` stands; with a grid, a search for each of its `points`."""
    keeps_replicates: bool = False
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
        return sum(cell.replicates for cell in self.cells) + sum(search.ahead for search in self.searches)

    def work_of(self, chunk: int) -> Iterator[tuple[int, range]]:
        """Its cells, and their slices."""
        place = bisect_right(self._ends, chunk) - 1
        stretch, part = self.stretches[place], chunk - self._ends[place]
        for index in range(stretch.first, stretch.first + stretch.cells):
            slices = self.cells[index].slices
            yield index, range(slices * part // stretch.chunks, slices * (part + 1) // stretch.chunks)

    @property
    def searches(self) -> list[Search]:
        return [Search(**search) for search in self.search.get("points", [self.search] if self.search else [])]

    def with_rounds(self, searches: Sequence[Search], rounds: Sequence[Round | None]) -> "Plan":
        """With the cells of each search's next round, where it has one."""
        assert self.request.solve is not None
        plan, states, has_grid = self, [], self.request.grid is not None
        for search, following in zip(searches, rounds, strict=True):
            if following:
                first, own = len(plan.cells), search.cells if has_grid else list(range(len(plan.cells)))
                points = [search.point | {self.request.solve.path: value} for value in following.values]
                # The salt gives a value that is tried twice new draws.
                plan = plan.extended(points, following.replicates, salt=f"round from {len(own)}" if own else "")
                cells = [*(own or ()), *range(first, len(plan.cells))] if has_grid else None
                search = replace(following.search, round_from=len(own or ()), cells=cells)
            states.append(search.to_json())
        return replace(plan, search={"points": states} if has_grid else states[0])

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
        gathered, probed, rows = CHUNK_SECONDS, set[str](), 0
        for point in points:
            with np.errstate(all="ignore"), located("", _lead(len(cells), point)):
                cell = Cell(self.request, point, salt)
                if limits and cell.scenario.depends_on_duration:
                    # Its end is found and its curves compared now, while the request waits.
                    checking = 2 * len(points) * setting_up_seconds(cell.scenario)
                    limits.check("max_request_seconds", checking, "The cost of checking the cells in seconds", "/grid")
                if limits:
                    check_cell(cell, limits, probed)
                    rows += 1 + len(cell.analyses) + cell.rows
                    check_answer(limits, rows * SIMULATED_ROW_BYTES, "/analyses")
            size = min(cell.block, replicates)
            at_once = cell.slice_size(size)
            planned = PlannedCell(point, replicates, cell.block, salt, at_once if at_once < size else None)
            seconds = cell.sliced_seconds(size, at_once) * replicates / size + setting_up_seconds(cell.scenario)
            if self.keeps_replicates:
                kept_rows = cell.rows + sum(_USUAL_ROWS + cell.count_terms(analysis) for analysis in cell.analyses)
                seconds += replicates * kept_rows * _KEPT_ROW_SECONDS
            if gathered + seconds <= CHUNK_SECONDS:
                stretches[-1] = stretches[-1]._replace(cells=stretches[-1].cells + 1)
                gathered += seconds
            else:
                stretches.append(Stretch(len(cells), 1, min(planned.slices, int(seconds / CHUNK_SECONDS) + 1)))
                gathered = seconds
            cells.append(planned)
            cost += seconds
        return replace(self, cells=tuple(cells), stretches=tuple(stretches), cost=cost, _ready={})

    def to_json(self) -> dict[str, Any]:
        parts = {"cells": [*map(list, self.cells)], "stretches": [*map(list, self.stretches)]}
        rest = {"cost": self.cost, "search": self.search, "keeps_replicates": self.keeps_replicates}
        return {"request": self.request.to_json()} | rest | parts

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> "Plan":
        cells = tuple(PlannedCell(*cell) for cell in document["cells"])
        stretches = tuple(Stretch(*stretch) for stretch in document["stretches"])
        request, keeps = parse(SimulationRequest, document["request"]), document.get("keeps_replicates", False)
        return cls(request, cells, stretches, document["cost"], document["search"], keeps)


def _lead(index: int, point: Mapping[str, Any]) -> str:
    return f"In cell {index}, {json.dumps(point, ensure_ascii=False)[:300]}: " if point else ""


def at_point_in_words(point: Mapping[str, Any]) -> str:
    return f"At {json.dumps(point, ensure_ascii=False)[:300]}: " if point else ""


def plan_simulation(request: SimulationRequest, limits: Limits, keeps_replicates: bool = False) -> Plan:
    size = grid_size(request.grid)
    limits.check("max_cells", size, "The number of cells", "/grid")
    limits.check("max_replicates", size * request.replicates, "The number of replicates in all", "/replicates")
    if request.seed is None:
        request = request.model_copy(update={"seed": new_seed()})
    plan = Plan(request, keeps_replicates=keeps_replicates)
    if solve := request.solve:
        return _opening_round(plan, solve, limits)
    plan = plan.extended([grid_point(request.grid, index) for index in range(size)], request.replicates, limits)
    limits.check("max_job_seconds", plan.cost, "The job's cost in seconds", "/replicates")
    return plan


def _opening_round(empty: Plan, solve: Solve, limits: Limits) -> Plan:
    request = empty.request
    searches, size = [], grid_size(request.grid)
    for point in (grid_point(request.grid, index) for index in range(size)):
        with located("", at_point_in_words(point)):
            searches.append(replace(open_search(request.at(point), solve, limits, size), point=point))
    around = [search.values(search.centre / 2, search.centre, 2 * search.centre) for search in searches]
    rounds = [Round(search, values, scan_replicates(request)) for search, values in zip(searches, around, strict=True)]
    return empty.with_rounds(searches, rounds)
