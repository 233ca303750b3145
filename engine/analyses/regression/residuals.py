"""Cox-Snell residuals: under a law that fits, they are censored draws from the unit exponential."""

from collections.abc import Callable

import numpy as np

from riskset.engine.analyses.results import Residuals
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.ranks.product_limit import ProductLimit
from riskset.engine.estimators.ranks.risk_sets import RiskSets

_MOST_POINTS = 500


def cox_snell(batch: Batch, cumulative_hazard: Callable[[Array], Array], group: str | None) -> Residuals:
    """Of a single dataset, against their own Nelson-Aalen estimate."""

    def spent(times: Array) -> Array:
        return np.where(times > 0, np.maximum(cumulative_hazard(times), 0), 0)

    entry = None if batch.entry is None else spent(batch.entry)
    curve = ProductLimit(RiskSets(Batch(spent(batch.time), batch.event, entry=entry, weight=batch.counts)))
    steps = np.flatnonzero(curve.events[0])
    steps = steps[np.linspace(0, len(steps) - 1, min(len(steps), _MOST_POINTS)).astype(int)]
    hazard = np.cumsum(curve.hazard[0])[steps]
    return Residuals(group=group, residual=curve.time[0, steps].tolist(), cumulative_hazard=hazard.tolist())
