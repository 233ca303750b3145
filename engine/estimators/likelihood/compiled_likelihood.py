"""The log-likelihood on the compiled back end: a generated loop gives each row's part, and this sums it over terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from riskset.engine.arrays import Array, aligned
from riskset.engine.compiled.lanes import address_of, call_at
from riskset.engine.compiled.parts import part
from riskset.engine.compiled.sums import dot, linear_predictor, multiply
from riskset.engine.estimators.likelihood.kernel import EFFECTS, Kernel
from riskset.engine.numerics.compiled_newton import CompiledObjective
from riskset.engine.symbolic.generated import TILE_ROWS

_EFFECTS = len(EFFECTS)


class _Rows(NamedTuple):
    loop: int
    """The generated loop's address."""
    rows: int
    replicates: Array
    columns: Array
    """Each one's address, and the bytes from a replicate to the next."""
    constants: Array
    design: Array
    """Shaped (replicates or 1, terms, rows), with those that act on cure last."""
    first_on_cure: int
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
        design, split = self.design[min(own, len(self.design) - 1)], self.first_on_cure
        given = address_of(self.addresses), address_of(self.constants[own]), address_of(theta)
        filled = address_of(self.by_row), address_of(self.sums), address_of(self.totals)
        for first in range(0, self.rows, TILE_ROWS):
            count = min(TILE_ROWS, self.rows - first)
            if split > 0:
                linear_predictor(theta[size:], design[:split], first, count, self.by_row[0])
            if split < len(design):
                linear_predictor(theta[size + split :], design[split:], first, count, self.by_row[1])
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
    for term in range(len(design)):
        values, slopes = design[term][first:], rows.slopes[int(term >= rows.first_on_cure)]
        gradient[size + term] += dot(values, rows.by_row[slopes[size + _EFFECTS]], count)
        for parameter in range(size):
            information[size + term, parameter] -= dot(values, rows.by_row[slopes[parameter]], count)
        for other in range(term + 1):
            if other == 0 or other == rows.first_on_cure:
                multiply(values, rows.by_row[slopes[size + int(other >= rows.first_on_cure)]], count, weighted)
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
        slopes = np.zeros((_EFFECTS, kernel.size + _EFFECTS + 1), int)
        for (effect, *other), place in kernel.slopes.items():
            slopes[effect - kernel.size, other[0] if other else -1] = _EFFECTS + place
        rows = _Rows(
            loop=kernel.loop.address,
            rows=count,
            replicates=np.arange(replicates),
            columns=np.array(places, int).reshape(-1, 2),
            constants=constants,
            design=_side_by_side([design for design in designs if design is not None], count),
            first_on_cure=0 if designs[0] is None else designs[0].shape[1],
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
