"""One log-likelihood for every family and every kind of censoring, with its derivatives taken by program."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.estimators.likelihood.form import Form
from riskset.engine.families.law import Law
from riskset.engine.numerics.maximum import Evaluation
from riskset.engine.symbolic.expression import FREE, GATE, ROWS, VARYING, Derivative, Expression, Input, lift
from riskset.engine.symbolic.functions import log1mexp, softplus
from riskset.engine.symbolic.generated import GeneratedLoop
from riskset.engine.symbolic.program import BoundProgram, Program, Tile


def effect_name(index: int) -> str:
    """In the order in which `Form.law` takes them."""
    return ("effect", "on_cure")[index] if index < 2 else f"ancillary_{index - 2}"


def row_log_likelihood(
    law: Law,
    rows: Mapping[str, Value],
    at_upper: Law | None = None,
    times: Callable[[Value, Value], Value] = operator.mul,
    at_entry: Law | None = None,
) -> Value:
    """log h(t) for an exact event, -H(t), log(1 - exp(H(t) - H(upper))) for an interval, and +H(entry).

    With a background hazard, the law is of the excess over it, and an exact event has the log of their sum.
    Each part has its weight in `rows`, which is 0 where it does not apply, and is left out if it never does.
    """
    at_time = law.cumulative_hazard(rows["time"])
    total = -times(rows["reached"], at_time) if "reached" in rows else -at_time
    if "exact" in rows:
        log_hazard = law.log_hazard(rows["time"])
        if "log_background" in rows:
            log_hazard = rows["log_background"] + softplus(log_hazard - rows["log_background"])
        total = total + times(rows["exact"], log_hazard)
    if "upper" in rows:
        # Rows with no interval get a width of 1, which keeps their unused term finite.
        width = (at_upper or law).cumulative_hazard(rows["upper"]) - times(rows["has_lower"], at_time)
        total = total + times(rows["within"], log1mexp(width + rows["no_interval"]))
    if "entry" in rows:
        total = total + times(rows["late"], (at_entry or law).cumulative_hazard(rows["entry"]))
    return total


def _guarded_row(form: Form, arguments: tuple[Any, ...], rows: Mapping[str, Value]) -> Value:
    """Nothing that overflows where it does not matter can spoil it.

    One law alone is capped only at an interval's upper end: anywhere else an overflow rules the point out.
    The cap at entry is the lower one, or a patient who had reached both would run no risk between them.
    """
    is_mixed = form.has_cure or form.components > 1
    at_upper = form.law(*arguments, cap=1e6)
    law, at_entry = (at_upper, form.law(*arguments, cap=1e5)) if is_mixed else (form.law(*arguments), None)
    return row_log_likelihood(law, rows, at_upper, lambda w, part: w * GATE(w, part), at_entry)


@dataclass(frozen=True, eq=False)
class Kernel:
    program: Program
    size: int
    slopes: dict[tuple[int, ...], int]
    """Where among the values by row a derivative stands; an effect's index comes after the parameters'."""
    loop: GeneratedLoop


def _traced(
    form: Form, columns: frozenset[str], effects: tuple[bool, ...], held: tuple[int, ...], guarded: bool
) -> tuple[Expression, list[Input], list[Input | None]]:
    """One row's log-likelihood, with the parameters and the effects that it reads."""
    theta = [Input(f"theta_{index}", FREE) for index in range(len(form.parameters))]
    by_row = [Input(effect_name(index), VARYING) if used else None for index, used in enumerate(effects)]
    knots = [Input(f"knot_{index}", 0) for index in range(form.knots)]
    given = [0.0 if held == (index,) == (form.family.nested,) else value for index, value in enumerate(theta)]
    arguments: tuple[Any, ...] = given, knots, *by_row
    rows = {name: Input(name, ROWS) for name in columns}
    value = _guarded_row(form, arguments, rows) if guarded else row_log_likelihood(form.law(*arguments), rows)
    return lift(value), theta, by_row


@lru_cache(maxsize=64)
def score_program(form: Form, columns: frozenset[str], effects: tuple[bool, ...]) -> Program:
    """Its values by row are the slopes in each parameter, and then in each effect that is used."""
    value, theta, by_row = _traced(form, columns, effects, (), guarded=True)
    return Program([], [Derivative(variable)(value) for variable in (*theta, *by_row) if variable is not None])


@lru_cache(maxsize=256)
def kernel_for(
    form: Form, columns: frozenset[str], effects: tuple[bool, ...], held: tuple[int, ...] = (), guarded: bool = False
) -> Kernel:
    """The derivatives in `held` parameters are left at 0, which saves their work.

    A family's nested parameter is held at 0, and the formulas then simplify too.
    """
    value, theta, by_row = _traced(form, columns, effects, held, guarded)
    by = {index: Derivative(variable) for index, variable in enumerate([*theta, *by_row]) if variable is not None}
    first = {(index,): derivative(value) for index, derivative in by.items()}
    second = {(i, j): by[j](first[i,]) for i in by for j in by if j <= i}
    derivatives = {key: lift(0.0) if set(held) & set(key) else slope for key, slope in (first | second).items()}
    totals = [value, *(slope for key, slope in derivatives.items() if key[0] < len(theta))]
    of_effects = {key: slope for key, slope in derivatives.items() if key[0] >= len(theta)}
    distinct = list(dict.fromkeys(of_effects.values()))
    program = Program(totals, distinct)
    loop = GeneratedLoop(program, [value.name for value in theta], [*map(effect_name, range(len(effects)))])
    return Kernel(program, len(theta), {key: distinct.index(slope) for key, slope in of_effects.items()}, loop)


@lru_cache(maxsize=64)
def _program_holding(kernel: Kernel, held: frozenset[int]) -> Program:
    totals = [(), *((index,) for index in range(kernel.size)), *zip(*_lower_triangle(kernel.size), strict=True)]
    by_row = {place for key, place in kernel.slopes.items() if held.isdisjoint(key)}
    return kernel.program.keeping({place for place, key in enumerate(totals) if held.isdisjoint(key)}, by_row)


@dataclass(frozen=True)
class LogLikelihood:
    """Of the form's parameters, then the coefficients of each design. A design is (replicates or 1, terms, rows)."""

    kernel: Kernel
    bound: BoundProgram
    designs: Sequence[Array | None]

    @classmethod
    def of(cls, kernel: Kernel, data: Mapping[str, Array], designs: Sequence[Array | None]) -> "LogLikelihood":
        """`data` holds the rows and the knots."""
        replicates, width = data["time"].shape
        return cls(kernel, kernel.program.bind(data, (replicates, width)), designs)

    def select(self, replicates: Array) -> "LogLikelihood":
        designs = [x if x is None or len(x) == 1 else x[replicates] for x in self.designs]
        return LogLikelihood(self.kernel, self.bound.select(replicates), designs)

    def holding(self, held: Iterable[int]) -> "LogLikelihood":
        """Its derivatives in these of the form's parameters are not worked out, and must not be read."""
        program = _program_holding(self.kernel, frozenset(index for index in held if index < self.kernel.size))
        return replace(self, bound=BoundProgram(program, self.bound.registers, self.bound.shape, self.bound.scratch))

    def evaluate(self, theta: Array) -> Evaluation:
        size, slopes = self.kernel.size, self.kernel.slopes
        gradient, hessian = np.zeros(theta.shape), np.zeros((len(theta), *theta.shape))
        blocks, first = [], size
        for index, design in enumerate(self.designs):
            if design is not None:
                blocks.append((size + index, slice(first, first + design.shape[1]), design))
                first += design.shape[1]

        def effects(tile: Tile) -> dict[str, Array]:
            return {
                effect_name(key - size): linear_effect(theta[span, tile[0]], _part(x, tile)) for key, span, x in blocks
            }

        def contract(tile: Tile, values: list[Array]) -> None:
            for position, (key, span, design) in enumerate(blocks):
                x = _part(design, tile)
                wanted = [slopes[key,], *(slopes[key, index] for index in range(size))]
                sums = {place: np.vecdot(x, values[place][:, None]).T for place in set(wanted)}
                gradient[span, tile[0]] += sums[wanted[0]]
                for index in range(size):
                    hessian[span, index, tile[0]] += sums[wanted[1 + index]]
                for other_key, other_span, other in blocks[: position + 1]:
                    weighted = x * values[slopes[key, other_key]][:, None]
                    hessian[span, other_span, tile[0]] += cross_products(weighted, _part(other, tile))

        totals = self.bound.run({f"theta_{index}": theta[index] for index in range(size)}, effects, contract)
        gradient[:size] = totals[1 : 1 + size]
        hessian[_lower_triangle(size)] = totals[1 + size :]
        below, beside = _lower_triangle(len(theta))
        hessian[beside, below] = hessian[below, beside]
        return Evaluation(totals[0], gradient, np.negative(hessian, out=hessian))


def linear_effect(coefficients: Array, design: Array) -> Array:
    """(terms, replicates) with (replicates or 1, terms, rows) gives (replicates, rows)."""
    if len(coefficients) == 1:
        return design[:, 0] * coefficients[0, :, None]
    return np.matmul(np.ascontiguousarray(coefficients.T)[:, None], design)[:, 0]


def cross_products(left: Array, right: Array) -> Array:
    """Sums over rows of each pair of terms, shaped (left terms, right terms, replicates)."""
    if left.shape[1] * right.shape[1] > 9:
        return np.matmul(left, right.transpose(0, 2, 1)).transpose(1, 2, 0)
    return np.vecdot(left[:, :, None], right[:, None]).transpose(1, 2, 0)


@lru_cache(maxsize=64)
def _lower_triangle(size: int) -> tuple[Array, Array]:
    return np.tril_indices(size)


def _part(design: Array, tile: Tile) -> Array:
    return design[tile[0] if len(design) > 1 else slice(None), :, tile[1]]
