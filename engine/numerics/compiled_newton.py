"""The search of `newton`, compiled. It takes one replicate at a time, whose rows then stay in the first cache."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.compiled.loops import Loop
from riskset.engine.compiled.parts import out_of_line, own_method, part
from riskset.engine.numerics.compiled_linear import invert, uphill_inverse
from riskset.engine.numerics.maximum import (
    FIRST_RADIUS,
    FLAT,
    FOR_A_FIT,
    FOR_SIMULATION,
    MOST_STEPS,
    Evaluation,
    Maximum,
    Tolerance,
    blank_maximum,
)

_LONGEST_LAST_STEP, _NEAR_ENOUGH = FOR_A_FIT.step, FOR_SIMULATION.decrement


class CompiledObjective(ABC):
    @property
    @abstractmethod
    def rows(self) -> Any:
        """A named tuple of arrays and numbers, with a method that can be compiled:

        `evaluate_one(replicate, theta, gradient, information)` fills the last two and returns the value.
        """

    @abstractmethod
    def select(self, replicates: Array) -> Self: ...

    def evaluate(self, theta: Array) -> Evaluation:
        size, count = theta.shape
        found = Evaluation(np.empty(count), np.empty((count, size)), np.empty((count, size, size)))
        _evaluate_each.compiled(self.rows, np.ascontiguousarray(theta.T), found)
        return Evaluation(found.value, *(np.moveaxis(part, 0, -1).copy() for part in found[1:]))

    def maximise(
        self, start: Array, tolerance: Tolerance, held: Array, reach: Array | None, at_start: Evaluation | None
    ) -> Maximum:
        """`held` marks parameters, and is shaped (parameters, replicates or 1)."""
        size, count = start.shape
        found = blank_maximum(size, count)
        found.last_theta[...] = start
        for place, values in zip(found.last, at_start or (), strict=False):
            place[...] = values
        rules = _Rules(*tolerance, np.full(size, np.inf) if reach is None else reach, at_start is not None)
        work = _Work(np.zeros(size, int), *np.zeros((9, size)), *np.zeros((5, size, size)))
        results = found.last_theta, found.last_step, found.covariance, found.converged, found.value
        _climb_each.compiled(self.rows, np.ascontiguousarray(held), rules, work, found.last, *results)
        found.theta = found.last_theta + np.where(found.converged, found.last_step, 0.0)
        return found


class _Rules(NamedTuple):
    decrement: float
    step: float
    ridge: float
    follows_bends: bool
    reach: Array
    start_is_evaluated: bool


class _Work(NamedTuple):
    """Scratch. From `step` on, but for the informations, each is indexed by a parameter's place in `free`."""

    free: Array
    theta: Array
    gradient: Array
    trial: Array
    trial_gradient: Array
    step: Array
    previous: Array
    boost: Array
    move: Array
    spare: Array
    information: Array
    trial_information: Array
    block: Array
    inverse: Array
    vectors: Array


@own_method
def evaluate_one(objective: Any, replicate: int, theta: Array, gradient: Array, information: Array) -> float:
    return objective.evaluate_one(replicate, theta, gradient, information)


@Loop
def _evaluate_each(objective: Any, theta: Array, found: Evaluation) -> None:
    """Here the replicate is the first axis."""
    for k in range(len(theta)):
        found.value[k] = evaluate_one(objective, k, theta[k], found.gradient[k], found.information[k])


@part
def _is_finite(value: float, gradient: Array, information: Array) -> bool:
    for i in range(len(gradient)):
        value += gradient[i]
        for j in range(i + 1):
            value += information[i, j]
    return math.isfinite(value)


@part
def _accept_trial(work: _Work) -> None:
    for i in range(len(work.theta)):
        work.theta[i], work.gradient[i] = work.trial[i], work.trial_gradient[i]
        for j in range(len(work.theta)):
            work.information[i, j] = work.trial_information[i, j]


@part
def _take_block(work: _Work, information: Array, count: int) -> None:
    for i in range(count):
        for j in range(count):
            work.block[i, j] = information[work.free[i], work.free[j]]


@out_of_line
def _invert_uphill(work: _Work, count: int) -> None:
    uphill_inverse(work.block, count, work.inverse, work.vectors, work.spare)


@part
def _newton_step(work: _Work, count: int) -> tuple[float, float, float]:
    """Its decrement, its length, and the largest slope times the largest variance."""
    decrement = length = steepest = widest = 0.0
    for i in range(count):
        step = 0.0
        for j in range(count):
            step += work.inverse[i, j] * work.gradient[work.free[j]]
        work.step[i], slope = step, work.gradient[work.free[i]]
        decrement, length = decrement + step * slope, max(length, abs(step))
        steepest, widest = max(steepest, abs(slope)), max(widest, work.inverse[i, i])
    return decrement, length, steepest * widest


@part
def _whereabouts(work: _Work, count: int, reach: Array) -> tuple[bool, bool]:
    """Whether a parameter has run off, and whether the step is small beside every one."""
    beyond, small = False, True
    for i in range(count):
        size = abs(work.theta[work.free[i]])
        beyond |= size > reach[work.free[i]]
        small &= abs(work.step[i]) < 1e-3 * max(size, 1.0)
    return beyond, small


@part
def _propose(work: _Work, count: int, decrement: float, radius: float) -> float:
    """The next trial; returns the length of the move before the radius cuts it."""
    length = 1e-300
    for i in range(count):
        step = work.step[i]
        steady = decrement < 0.05 and abs(step) > 0.3 and abs(step - work.previous[i]) < 0.2 * abs(step)
        work.boost[i] = min(2 * work.boost[i], 4.0) if steady else 1.0
        work.previous[i], work.move[i] = step, step * work.boost[i]
        length = max(length, abs(work.move[i]))
    share = radius / length if length > radius else 1.0
    for i in range(count):
        work.trial[work.free[i]] = work.theta[work.free[i]] + share * work.move[i]
    return length


@out_of_line
def _back_to_the_crest(work: _Work, count: int) -> None:
    """Moves the trial by Newton's step among the directions at right angles to the move that was just made."""
    along, pull, block = work.move, work.spare, work.block
    _take_block(work, work.trial_information, count)
    square = curvature = slope = stiffest = 0.0
    for i in range(count):
        square, stiffest, pull[i] = square + along[i] * along[i], max(stiffest, abs(block[i, i])), 0.0
        slope += along[i] * work.trial_gradient[work.free[i]]
        for j in range(count):
            pull[i] += block[i, j] * along[j]
        curvature += along[i] * pull[i]
    for i in range(count):
        for j in range(count):
            parallel = along[i] * along[j] * (curvature / square + stiffest)
            block[i, j] += (parallel - along[i] * pull[j] - pull[i] * along[j]) / square
    _invert_uphill(work, count)
    for i in range(count):
        for j in range(count):
            across = work.trial_gradient[work.free[j]] - along[j] * slope / square
            work.trial[work.free[i]] += work.inverse[i, j] * across


@part
def _climb(objective: Any, replicate: int, count: int, value: float, rules: _Rules, work: _Work) -> tuple[Any, ...]:
    """From the trial, which is evaluated. Returns whether it converged, the last value, and the highest."""
    _accept_trial(work)
    if not _is_finite(value, work.gradient, work.information):
        return False, value, -math.inf
    radius, last_length = FIRST_RADIUS, math.inf
    for steps in range(MOST_STEPS + 1):
        _take_block(work, work.information, count)
        definite = invert(work.block, count, work.inverse)
        if not definite:
            _invert_uphill(work, count)
        decrement, length, ridge = _newton_step(work, count)
        if definite and decrement < rules.decrement and length < rules.step and ridge < rules.ridge:
            return True, value, value + decrement / 2
        beyond, small = _whereabouts(work, count, rules.reach)
        stuck = radius < 1e-9 or not math.isfinite(decrement) or steps == MOST_STEPS
        if stuck and definite and decrement < _NEAR_ENOUGH and small:
            return True, value, value + decrement / 2
        settling = definite and (length < max(rules.step, _LONGEST_LAST_STEP) or length <= 0.5 * last_length)
        if stuck or beyond or (decrement < FLAT and not settling):
            break

        last_length, length = length, _propose(work, count, decrement, radius)
        for is_second_try in (False, True):
            found = evaluate_one(objective, replicate, work.trial, work.trial_gradient, work.trial_information)
            finite = _is_finite(found, work.trial_gradient, work.trial_information)
            better = finite and found >= value - 1e-12 * (1 + abs(value))
            if better or is_second_try or not (finite and rules.follows_bends):
                break
            _back_to_the_crest(work, count)
        if better:
            value, radius = found, 2 * radius if length > radius else radius
            _accept_trial(work)
        else:
            radius = 0.3 * min(length, radius)
            for i in range(count):
                work.previous[i] = 0.0
    return False, value, value


@Loop
def _climb_each(
    objective: Any,
    held: Array,
    rules: _Rules,
    work: _Work,
    last: Evaluation,
    theta: Array,
    step: Array,
    covariance: Array,
    converged: Array,
    highest: Array,
) -> None:
    """`theta` holds the starts, and `last` their evaluation if there is one. The results replace them."""
    size = len(theta)
    for replicate in range(theta.shape[1]):
        count = 0
        for i in range(size):
            work.trial[i], work.trial_gradient[i] = theta[i, replicate], last.gradient[i, replicate]
            work.step[i], work.previous[i], work.boost[i] = math.nan, 0.0, 1.0
            for j in range(size):
                work.trial_information[i, j], work.inverse[i, j] = last.information[i, j, replicate], math.nan
            if not held[i, min(replicate, held.shape[1] - 1)]:
                work.free[count], count = i, count + 1
        value = last.value[replicate]
        if not rules.start_is_evaluated:
            value = evaluate_one(objective, replicate, work.trial, work.trial_gradient, work.trial_information)
        converged[replicate], value, highest[replicate] = _climb(objective, replicate, count, value, rules, work)
        last.value[replicate] = value
        for i in range(size):
            theta[i, replicate], last.gradient[i, replicate] = work.theta[i], work.gradient[i]
            for j in range(size):
                last.information[i, j, replicate] = work.information[i, j]
        for i in range(count):
            step[work.free[i], replicate] = work.step[i]
            for j in range(count):
                covariance[work.free[i], work.free[j], replicate] = work.inverse[i, j]
