"""Newton's method on every replicate at once. A replicate's path depends on its own data alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.numerics.compiled_newton import CompiledObjective
from riskset.engine.numerics.linear import apply, invert, sandwich, uphill_inverse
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


class Objective(Protocol):
    def evaluate(self, theta: Array) -> Evaluation: ...

    def select(self, replicates: Array) -> Self: ...


@dataclass(frozen=True)
class Holding:
    """An objective in which each replicate has its own parameters held: those marked in `held`."""

    objective: Objective
    held: Array

    def evaluate(self, theta: Array) -> Evaluation:
        value, gradient, information = self.objective.evaluate(theta)
        information = np.where(self.held | self.held[:, None], np.eye(len(theta))[..., None], information)
        return Evaluation(value, np.where(self.held, 0.0, gradient), information)

    def select(self, replicates: Array) -> "Holding":
        return Holding(self.objective.select(replicates), self.held[:, replicates])


def maximise(
    objective: Objective,
    start: Array,
    tolerance: Tolerance,
    *,
    held: Sequence[int] = (),
    reach: Array | None = None,
    at_start: Evaluation | None = None,
) -> Maximum:
    """Climb from `start`, shaped (parameters, replicates). A parameter that passes its `reach` has run off."""
    size, count = start.shape
    if isinstance(objective, Holding) and isinstance(objective.objective, CompiledObjective):
        return objective.objective.maximise(start, tolerance, objective.held, reach, at_start)
    if isinstance(objective, CompiledObjective):
        return objective.maximise(start, tolerance, np.array([[k in held] for k in range(size)]), reach, at_start)
    free = [index for index in range(size) if index not in held]
    block = np.ix_(free, free) if held else (slice(None), slice(None))
    theta, current = start.copy(), objective.evaluate(start) if at_start is None else at_start
    result = blank_maximum(size, count)
    places: Array = np.arange(count)
    going: Array = np.ones(count, bool)
    radius, previous, boost = np.full(count, FIRST_RADIUS), np.zeros(start.shape), np.ones(start.shape)
    broken, last_length = ~current.is_finite(), np.full(count, np.inf)

    for steps in range(MOST_STEPS + 1):
        inverse, definite = invert(current.information[block])
        if (bent := going & ~definite & ~broken).any():
            inverse[..., bent] = uphill_inverse(current.information[block][..., bent])
        step = np.zeros(theta.shape)
        step[free] = apply(inverse, current.gradient[free])
        decrement, length = (step * current.gradient).sum(axis=0), np.abs(step).max(axis=0)
        converged = definite & (decrement < tolerance.decrement) & (length < tolerance.step) & ~broken
        converged &= (
            np.abs(current.gradient[free]).max(axis=0) * np.einsum("iir->ir", inverse).max(axis=0) < tolerance.ridge
        )
        flat = (decrement < FLAT) & ~(definite & (length < max(tolerance.step, FOR_A_FIT.step)))
        flat &= ~definite | (length > 0.5 * last_length)
        stuck = broken | (radius < 1e-9) | ~np.isfinite(decrement) | (steps == MOST_STEPS)
        # Rounding may stop a strict search just short; what a simulation would accept is still a maximum.
        if (near := stuck & definite & (decrement < FOR_SIMULATION.decrement) & ~broken).any():
            converged |= near & (np.abs(step) < 1e-3 * np.maximum(np.abs(theta), 1)).all(axis=0)
        if reach is not None:
            stuck |= (np.abs(theta[free]) > reach[free, None]).any(axis=0)

        if (ended := going & (converged | flat | stuck)).any():
            rows, where, fine = np.flatnonzero(ended), places[ended], converged[ended]
            result.converged[where], result.last_step[:, where] = fine, step[:, rows]
            result.last_theta[:, where] = theta[:, rows]
            for part, values in zip(result.last, current, strict=True):
                part[..., where] = values[..., rows]
            result.covariance[(*(axis[..., None] for axis in np.ix_(free, free)), where)] = inverse[..., rows]
            result.value[where] = np.where(
                broken[rows], -np.inf, current.value[rows] + np.where(fine, decrement[rows], 0) / 2
            )
            going &= ~ended
            if not going.any():
                break

        # Near a maximum steps shrink fast. One that keeps its size is on its way to infinity: hurry it there.
        steady = (np.abs(step - previous) < 0.2 * np.abs(step)) & (np.abs(step) > 0.3) & (decrement < 0.05)
        boost, previous = np.where(steady, np.minimum(2 * boost, 4), 1.0), step
        move, last_length = np.where(going, step * boost, 0.0), length
        if 8 * np.count_nonzero(going) <= 7 * len(going):
            rows = np.flatnonzero(going)
            objective, current = objective.select(rows), current.take(rows)
            theta, move, boost, previous = (values[:, rows] for values in (theta, move, boost, previous))
            radius, last_length, places, going, broken = (
                values[rows] for values in (radius, last_length, places, going, broken)
            )
        length = np.abs(move).max(axis=0)
        trial = theta + move * np.minimum(1, radius / np.maximum(length, 1e-300))
        found = objective.evaluate(trial)
        enough = current.value - 1e-12 * (1 + np.abs(current.value))
        better = (found.value >= enough) & found.is_finite()
        if tolerance.follows_bends and len(off := np.flatnonzero(going & ~better & found.is_finite())):
            trial[np.array(free)[:, None], off] += _back_to_the_crest(found.take(off), free, move[:, off])
            for part, values in zip(found, objective.select(off).evaluate(trial[:, off]), strict=True):
                part[..., off] = values
            better = (found.value >= enough) & found.is_finite()
        radius = np.where(better, np.where(length > radius, 2 * radius, radius), 0.3 * np.minimum(length, radius))
        if better.all():
            theta, current = trial, found
        else:
            theta, previous = np.where(better, trial, theta), previous * better
            current = Evaluation(*(np.where(better, new, old) for new, old in zip(found, current, strict=True)))

    result.theta = result.last_theta + np.where(result.converged, result.last_step, 0.0)
    return result


def _back_to_the_crest(at: Evaluation, free: list[int], move: Array) -> Array:
    """Newton's step among the directions at right angles to the move that was just made."""
    along = move[free] / np.linalg.norm(move[free], axis=0)
    across = np.eye(len(free))[..., None] - along * along[:, None]
    information = at.information[np.ix_(free, free)]
    stiffest = np.abs(np.einsum("iir->ir", information)).max(axis=0)
    inverse = uphill_inverse(sandwich(across, information) + stiffest * along * along[:, None])
    return apply(inverse, apply(across, at.gradient[free]))
