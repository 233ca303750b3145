"""Cox's model of treatment alone, and the test of whether its effect differs between a factor's levels."""

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.regression.cox_fit import CoxFit
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.data.terms import Part, Term
from riskset.engine.estimators.ranks.risk_sets import strata_codes


def rows_kept(values: Array, keep: Array) -> Array:
    """The values that go with `batch.where(keep)`."""
    return values[:, keep[0]] if len(keep) == 1 else values


def log_hazard_ratio(batch: Batch, treated: Array, strata: list[str], context: Context) -> tuple[Array, Array]:
    """With its standard error; NaN where an arm has no events, or the likelihood no maximum."""
    nothing = np.full(batch.shape[0], np.nan)
    has_events = (batch.event & treated).any(axis=1) & (batch.event & ~treated).any(axis=1)
    if not has_events.any():
        return nothing, nothing
    fit = CoxFit(batch, [_term(treated)], strata_codes(batch, strata), True, context)
    known = has_events & fit.peak.converged
    return np.where(known, fit.estimate[0], np.nan), np.where(known, np.sqrt(fit.covariance[0, 0]), np.nan)


def interaction(
    batch: Batch, treated: Array, codes: Array, usable: Array, strata: list[str], context: Context
) -> Array:
    """The likelihood-ratio chi-square among the `usable` levels, shaped (levels, replicates). A code of -1 is none."""
    statistic = np.full(batch.shape[0], np.nan)
    patterns, of_replicate = np.unique(usable, axis=1, return_inverse=True)
    for index, pattern in enumerate(patterns.T):
        if len(levels := np.flatnonzero(pattern)) < 2:
            continue
        replicates = np.flatnonzero(of_replicate == index)
        own, arm = (values if len(values) == 1 else values[replicates] for values in (codes, treated))
        part, own, arm = (
            batch.take_replicates(replicates).where(keep := pattern[own] & (own >= 0)),
            rows_kept(own, keep),
            rows_kept(arm, keep),
        )
        layers = strata_codes(part, strata)
        terms = [_term(arm), *(_term(own == level) for level in _not_in_strata(own, levels, layers))]
        products = [_term((own == level) & arm) for level in levels[1:]]
        fit = CoxFit(part, terms + products, layers, True, context)
        found = fit.likelihood_ratio(list(range(len(terms), len(fit.terms))))
        statistic[replicates] = np.where(fit.peak.converged, found, np.nan)
    return statistic


def _term(marks: Array) -> Term:
    return Term((Part("treatment", 1.0 * marks),))


def _not_in_strata(codes: Array, levels: Array, strata: Array | None) -> Array:
    """The levels that need a term. Of each set that shares its strata with no other, one is the reference."""
    if strata is None:
        return levels[1:]
    meets = np.zeros((int(strata.max()) + 1, int(max(codes.max(), levels.max())) + 1), bool)
    meets[strata, codes] = True
    linked = meets[:, levels].T @ meets[:, levels]
    for _ in range(len(levels).bit_length()):
        linked = linked @ linked
    return levels[linked.argmax(axis=1) < np.arange(len(levels))]
