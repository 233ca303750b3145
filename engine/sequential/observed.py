"""Whether a z reaches its efficacy bound, in many trials that each have their own information at each look.

Most are far from the bound, and are told by two normal quantiles. For the rest, the recursion runs on all at once.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from riskset.engine.arrays import Array
from riskset.engine.numerics.quadrature import unit_rule
from riskset.engine.sequential.efficacy import EfficacyBounds, informative_looks

_LOWEST, _HIGHEST = -5.5, 8.5  # trials below the one never come back to cross, and none is above the other
_NODES_A_STEP = 20  # over the deviation of the narrowest step between looks
_ORDERS = np.array([32, 48, 64, 96, 128, 192, 256])
_VALUES_AT_ONCE = 1 << 21
_NEWTON_STEPS, _TINY = 12, 1e-290


def reaches_bound(z: Array, information: Array, allowed: Array, stated: Array) -> Array:
    """At the last of these looks. `information` and the alpha `allowed` so far are (trials, looks); see `stated`."""
    if not np.isnan(stated[-1]):
        return z >= stated[-1]
    chance, before = ndtr(-z), np.nansum(ndtr(-stated)) + allowed[:, :-1].max(axis=1, initial=0)
    reached = (chance <= allowed[:, -1] - before) & (allowed[:, -1] > before)
    if len(close := np.flatnonzero(~reached & (chance <= allowed[:, -1]) & (allowed[:, -1] > 0))):
        reached[close] = z[close] >= last_bounds(information[close], allowed[close], stated)
    return reached


def last_bounds(information: Array, allowed: Array, stated: Array) -> Array:
    bounds, kept = np.empty(len(information)), informative_looks(information)
    patterns = kept @ (1 << np.arange(kept.shape[1]))
    for pattern in np.unique(patterns):
        rows = np.flatnonzero(patterns == pattern)
        looks = kept[rows[0]]
        bounds[rows] = _by_closeness(information[rows][:, looks], allowed[rows][:, looks], stated[looks])
    return bounds


def _by_closeness(information: Array, allowed: Array, stated: Array) -> Array:
    """Closer looks need more nodes. The closest go one by one through the recursion that designs use."""
    if information.shape[1] == 1:
        return -ndtri(allowed[:, 0])
    narrowest = np.sqrt(1 - information[:, :-1] / information[:, 1:]).min(axis=1)
    classes, bounds = np.searchsorted(_ORDERS, _NODES_A_STEP / narrowest), np.full(len(information), np.nan)
    for place in np.unique(classes[classes < len(_ORDERS)]):
        rows, order = np.flatnonzero(classes == place), int(_ORDERS[place])
        values = len(rows) * order ** (2 if information.shape[1] > 3 else 1)
        for part in np.array_split(rows, -(-values // _VALUES_AT_ONCE)):
            bounds[part] = _together(information[part], allowed[part], stated, order)
    for row in np.flatnonzero(np.isnan(bounds)):
        bounds[row] = _alone(information[row].tobytes(), allowed[row].tobytes(), stated.tobytes())
    return bounds


@lru_cache(maxsize=4096)
def _alone(information: bytes, allowed: bytes, stated: bytes) -> float:
    return EfficacyBounds(np.frombuffer(information), np.frombuffer(allowed), np.frombuffer(stated)).solved().z[-1]


def _together(information: Array, allowed: Array, stated: Array, order: int) -> Array:
    """NaN where Newton's method has not settled."""
    points, widths = unit_rule(order)
    bound = -ndtri(allowed[:, 0]) if np.isnan(stated[0]) else np.full(len(allowed), stated[0])
    first, spent = bound[:, None], ndtr(-bound)
    correlations = np.sqrt(information[:, :-1] / information[:, 1:]).T[..., None]
    steps = np.sqrt(1 - correlations**2)
    centres = masses = np.zeros(0)
    for look, (kept, step) in enumerate(zip(correlations, steps, strict=True)):
        span = np.clip(bound, _LOWEST, _HIGHEST)[:, None] - _LOWEST
        nodes = _LOWEST + span * points
        if look == 0:
            density = _normal(nodes)
        elif look == 1:  # given the second z, the first is normal
            density = _normal(nodes) * ndtr((first - correlations[0] * nodes) / steps[0])
        else:
            kernel = _normal((nodes[:, :, None] - centres[:, None]) / steps[look - 1][..., None])
            density = np.vecdot(kernel, masses[:, None]) / steps[look - 1]
        centres, masses = kept * nodes, density * span * widths
        if np.isnan(stated[look + 1]):
            bound = _spending(allowed[:, look + 1], spent, centres, masses, step)
            spent = np.maximum(allowed[:, look + 1], spent)
        else:
            bound = np.full(len(allowed), stated[look + 1])
            spent = spent + np.vecdot(masses, ndtr((centres - bound[:, None]) / step))
    return bound


def _spending(allowed: Array, spent: Array, centres: Array, masses: Array, step: Array) -> Array:
    """The bound that spends the rest. The log of its chance is concave in it, so Newton's method is safe."""
    has_some = allowed - spent > np.maximum(1e-12 * allowed, _TINY)
    chance = np.where(has_some, allowed - spent, 0.5)
    bound, outermost = -ndtri(np.maximum(allowed, chance)), -ndtri(chance)
    moving = np.flatnonzero(has_some & (spent > 1e-9 * chance))
    for _ in range(_NEWTON_STEPS):
        if not len(moving):
            break
        distance, mass = (centres[moving] - bound[moving, None]) / step[moving], masses[moving]
        beyond = np.maximum(np.vecdot(mass, ndtr(distance)), _TINY)
        slope = np.maximum(np.vecdot(mass, _normal(distance)), _TINY) / step[moving, 0]
        moved = np.minimum(bound[moving] + np.log(beyond / chance[moving]) * beyond / slope, outermost[moving])
        change, bound[moving] = np.abs(moved - bound[moving]), moved
        moving = moving[~(change < 1e-5)]
    bound[moving] = np.nan
    return np.where(has_some | np.isnan(masses[:, 0]), bound + 0 * masses[:, 0], np.inf)


def _normal(z: Array) -> Array:
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)
