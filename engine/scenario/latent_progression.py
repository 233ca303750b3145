"""The time of progression whose first with death has a stated law, under Gumbel's survival copula.

Its cumulative hazard is L = (H_pfs^theta - H_os^theta)^(1/theta), held at its running maximum where that falls.
"""

from dataclasses import dataclass

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.families.law import Law

_LOG_LEVELS = np.linspace(-25, np.log(30), 4096)
_ENTRIES = 1 << 14
_SCAN_STEPS, _BISECTIONS = 8, 26
SEARCH_STEPS = _SCAN_STEPS + _BISECTIONS
TABLE_VALUES = _ENTRIES


@dataclass(frozen=True)
class LatentProgression:
    pfs: Law
    os: Law
    theta: float

    def level(self, time: Value) -> Array:
        """L before its running maximum is taken; 0 where PFS outlasts survival."""
        first, death = self.pfs.cumulative_hazard(time), self.os.cumulative_hazard(time)
        return np.where(death < first, first * (1 - (death / first) ** self.theta) ** (1 / self.theta), 0.0)

    def drawn_survival(self, times: Array) -> Array:
        """The PFS curve that draws have, at times that rise from near 0 along the first axis."""
        latent, death = np.maximum.accumulate(self.level(times), axis=0), self.os.cumulative_hazard(times)
        larger = np.clip(np.maximum(latent, death), 1e-300, 1e300)
        return np.exp(-larger * (1 + (np.minimum(latent, death) / larger) ** self.theta) ** (1 / self.theta))

    def table(self) -> Array:
        """For laws without arrays: the first and last log level, and then log times at even steps between them."""
        marks = [_spread_over(law, np.exp(_LOG_LEVELS)) for law in (self.pfs, self.os)]
        times = np.unique(np.concatenate([*marks, self.pfs.kinks, self.os.kinks]).clip(1e-300, np.inf))
        times = times[np.isfinite(times)]
        log_levels = np.log(np.clip(np.maximum.accumulate(self.level(times)), 1e-200, 1e200))
        highest = min(log_levels[-1], _LOG_LEVELS[-1])
        even = np.linspace(min(_LOG_LEVELS[0], highest - 1), highest, _ENTRIES)
        even[-1] -= 1e-12  # the first time at which the highest level is reached, and not the last
        return np.concatenate([even[[0, -1]], np.interp(even, log_levels, np.log(times))])

    def search(self, level: Array, death: Array) -> Array:
        """When L first reaches each patient's level, if that is before death; for patients with their own laws."""
        start = self.pfs.inverse(level)  # L is never above H_pfs
        low = np.log(np.maximum(start, 1e-300))
        last = np.log(np.clip(np.minimum(death, _spread_over(self.pfs, np.array([25.0]))), 1e-300, 1e300))
        step, found = (last - low) / _SCAN_STEPS, np.zeros(level.shape, bool)
        for _ in range(_SCAN_STEPS):
            found |= self.level(np.exp(low + step)) >= level
            low = np.where(found, low, low + step)
        found &= step >= 0
        for _ in range(_BISECTIONS):
            step = step / 2
            low = np.where(self.level(np.exp(low + step)) >= level, low, low + step)
        return np.where(found, np.exp(low + step / 2), np.inf)


def look_up(tables: Array, which: Array | int, level: Array) -> Array:
    """The times at which L reaches these levels, from each patient's row of `tables`; infinite if it never does."""
    lowest, highest = tables[which, 0], tables[which, 1]
    place = (np.log(level) - lowest) * ((_ENTRIES - 1) / (highest - lowest))
    never = place >= _ENTRIES - 1
    np.clip(place, 0, _ENTRIES - 1 - 1e-9, out=place)
    entry = place.astype(np.intp)
    place -= entry
    entry += 2 + which * tables.shape[1]
    before, after = tables.take(entry), tables.take(entry + 1)
    return np.where(never, np.inf, np.exp(before + place * (after - before)))


def _spread_over(law: Law, levels: Array) -> Array:
    """The times at which those who have the event reach these cumulative hazards."""
    plateau = law.plateau()
    return law.inverse(-np.log1p(np.expm1(-levels) * (1 - plateau)) if np.any(plateau) else levels)
