"""Whether a fitted tail starts where the Kaplan-Meier curve ends."""

import numpy as np
from scipy import special

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.means.tails import Hybrid

_LEAST_GAP = 0.05  # in survival
_RARE = 0.025


def warn_of_jump(found: Hybrid, whose: str, context: Context) -> None:
    """Of a single fit. A curve's end is noisy, so the gap must be both wide and more than chance."""
    if not context.single or found.tail.value[0] == 0:
        return
    ends, starts = float(found.curve.at(found.tau)[0][0]), float(found.survival(found.tau)[0])
    chance = _chance_of_so_few if ends < starts else _chance_of_so_many
    if abs(starts - ends) > _LEAST_GAP and chance(found, ends, starts) < _RARE:
        message = (
            f"The fitted tail{whose} starts at a survival of {starts:.2f}, where the curve ends at {ends:.2f} (time "
            f"{found.tau[0]:g}), so the mean may be too {'long' if starts > ends else 'short'}. Try another family, "
            "or a later tail_from."
        )
        context.warn(np.ones(1, bool), "tail_jumps", message)


def _chance_of_so_few(found: Hybrid, ends: float, starts: float) -> float:
    """Binomial, among as many uncensored patients as would give the curve its precision."""
    curve, reached = found.curve, found.reached[0]
    share = ends / reached
    if share:
        variance = curve.at(found.tau)[1][0] - (curve.at(found.start)[1][0] if found.start else 0.0)
        patients = (1 - share) / (share * variance)
    else:
        last = int((curve.survival[0] == 0).argmax())
        patients = curve.at_risk[0, last] * reached / (curve.survival[0, last - 1] if last else 1.0)
    return float(special.betainc(patients * (1 - share), patients * share + 1, 1 - starts / reached))


def _chance_of_so_many(found: Hybrid, ends: float, starts: float) -> float:
    """Greenwood's variance stands still on a plateau, so this takes that of the events which the fit expects."""
    curve, rows = found.curve, found.curve.distinct
    spent = found.spent(np.clip(curve.time[0, rows], found.start, found.tau[0]))
    at_risk = curve.at_risk[0, rows]
    variance = np.sum(np.diff(spent, prepend=0) / at_risk, where=at_risk > 1e-9)
    return float(special.ndtr(np.log(starts / ends) / np.sqrt(variance)))
