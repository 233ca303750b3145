"""The compiled back end: a program's steps, written out as loops over lanes of rows.

A processor overlaps the rows of a short loop, but not those of a long chain of exponentials and logarithms. So each
link of such a chain has a loop of its own, which leaves its values in scratch for the next.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.compiled import lanes
from riskset.engine.symbolic.expression import GATE, ROWS
from riskset.engine.symbolic.lowering import ONES, Step
from riskset.engine.symbolic.on_lanes import CALLED, WRITTEN_OUT, Fused, line_of, names_for
from riskset.engine.symbolic.program import Program

TILE_ROWS = 504
"""The rows of one call, whose scratch stays in the first cache. Rows of 512 would all share a few places there."""

_QUICK = {np.vecdot, np.reciprocal, GATE.evaluate, *WRITTEN_OUT, *CALLED}
_ARGUMENTS = "columns, constants, parameters, by_row, sums, totals, first, stop"


class GeneratedLoop:
    """Works on the rows from `first` to `stop` of one replicate. Its other arguments are the addresses of:

    - `columns`: the address of each of the data's columns; `constants`: what else the data decide (see `data_of`);
    - `parameters`, in the order given;
    - `by_row`: rows of `TILE_ROWS` values, `height` of them: the `row_inputs` that it reads, the values by row that it
      writes, and its own scratch;
    - `sums`, which it adds to; and `totals`, which follow from the sums so far.
    """

    def __init__(self, program: Program, parameters: Sequence[str], row_inputs: Sequence[str]) -> None:
        self.program, self.parameters, self.row_inputs = program, parameters, row_inputs
        self._once = {step.result: step for step in program.once}
        self._steps = {step.result: step for step in program.rows}
        self.columns: list[int] = []
        self.constants: list[int] = []
        for register in program.fixed:
            self._read(register)
        self._forms = CALLED | program.on_lanes
        slow = [step.result for step in program.rows if step.function not in _QUICK]
        self.height = len(row_inputs) + len(program.by_row) + len(slow)
        self._places = {register: place for place, register in enumerate(slow, self.height - len(slow))}
        self._places |= {program.inputs[name]: k for k, name in enumerate(row_inputs) if name in program.inputs}

    def _read(self, register: int) -> None:
        """Sums and products of columns cost less to work out again than to keep."""
        program, step = self.program, self._once.get(register)
        if program.blank[register] is not None or register in (
            *self.columns,
            *self.constants,
            program.inputs.get(ONES.name),
        ):
            return
        if not program.varies[register] & ROWS:
            self.constants.append(register)
        elif step and step.function in WRITTEN_OUT:
            self._steps[register] = step
            for argument in step.arguments:
                self._read(argument)
        else:
            self.columns.append(register)

    @cached_property
    def is_possible(self) -> bool:
        """False where a step that depends on the parameters has no form on lanes."""
        known = {np.vecdot, *WRITTEN_OUT, *self._forms}
        return all(step.function in known for step in (*self.program.before, *self.program.rows, *self.program.after))

    @property
    def address(self) -> int:
        return int(self._compiled.address)

    @cached_property
    def _compiled(self) -> Any:
        from riskset.engine.compiled.compiler import compile_source

        return compile_source(self.source, names_for(self._forms))

    @cached_property
    def _fixed(self) -> Fused:
        return Fused(self.program, [*self.columns, *self.constants])

    def data_of(self, data: Mapping[str, Array], shape: tuple[int, int]) -> tuple[list[Array], Array]:
        """The columns, each (replicates or 1, rows), and the constants, shaped (replicates, constants)."""
        values = self._fixed({**data, ONES.name: np.ones((1, shape[1]))})
        constants = np.empty((shape[0], len(self.constants)))
        for place, constant in enumerate(values[len(self.columns) :]):
            constants[:, place : place + 1] = constant
        return [np.ascontiguousarray(column, float) for column in values[: len(self.columns)]], constants

    @cached_property
    def source(self) -> str:
        program, body = self.program, [*self._before_the_rows()]
        for slow in self._links():
            body += self._loop(slow, {self._places[register]: register for register in slow})
        outputs = dict(enumerate(program.by_row, len(self.row_inputs)))
        body += self._loop([], outputs, program.sums)
        return "\n    ".join([f"def generated({_ARGUMENTS}):", *body, *self._after_the_rows()])

    def _links(self) -> list[list[int]]:
        """The slow steps, grouped by how many of them must come first."""
        depths: dict[int, int] = {}
        links: dict[int, list[int]] = {}
        for step in self.program.rows:
            depths[step.result] = max(depths.get(argument, 0) for argument in step.arguments)
            if step.function not in _QUICK:
                links.setdefault(depths[step.result], []).append(step.result)
                depths[step.result] += 1
        return [links[depth] for depth in sorted(links)]

    def _before_the_rows(self) -> Iterator[str]:
        program = self.program
        for register, number in enumerate(program.blank):
            if number is not None:
                yield f"v{register} = spread({float(number)!r})"
        if ONES.name in program.inputs:
            yield f"v{program.inputs[ONES.name]} = spread(1.0)"
        for place, register in enumerate(self.columns):
            yield f"column{register} = floats_at(integers_at(columns)[{place}])"
        for place, register in enumerate(self.constants):
            yield f"v{register} = spread(floats_at(constants)[{place}])"
        for place, name in enumerate(self.parameters):
            if name in program.inputs:
                yield f"v{program.inputs[name]} = spread(floats_at(parameters)[{place}])"
        yield from map(self._line, program.before)
        yield from (f"v{register} = spread(0.0)" for register in program.sums)

    def _loop(self, slow: Sequence[int], stored: dict[int, int], sums: Sequence[int] = ()) -> list[str]:
        """Quick steps are worked out again in each loop that needs them; of the slow, only those named are."""
        lines, known = ["left, scratch = stop - row, floats_at(by_row + 8 * (row - first))"], set[int]()

        def provide(register: int) -> None:
            if register in known:
                return
            known.add(register)
            if register in self.columns:
                lines.append(f"v{register} = load_streamed(column{register}, row, stop)")
            elif register in self._places and register not in slow:
                lines.append(f"v{register} = load(scratch, {_lanes_of(self._places[register])})")
            elif register in self._steps:
                for argument in self._steps[register].arguments:
                    provide(argument)
                lines.append(self._line(self._steps[register]))

        for register in (*sums, *stored.values()):
            provide(register)
        lines += [f"store(scratch, {_lanes_of(place)}, v{register})" for place, register in stored.items()]
        return ["for row in range(first, stop, width()):", *(f"    {line}" for line in lines)]

    def _after_the_rows(self) -> Iterator[str]:
        for place, register in enumerate(self.program.sums):
            yield f"floats_at(sums)[{place}] += total(v{register})"
            yield f"v{register} = spread(floats_at(sums)[{place}])"
        yield from map(self._line, self.program.after)
        for place, register in enumerate(self.program.totals):
            yield f"floats_at(totals)[{place}] = first_lane(v{register})"

    def _line(self, step: Step) -> str:
        if step.function is np.vecdot:
            return "v{0} = add_product(v{0}, v{1}, v{2}, left)".format(step.result, *step.arguments)
        return line_of(step, self._forms)


def _lanes_of(place: int) -> str:
    return f"{place * TILE_ROWS}, {place * TILE_ROWS + lanes.COMPILED_WIDTH}"
