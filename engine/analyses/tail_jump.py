"""Whether a fitted tail starts where the Kaplan-Meier curve ends."""

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.hybrid import Hybrid

_LEAST_GAP = 0.05  # in survival
_CRITICAL, _CHANCE = 2.0, 0.025


def warn_of_jump(found: Hybrid, whose: str, context: Context) -> None:
    """Of a single fit. A curve's end is noisy, so the gap must be both wide and more than chance."""
    if not context.single or found.tail.value[0] == 0:
        return
    ends, starts = float(found.curve.at(found.tau)[0][0]), float(found.survival(found.tau)[0])
    if abs(starts - ends) > _LEAST_GAP and _beyond_chance(found, ends, starts):
        message = (
            f"The fitted tail{whose} starts at a survival of {starts:.2f}, where the curve ends at {ends:.2f} (time "
            f"{found.tau[0]:g}), so the mean may be too {'long' if starts > ends else 'short'}. Try another family, "
            "or a later tail_from."
        )
        context.warn(np.ones(1, bool), "tail_jumps", message)


def _beyond_chance(found: Hybrid, ends: float, starts: float) -> bool:
    curve, rows = found.curve, found.curve.distinct
    if ends == 0:
        # The chance that nobody outlives the curve, among the patients whom censoring left to be seen.
        last = int((curve.survival[0] == 0).argmax())
        patients = curve.at_risk[0, last] / (curve.survival[0, last - 1] if last else 1.0)
        return bool((1 - starts) ** patients < _CHANCE)
    if ends < starts:
        variance = curve.at(found.tau)[1][0] - (curve.at(found.start)[1][0] if found.start else 0.0)
    else:
        # Greenwood's variance stands still on a plateau, so take the events that the fit expects there.
        spent = found.spent(np.clip(curve.time[0, rows], found.start, found.tau[0]))
        at_risk = curve.at_risk[0, rows]
        variance = np.sum(np.diff(spent, prepend=0) / at_risk, where=at_risk > 1e-9)
    return bool(abs(found.spent(found.tau)[0] + np.log(ends / found.reached[0])) > _CRITICAL * np.sqrt(variance))
