"""The decision rule of one group-sequential test, applied to many trials at once."""

import numpy as np

from riskset.engine.arrays import Array


class Stopping:
    """z and the bounds are positive towards rejection. With two sides, z also rejects below minus its bound."""

    def __init__(self, efficacy_z: Array, futility_z: Array, sides: int, trials: int) -> None:
        self.efficacy_z, self.futility_z, self.sides = efficacy_z, futility_z, sides
        self.z = np.zeros(trials)
        """At the look at which each trial stopped."""
        self.rejected = np.zeros(trials, bool)
        self.stopped_at = np.full(trials, -1)

    def due(self, look: int, reached: Array) -> Array:
        """The trials that take this look. One that never reaches an interim look goes on to the last."""
        return np.flatnonzero((self.stopped_at < 0) & (reached | self._is_last(look)))

    def decide(self, look: int, trials: Array, z: Array) -> None:
        rejected = (np.abs(z) if self.sides == 2 else z) >= self.efficacy_z[look]
        self.z[trials], self.rejected[trials] = z, rejected
        self.stopped_at[trials[rejected | (z <= self.futility_z[look]) | self._is_last(look)]] = look

    def _is_last(self, look: int) -> bool:
        return look == len(self.efficacy_z) - 1
