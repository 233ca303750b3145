"""The numpy back end: runs lowered expressions on (replicates, rows) arrays, a cache-sized tile at a time."""

import operator
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from riskset.engine.arrays import Array, aligned
from riskset.engine.symbolic.expression import FREE, ROWS, VARYING, ZERO, Expression
from riskset.engine.symbolic.lowering import ONES, SUMMED, Lowering, Step

TILE_VALUES = 32_768

Tile = tuple[slice, slice]
Call = tuple[Callable[..., Any], tuple[int, ...], int, int | None]

# On numbers an operator takes a tenth of a ufunc's time, and rounds alike.
_OPERATORS: dict[Any, Callable[..., Any]] = {np.add: operator.add, np.subtract: operator.sub, np.multiply: operator.mul}


class Program:
    """Sums over rows, and values for each row, of expressions.

    There are four phases: what the data alone decide (once a fit), what is the same in each row, the rows, and
    what follows from their sums.
    """

    def __init__(self, totals: Sequence[Expression], by_row: Sequence[Expression]) -> None:
        lowering = Lowering()
        self.by_row = [lowering.value(expression) for expression in by_row]
        self.totals = [lowering.total(expression) for expression in totals]
        self._zero = lowering.value(ZERO)
        self.inputs, self.varies, self.on_lanes = lowering.inputs, lowering.varies, lowering.on_lanes
        self.blank: list[Any] = [None] * len(self.varies)
        for number, register in lowering.numbers.items():
            self.blank[register] = np.float64(number)

        self.once: list[Step] = []
        self.before: list[Step] = []
        self.rows: list[Step] = []
        self.after: list[Step] = []
        for step in lowering.steps:
            self._phase(step).append(step)
        later = {a for step in (*self.before, *self.rows, *self.after) for a in step.arguments}
        needed = later | {*self.totals, *self.by_row}
        self.fixed = [r for r in sorted(needed) if not self.varies[r] & FREE and self.blank[r] is None]
        self.buffer_of = self._assign_buffers()
        self._plan_calls()

    def _plan_calls(self) -> None:
        computed = {step.result for step in self.rows}
        read = {a for step in self.rows for a in step.arguments} | set(self.by_row)
        self.tiled = sorted(r for r in read - computed if self.varies[r] != VARYING)
        self.sums = [step.result for step in self.rows if step.function is np.vecdot]
        self.row_calls = [_call(step, self.buffer_of.get(step.result)) for step in self.rows]
        self.before_calls, self.after_calls = [*map(_call, self.before)], [*map(_call, self.after)]

    def keeping(self, totals: Collection[int], by_row: Collection[int]) -> "Program":
        """Any output at another place is 0, and costs nothing. The registers stay, so bound data serve it too."""
        rest = copy(self)
        rest.totals = [register if place in totals else self._zero for place, register in enumerate(self.totals)]
        rest.by_row = [register if place in by_row else self._zero for place, register in enumerate(self.by_row)]
        needed = set(self.steps_to([*rest.totals, *rest.by_row]))
        rest.before, rest.rows, rest.after = (
            [step for step in phase if step in needed] for phase in (self.before, self.rows, self.after)
        )
        rest._plan_calls()
        return rest

    def _phase(self, step: Step) -> list[Step]:
        varies = self.varies[step.result]
        if not varies & FREE:
            return self.once
        if varies & ROWS or step.function is np.vecdot:
            return self.rows
        return self.after if varies & SUMMED else self.before

    def _assign_buffers(self) -> dict[int, int]:
        """A buffer is reused as soon as its value has been read for the last time, and so stays in cache."""
        last_read = {argument: step.result for step in self.rows for argument in step.arguments}
        buffer_of: dict[int, int] = {}
        spare: list[int] = []
        count = 0
        for step in self.rows:
            for argument in dict.fromkeys(step.arguments):
                if argument in buffer_of and last_read[argument] == step.result and argument not in self.by_row:
                    spare.append(buffer_of[argument])
            if isinstance(step.function, np.ufunc) and step.function is not np.vecdot:
                if not spare:
                    spare, count = [count], count + 1
                buffer_of[step.result] = spare.pop()
        return buffer_of

    def steps_to(self, wanted: Sequence[int]) -> list[Step]:
        """Those that these registers need, in order."""
        steps, needed = [*self.once, *self.before, *self.rows, *self.after], set(wanted)
        for step in reversed(steps):
            needed.update(step.arguments if step.result in needed else ())
        return [step for step in steps if step.result in needed]

    def registers_with(self, inputs: Mapping[str, Any]) -> list[Any]:
        registers = self.blank.copy()
        for name in self.inputs.keys() & inputs.keys():
            registers[self.inputs[name]] = inputs[name]
        return registers

    def bind(self, data: Mapping[str, Array], shape: tuple[int, int]) -> "BoundProgram":
        """`data` holds columns, shaped (replicates, rows), and constants, shaped (replicates, 1)."""
        registers, fixed = self.registers_with({**data, ONES.name: np.ones((1, shape[1]))}), self.blank.copy()
        for step in self.steps_to(self.fixed):
            registers[step.result] = step.value(registers)
        for register in self.fixed:
            fixed[register] = registers[register] if self.varies[register] & ROWS else _plain(registers[register])
        return BoundProgram(self, fixed, shape, aligned(1 + max(self.buffer_of.values(), default=-1), TILE_VALUES))


class BoundProgram:
    """A program with its data. It owns scratch space, so one thread uses it at a time."""

    def __init__(self, program: Program, registers: list[Any], shape: tuple[int, int], scratch: Array) -> None:
        self.program, self.registers, self.shape, self.scratch = program, registers, shape, scratch

    def select(self, replicates: Array) -> "BoundProgram":
        registers = self.registers.copy()
        for register in self.program.fixed:
            if (values := registers[register]).ndim and len(values) > 1:
                part = values[replicates]
                registers[register] = part if self.program.varies[register] & ROWS else _plain(part)
        return BoundProgram(self.program, registers, (len(replicates), self.shape[1]), self.scratch)

    def run(
        self,
        parameters: Mapping[str, Array],
        row_inputs: Callable[[Tile], Mapping[str, Array]],
        take_rows: Callable[[Tile, list[Array]], None],
    ) -> Array:
        """The totals, shaped (totals, replicates). Values for each row go to `take_rows`, tile by tile."""
        program, registers = self.program, self.registers.copy()
        for name, values in parameters.items():
            if name in program.inputs:
                registers[program.inputs[name]] = _plain(values[:, None])
        _execute(program.before_calls, registers)

        sums = np.zeros((len(program.sums), self.shape[0]))
        for tile, size in self._tiles():
            local = registers.copy()
            for register in program.tiled:
                local[register] = _part(registers[register], tile)
            for name, values in row_inputs(tile).items():
                local[program.inputs[name]] = values
            _execute(program.row_calls, local, list(self.scratch[:, : size[0] * size[1]].reshape(-1, *size)))
            if program.sums:
                sums[:, tile[0]] += [local[register] for register in program.sums]
            if program.by_row:
                take_rows(tile, [_full(local[register], size) for register in program.by_row])

        for register, values in zip(program.sums, sums[:, 0] if self.shape[0] == 1 else sums[:, :, None], strict=True):
            registers[register] = values
        _execute(program.after_calls, registers)
        totals = np.empty((len(program.totals), self.shape[0], 1))
        for total, register in zip(totals, program.totals, strict=True):
            total[...] = registers[register]
        return totals[:, :, 0]

    def _tiles(self) -> Iterator[tuple[Tile, tuple[int, int]]]:
        replicates, rows = self.shape
        width = min(rows, TILE_VALUES)
        height = TILE_VALUES // width
        for top in range(0, replicates, height):
            for left in range(0, rows, width):
                size = min(height, replicates - top), min(width, rows - left)
                yield (slice(top, top + height), slice(left, left + width)), size


def _call(step: Step, buffer: int | None = None) -> Call:
    function = _OPERATORS.get(step.function, step.function) if buffer is None else step.function
    return function, step.arguments, step.result, buffer


def _execute(calls: list[Call], registers: list[Any], buffers: Sequence[Array] = ()) -> None:
    """Nearly every step has two arguments, and a call that is written out costs less than one that is unpacked."""
    for function, arguments, result, buffer in calls:
        if len(arguments) != 2:
            values = [registers[argument] for argument in arguments]
            registers[result] = function(*values) if buffer is None else function(*values, out=buffers[buffer])
        elif buffer is None:
            registers[result] = function(registers[arguments[0]], registers[arguments[1]])
        else:
            registers[result] = function(registers[arguments[0]], registers[arguments[1]], out=buffers[buffer])


def _plain(values: Array) -> Any:
    """One replicate's constant as a number, which spares numpy the broadcasting."""
    return values.flat[0] if values.size == 1 else values


def _part(values: Array, tile: Tile) -> Array:
    if not values.ndim:
        return np.asarray(values)  # or each ufunc would convert it again
    height, width = values.shape
    return values[tile[0] if height > 1 else slice(None), tile[1] if width > 1 else slice(None)]


def _full(values: Array, size: tuple[int, int]) -> Array:
    return values if values.shape == size else np.broadcast_to(values, size)
