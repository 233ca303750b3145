"""The log-likelihood on the compiled back end: a generated loop gives each row's part, and this sums it over terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from riskset.engine.arrays import Array, aligned
from riskset.engine.compiled.lanes import address_of, call_at
from riskset.engine.compiled.parts import part
from riskset.engine.compiled.sums import dot, linear_predictor, multiply
from riskset.engine.estimators.likelihood.kernel import Kernel
from riskset.engine.numerics.compiled_newton import CompiledObjective
from riskset.engine.symbolic.generated import TILE_ROWS


class _Rows(NamedTuple):
    loop: int
    """The generated loop's address."""
    rows: int
    replicates: Array
    columns: Array
    """Each one's address, and the bytes from a replicate to the next."""
    constants: Array
    design: Array
    """Shaped (replicates or 1, terms, rows)."""
    starts: Array
    """Where each effect's terms begin, and then the end."""
    slopes: Array
    """For each effect, where in `by_row` its derivatives stand: with each parameter, with each effect, and alone."""
    addresses: Array
    by_row: Array
    sums: Array
    totals: Array

    def evaluate_one(self, replicate: int, theta: Array, gradient: Array, information: Array) -> float:
        own, size = self.replicates[replicate], len(theta) - self.design.shape[1]
        for column in range(len(self.columns)):
            self.addresses[column] = self.columns[column, 0] + own * self.columns[column, 1]
        for place in range(len(self.sums)):
            self.sums[place] = 0.0
        for i in range(size, len(theta)):
            gradient[i] = 0.0
            for j in range(i + 1):
                information[i, j] = 0.0
        design, starts = self.design[min(own, len(self.design) - 1)], self.starts
        given = address_of(self.addresses), address_of(self.constants[own]), address_of(theta)
        filled = address_of(self.by_row), address_of(self.sums), address_of(self.totals)
        for first in range(0, self.rows, TILE_ROWS):
            count = min(TILE_ROWS, self.rows - first)
            for effect in range(len(starts) - 1 if len(design) else 0):
                start, stop = starts[effect], starts[effect + 1]
                if start < stop:
                    linear_predictor(theta[size + start :], design[start:stop], first, count, self.by_row[effect])
            call_at(self.loop, given + filled + (first, first + count))
            _add_terms(self, design, first, count, gradient, information)
        place = 1 + size
        for i in range(len(theta)):
            for j in range(i + 1):
                if i < size:
                    gradient[i], information[i, j], place = self.totals[1 + i], -self.totals[place], place + 1
                information[j, i] = information[i, j]
        return self.totals[0]


@part
def _add_terms(rows: _Rows, design: Array, first: int, count: int, gradient: Array, information: Array) -> None:
    """The chain rule, from the derivatives in each row's effects to those in the coefficients."""
    size, weighted = len(gradient) - len(design), rows.by_row[len(rows.by_row) - 1]
    starts, alone = rows.starts, rows.slopes.shape[1] - 1
    for effect in range(len(starts) - 1 if len(design) else 0):
        for term in range(starts[effect], starts[effect + 1]):
            values, slopes = design[term][first:], rows.slopes[effect]
            gradient[size + term] += dot(values, rows.by_row[slopes[alone]], count)
            for parameter in range(size):
                information[size + term, parameter] -= dot(values, rows.by_row[slopes[parameter]], count)
            for other_effect in range(effect + 1):
                for other in range(starts[other_effect], min(starts[other_effect + 1], term + 1)):
                    if other == starts[other_effect]:
                        multiply(values, rows.by_row[slopes[size + other_effect]], count, weighted)
                    information[size + term, size + other] -= dot(weighted, design[other][first:], count)


@dataclass(frozen=True)
class CompiledLogLikelihood(CompiledObjective):
    """It owns scratch space, so one thread uses it at a time."""

    _rows: _Rows
    _kept: Sequence[object]
    """What `_rows` knows by address alone, and so would not keep alive."""

    @classmethod
    def of(cls, kernel: Kernel, data: Mapping[str, Array], designs: Sequence[Array | None]) -> Self:
        replicates, count = data["time"].shape
        columns, constants = kernel.loop.data_of(data, (replicates, count))
        places = [(address_of(column), column.strides[0] * (len(column) > 1)) for column in columns]
        slopes = np.zeros((len(designs), kernel.size + len(designs) + 1), int)
        for (effect, *other), place in kernel.slopes.items():
            slopes[effect - kernel.size, other[0] if other else -1] = len(designs) + place
        rows = _Rows(
            loop=kernel.loop.address,
            rows=count,
            replicates=np.arange(replicates),
            columns=np.array(places, int).reshape(-1, 2),
            constants=constants,
            design=_side_by_side([design for design in designs if design is not None], count),
            starts=np.cumsum([0, *(0 if design is None else design.shape[1] for design in designs)]),
            slopes=slopes,
            addresses=np.zeros(len(columns), int),
            by_row=aligned(kernel.loop.height + 1, TILE_ROWS),
            sums=np.zeros(len(kernel.program.sums)),
            totals=np.zeros(len(kernel.program.totals)),
        )
        return cls(rows, (kernel, columns))

    @property
    def rows(self) -> _Rows:
        return self._rows

    def select(self, replicates: Array) -> Self:
        return replace(self, _rows=self._rows._replace(replicates=self._rows.replicates[replicates]))


def _side_by_side(designs: list[Array], rows: int) -> Array:
    if len(designs) < 2:
        return np.ascontiguousarray(designs[0]) if designs else np.zeros((1, 0, rows))
    height = max(map(len, designs))
    return np.concatenate([np.broadcast_to(design, (height, *design.shape[1:])) for design in designs], axis=1)
