"""One composite design with its neighbours: other correlations, and other effects on the additional endpoint."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.designs.composite.efficiency import Case, Figures, figures_of, root_efficiencies
from riskset.engine.scenario.endpoints.dependence import copula_at
from riskset.engine.scenario.endpoints.pairs import Pairs
from riskset.engine.scenario.endpoints.scales import beyond_reach, solved_pairs
from riskset.engine.scenario.endpoints.spec import Endpoints

_CORRELATIONS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_LOG_RATIOS = np.log([1 / 20, 0.4, 0.75, 1, 1 / 0.75, 2.5, 20])
_CLOSE = 2e-4


class Examined(NamedTuple):
    solved: Pairs
    figures: Figures
    by_correlation: dict[float, float | None]
    """The root of the efficiency at each correlation that the copula reaches."""
    flip: float | None
    """The additional endpoint's hazard ratio, nearest its own, at which both endpoints need the same patients."""


def examine(endpoints: Endpoints, case: Case) -> Examined:
    measure, _ = endpoints.dependence
    correlations = [value for value in _CORRELATIONS if value <= endpoints.correlation_range[1]]
    thetas = [copula_at(endpoints.copula, measure, value)[1] for value in correlations]
    others = [case.pair._replace(family=endpoints.copula, theta=theta) for theta in thetas]
    if case.pair.family == endpoints.copula:
        together = solved_pairs([case.pair, *others])
        solved, swept = together.take(slice(1)), together.take(slice(1, None))
    else:
        solved, swept = solved_pairs([case.pair]), solved_pairs(others)
    (figures,) = figures_of(solved, np.array([[case.share]]), case.followed)
    if figures is None:
        raise beyond_reach()
    roots = [None if math.isnan(root) else root for root in root_efficiencies(swept, *case[1:]).tolist()]
    return Examined(solved, figures, dict(zip(correlations, roots, strict=True)), _flip(case, solved))


def _flip(case: Case, solved: Pairs) -> float | None:
    def excess(log_ratios: Array | Sequence[float]) -> Array:
        pairs = solved.take(np.zeros(len(log_ratios), dtype=int))
        pairs.ratios[1, :, 0] = np.exp(log_ratios)
        return root_efficiencies(pairs, *case[1:]) - 1

    own = math.log(case.pair.additional.hazard_ratio)
    points, values = _LOG_RATIOS, excess(_LOG_RATIOS)
    for _ in range(30):
        if not len(crossings := np.flatnonzero(values[:-1] * values[1:] <= 0)):
            return None
        left = crossings[np.argmin(np.abs(points[crossings] + points[crossings + 1] - 2 * own))]
        (low, high), (at_low, at_high) = points[left : left + 2], values[left : left + 2]
        root, width = low + (high - low) * at_low / (at_low - at_high) if at_low else low, high - low
        # The efficiency's root is nearly a line in the log ratio: a chord errs by less than this product.
        if (root - low) * (high - root) < _CLOSE:
            break
        inner = np.clip(root + width * np.array([-0.1, -0.03, 0, 0.03, 0.1]), low, high)
        points, values = np.concatenate([[low], inner, [high]]), np.concatenate([[at_low], excess(inner), [at_high]])
    return math.exp(root)
