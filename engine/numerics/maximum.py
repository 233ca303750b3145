"""What a search for a maximum is given and what it finds, with the rules that both of Newton's back ends keep."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.numerics.linear import apply, invert

MOST_STEPS = 120
FIRST_RADIUS = 2.0
FLAT = 1e-9  # a gain this small, from a long step that no longer shrinks, means that the maximum is at infinity


class Evaluation(NamedTuple):
    value: Array  # (replicates,)
    gradient: Array  # (parameters, replicates)
    information: Array  # minus the Hessian

    def take(self, replicates: Array) -> "Evaluation":
        return Evaluation(*(part[..., replicates] for part in self))

    def is_finite(self) -> Array:
        return np.isfinite(self.value + self.gradient.sum(axis=0) + self.information.sum(axis=(0, 1)))


class Tolerance(NamedTuple):
    """Met before the last step, which squares the error."""

    decrement: float  # the squared distance to the maximum, in standard errors
    step: float
    ridge: float = 0.01
    """The largest slope times the largest variance. Beside a flat, bent ridge, a slope alone makes a curvature."""
    follows_bends: bool = False
    """A step that leaves a bent ridge gets a second, back to the crest, before it is judged."""


# Estimates to about 1e-6 of a standard error, and standard errors to better than 1e-3 of themselves.
FOR_SIMULATION = Tolerance(1e-6, 2e-4)
FOR_A_FIT = Tolerance(1e-13, 1e-2)
FOR_THE_VALUE = Tolerance(1e-3, 0.1, np.inf)


@dataclass
class Maximum:
    theta: Array
    value: Array
    """The maximum; where there is none, the highest value found."""
    covariance: Array
    converged: Array
    last_step: Array
    """Where there is no maximum, the direction in which the parameters run off."""
    last_theta: Array
    last_value: Array
    last_gradient: Array
    last_information: Array

    @property
    def last(self) -> Evaluation:
        """At `last_theta`, one small step short of `theta`."""
        return Evaluation(self.last_value, self.last_gradient, self.last_information)

    def take(self, replicates: Array) -> "Maximum":
        return Maximum(*(getattr(self, part.name)[..., replicates] for part in fields(self)))

    def adopt(self, replicates: Array, other: "Maximum", better: Array) -> None:
        """`other` covers these replicates; take it where it is marked better."""
        for part in fields(self):
            getattr(self, part.name)[..., replicates[better]] = getattr(other, part.name)[..., better]


def blank_maximum(size: int, count: int) -> Maximum:
    def zeros(*shape: int) -> Array:
        return np.zeros((*shape, count))

    return Maximum(
        theta=zeros(size),
        value=zeros(),
        covariance=zeros(size, size),
        converged=np.zeros(count, bool),
        last_step=zeros(size),
        last_theta=zeros(size),
        last_value=zeros(),
        last_gradient=zeros(size),
        last_information=zeros(size, size),
    )


def start_with_held(maximum: Maximum, held: Sequence[int], values: Array) -> Array:
    """The best point with these parameters held, if the log-likelihood were the quadratic at its maximum."""
    held = list(held)
    inverse, _ = invert(maximum.covariance[np.ix_(held, held)])
    start = maximum.theta + apply(maximum.covariance[:, held], apply(inverse, values - maximum.theta[held]))
    start[held] = values
    return start
