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
    free = np.array([index for index in range(size) if index not in held], int)
    # With nothing held, slices spare the copies.
    own, block = (free, (free[:, None], free)) if held else (slice(None), (slice(None), slice(None)))
    limits = np.inf if reach is None else reach[own, None]
    theta, current = start.copy(), objective.evaluate(start) if at_start is None else at_start
    result = blank_maximum(size, count)
    places: Array = np.arange(count)
    going: Array = np.ones(count, bool)
    radius, previous, boost = np.full(count, FIRST_RADIUS), np.zeros(start.shape), np.ones(start.shape)
    broken, last_length = ~current.is_finite(), np.full(count, np.inf)
    close = max(tolerance.decrement, FOR_SIMULATION.decrement, FLAT)

    # A small fit's time goes by the count of numpy's calls, so what no replicate needs is passed over.
    for steps in range(MOST_STEPS + 1):
        inverse, definite = invert(current.information[block])
        if not _all(definite) and _any(bent := going & ~definite & ~broken):
            inverse[..., bent] = uphill_inverse(current.information[block][..., bent])
        step = np.zeros(theta.shape)
        step[own] = apply(inverse, current.gradient[own])
        sizes = np.abs(step)
        decrement, length = (step * current.gradient).sum(axis=0), sizes.max(axis=0)
        stuck = broken | (radius < 1e-9) | ~np.isfinite(decrement) | (steps == MOST_STEPS)
        ended, converged = stuck, np.zeros(len(going), bool)
        if _any(beyond := np.abs(theta[own]) > limits):
            ended = stuck | beyond.any(axis=0)
        if _any(decrement < close):
            sound = definite & ~broken
            converged = sound & (decrement < tolerance.decrement) & (length < tolerance.step)
            converged &= np.abs(current.gradient[own]).max(axis=0) * inverse.diagonal().max(axis=1) < tolerance.ridge
            # Rounding may stop a strict search just short; what a simulation would accept is still a maximum.
            if _any(stuck):
                is_small = (sizes < 1e-3 * np.maximum(np.abs(theta), 1)).all(axis=0)
                converged |= stuck & sound & (decrement < FOR_SIMULATION.decrement) & is_small
            settling = definite & ((length < max(tolerance.step, FOR_A_FIT.step)) | ~(length > 0.5 * last_length))
            ended = ended | converged | ((decrement < FLAT) & ~settling)

        if _any(ended := going & ended):
            value = np.where(broken, -np.inf, current.value + np.where(converged, decrement, 0) / 2)
            covariance = np.zeros(current.information.shape)
            covariance[block] = inverse
            here = Maximum(theta, value, covariance, converged, step, theta, *(part.copy() for part in current))
            if np.count_nonzero(ended) == count:
                result = here
                break
            result.adopt(places, here, ended)
            going &= ~ended
            if not _any(going):
                break

        # Near a maximum steps shrink fast. One that keeps its size is on its way to infinity: hurry it there.
        steady = (sizes > 0.3) & (decrement < 0.05)
        if _any(steady):
            steady &= np.abs(step - previous) < 0.2 * sizes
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
        is_cut = length > radius
        trial = theta + (move * np.minimum(1, radius / np.maximum(length, 1e-300)) if _any(is_cut) else move)
        found = objective.evaluate(trial)
        enough, finite = current.value - 1e-12 * (1 + np.abs(current.value)), found.is_finite()
        better = (found.value >= enough) & finite
        if _all(better):
            theta, current, radius = trial, found, radius + radius * is_cut
            continue
        if tolerance.follows_bends and len(off := np.flatnonzero(going & ~better & finite)):
            trial[free[:, None], off] += _back_to_the_crest(found.take(off), free, move[:, off])
            for part, values in zip(found, objective.select(off).evaluate(trial[:, off]), strict=True):
                part[..., off] = values
            better = (found.value >= enough) & found.is_finite()
        radius = np.where(better, radius + radius * is_cut, 0.3 * np.minimum(length, radius))
        theta, previous = np.where(better, trial, theta), previous * better
        current = Evaluation(*(np.where(better, new, old) for new, old in zip(found, current, strict=True)))

    result.theta = result.last_theta + np.where(result.converged, result.last_step, 0.0)
    return result


_any = np.count_nonzero  # a quarter of the time of `any`, on a short array


def _all(flags: Array) -> bool:
    return bool(np.count_nonzero(flags) == flags.size)


def _back_to_the_crest(at: Evaluation, free: Array, move: Array) -> Array:
    """Newton's step among the directions at right angles to the move that was just made."""
    along = move[free] / np.linalg.norm(move[free], axis=0)
    across = np.eye(len(free))[..., None] - along * along[:, None]
    information = at.information[np.ix_(free, free)]
    stiffest = np.abs(np.einsum("iir->ir", information)).max(axis=0)
    inverse = uphill_inverse(sandwich(across, information) + stiffest * along * along[:, None])
    return apply(inverse, apply(across, at.gradient[free]))
