"""A problem in standard units, with its log-likelihood: any form, any censoring, one dataset or a batch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.compiled.loops import worth_compiling_a_fit
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.likelihood.compiled_likelihood import CompiledLogLikelihood
from riskset.engine.estimators.likelihood.form import Form
from riskset.engine.estimators.likelihood.frame import Frame, Standardised
from riskset.engine.estimators.likelihood.kernel import (
    LogLikelihood,
    effect_name,
    kernel_for,
    linear_effect,
    score_program,
)
from riskset.engine.estimators.likelihood.starts import further_starts, usual_start
from riskset.engine.numerics.maximum import FOR_A_FIT, FOR_SIMULATION, FOR_THE_VALUE, Maximum, start_with_held
from riskset.engine.numerics.newton import Objective, maximise
from riskset.engine.symbolic.program import Tile

_MOST_COMPILED_PARAMETERS = 12  # a loop has a sum for each pair of them, and would take minutes to compile


@dataclass(frozen=True)
class Problem:
    form: Form
    batch: Batch
    knots: Array
    """Shaped (knots, replicates)."""
    terms: Sequence[Array] = ()
    cure_terms: Sequence[Array] = ()
    immune: Array | None = None
    """Rows known to be cured."""
    ancillary_terms: Sequence[Sequence[Array]] = ()
    """For each of the form's ancillary parameters."""
    background: Array | None = None
    """The hazard at each row's time, over which the law is an excess."""
    compiled: bool | None = None
    """Which back end fits it; by default its size decides. A part of a problem keeps the whole's."""

    @property
    def term_sets(self) -> list[Sequence[Array]]:
        """In the order of their coefficients."""
        return [self.terms, self.cure_terms, *self.ancillary_terms]

    @property
    def is_compiled(self) -> bool:
        if self.compiled is not None:
            return self.compiled
        return len(self.form.parameters) <= _MOST_COMPILED_PARAMETERS and worth_compiling_a_fit(
            self.batch.time.size, sum(map(len, self.term_sets))
        )

    def take(self, replicates: Array) -> "Problem":
        def part(values: Array) -> Array:
            return values if len(values) == 1 else values[replicates]

        return Problem(
            self.form,
            self.batch.take_replicates(replicates),
            self.knots[:, replicates],
            [*map(part, self.terms)],
            [*map(part, self.cure_terms)],
            None if self.immune is None else part(self.immune),
            [[*map(part, terms)] for terms in self.ancillary_terms],
            None if self.background is None else part(self.background),
            self.is_compiled,
        )

    def without_cure(self) -> "Problem":
        return replace(self, form=self.form.without_cure(), cure_terms=(), immune=None)


class Fitter:
    """With `raw`, time and the terms' origins stay as given."""

    def __init__(self, problem: Problem, strict: bool, raw: bool = False) -> None:
        self.problem, self.form, self.strict = problem, problem.form, strict
        raw = raw or not self.form.can_be_standardised
        self.tolerance = FOR_A_FIT if strict else FOR_SIMULATION
        self.value_tolerance = FOR_A_FIT if strict else FOR_THE_VALUE
        self.frame = Frame(problem.batch, problem.immune, np.ones(problem.batch.shape[0]) if raw else None)
        if problem.background is not None:
            self.frame.rows["log_background"] = np.log(np.maximum(problem.background * self.frame.unit[:, None], 1e-30))
        self.knots = problem.knots * (1 / self.frame.unit)  # as the times are, so that one on a knot stays on it
        self.designs = [
            Standardised.of(terms, self.frame.anchors, centred=not raw) if terms else None
            for terms in problem.term_sets
        ]
        self.coefficients = sum(map(len, problem.term_sets))
        self.reach = np.array([*(p.reach for p in self.form.parameters), *[np.inf] * self.coefficients])
        self.objective = self._log_likelihood()
        is_plain = not (self.form.has_cure or {"upper", "log_background"} & {*self.frame.rows})
        # The exponential's estimate is then its start, and the full search can go on from that one evaluation.
        self.starts_at_simpler = self.form.family.nests_exponential and is_plain and not self.coefficients
        self.may_start_close = is_plain and not (self.form.ancillary or "entry" in self.frame.rows)

    def take(self, replicates: Array) -> "Fitter":
        return self if len(replicates) == len(self.frame.unit) else Fitter(self.problem.take(replicates), self.strict)

    def _log_likelihood(self, held: tuple[int, ...] = (), guarded: bool = False) -> Objective:
        kernel = kernel_for(self.form, frozenset(self.frame.rows), self._effects, held, guarded)
        back_end = CompiledLogLikelihood if self.problem.is_compiled and kernel.loop.is_possible else LogLikelihood
        return back_end.of(kernel, self._data, [design.values if design else None for design in self.designs])

    @property
    def _effects(self) -> tuple[bool, ...]:
        return tuple(design is not None for design in self.designs)

    @property
    def _data(self) -> dict[str, Array]:
        return self.frame.rows | {f"knot_{index}": knot[:, None] for index, knot in enumerate(self.knots)}

    def row_scores(self, theta: Array) -> Array:
        """Each row's part of the gradient, its weight included. Shaped (parameters, replicates, rows)."""
        size, shape = len(self.form.parameters), self.problem.batch.shape
        designs = {effect_name(index): design.values for index, design in enumerate(self.designs) if design}
        coefficients = np.split(theta[size:], np.cumsum([design.shape[1] for design in designs.values()]))
        effects = {name: linear_effect(own, x) for (name, x), own in zip(designs.items(), coefficients, strict=False)}
        slopes = np.empty((size + len(effects), *shape))

        def keep(tile: Tile, values: list[Array]) -> None:
            slopes[:, tile[0], tile[1]] = values

        bound = score_program(self.form, frozenset(self.frame.rows), self._effects).bind(self._data, shape)
        parameters = {f"theta_{index}": theta[index] for index in range(size)}
        bound.run(parameters, lambda tile: {name: values[tile] for name, values in effects.items()}, keep)
        of_terms = (x.transpose(1, 0, 2) * slope for x, slope in zip(designs.values(), slopes[size:], strict=True))
        return np.concatenate([slopes[:size], *of_terms])

    @cached_property
    def guarded(self) -> Objective:
        """The same, but slower, and finite where a cumulative hazard that does not matter overflows."""
        can_overflow = self.form.has_cure or self.form.components > 1 or {"upper", "entry"} & {*self.frame.rows}
        return self._log_likelihood(guarded=True) if can_overflow else self.objective

    @cached_property
    def simpler(self) -> Maximum:
        """The best of the simpler family that this one nests."""
        tolerance, held = self.value_tolerance, self.form.held_first
        if self.form.starts_from_moments and tolerance is FOR_THE_VALUE:
            tolerance = tolerance._replace(step=np.inf)  # its value is all that is wanted, even on the way to no cure
        start = usual_start(self.form, self.frame.crude, self.coefficients)
        objective = self.objective if self.starts_at_simpler else self._log_likelihood(held)
        best = maximise(objective, start, tolerance, held=held, reach=self.reach)
        if len(failed := np.flatnonzero(~best.converged & (self.frame.crude.events > 0))):
            again = maximise(self.guarded.select(failed), start[:, failed], tolerance, held=held, reach=self.reach)
            best.adopt(failed, again, again.value >= best.value[failed])
        return best

    def simpler_value(self) -> Array:
        crude = self.frame.crude
        return crude.events * (crude.log_rate - 1) if self.starts_at_simpler else self.simpler.value

    def held_value(self, maximum: Maximum, held: Sequence[int], values: Array) -> Array:
        """The highest value with these parameters held; NaN where none is found."""
        if len(held) == len(maximum.theta):
            return self.objective.evaluate(values).value
        start = np.where(maximum.converged, start_with_held(maximum, held, values), np.nan)
        best = maximise(self.objective, start, self.value_tolerance, held=held, reach=self.reach)
        if len(failed := np.flatnonzero(maximum.converged & ~best.converged)):
            objective, others = (
                self.guarded.select(failed),
                further_starts(self.form, self.frame.crude, self.coefficients),
            )
            for start in (maximum.theta.copy(), *(other.theta for other in others)):
                start[list(held)] = values
                other = maximise(objective, start[:, failed], self.value_tolerance, held=held, reach=self.reach)
                best.adopt(failed, other, other.value > best.value[failed])
        return np.where(np.isfinite(best.value), best.value, np.nan)
