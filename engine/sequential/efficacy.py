"""One test's efficacy bounds, solved look by look under the null."""

import math

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.errors import NotEstimable
from riskset.engine.sequential.recursion import FARTHEST, REACH, running_trials


class EfficacyBounds:
    """`allowed` is the alpha of one side by each look, and `stated` holds the bounds that are given, or NaN."""

    def __init__(self, information: Array, allowed: Array, stated: Array, sides: int = 1) -> None:
        self._running, self._allowed, self._stated, self._sides = running_trials(information), allowed, stated, sides
        self.z: list[float] = []
        self.spent: list[float] = []

    def next_bound(self) -> float:
        look, before = len(self.z), self.spent[-1] if self.spent else 0.0
        if math.isnan(bound := self._stated[look]):
            bound, spent = self._running.bound(self._allowed[look] - before, 1), max(self._allowed[look], before)
        else:
            spent = before + self._running.beyond(bound, 1)
        self.z.append(bound)
        self.spent.append(spent)
        return bound

    def go_on(self, futility_z: float = -math.inf) -> None:
        """Past the look just solved, where a binding futility bound may stop trials too."""
        highest = min(max(self.z[-1], -REACH), FARTHEST)
        lowest = max(-highest if self._sides == 2 else futility_z, -REACH)
        self._running.go_on(min(lowest, highest), highest)

    def solved(self, futility_z: Array | None = None) -> "EfficacyBounds":
        for look in range(len(self._allowed)):
            self.next_bound()
            self.go_on(-math.inf if futility_z is None else futility_z[look])
        return self

    def require_alpha_left(self, pointer: str) -> None:
        if not np.isnan(self._stated).all() and self.spent[-2] >= self._allowed[-1] * (1 - 1e-9):
            message = (
                f"The interim bounds spend {self._sides * self.spent[-2]:.4g}, which leaves none of the alpha of "
                f"{self._sides * self._allowed[-1]:g} for the last look. Raise them, or use a spending function."
            )
            raise NotEstimable("no_alpha_left", message, pointer)


def informative_looks(information: Array) -> Array:
    """Which looks, along the last axis, enter the last one's bound: a look that adds nothing replaces those before."""
    least_later = np.minimum.accumulate(information[..., :0:-1], axis=-1)[..., ::-1]
    kept = np.ones(information.shape, bool)
    kept[..., :-1] = (information[..., :-1] > 0) & (information[..., :-1] < least_later * (1 - 1e-9))
    return kept
