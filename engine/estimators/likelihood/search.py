"""The search for the highest peak: one climb where that is enough, and many where it leaves doubt."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.estimators.likelihood.fitter import Fitter
from riskset.engine.estimators.likelihood.kernel import LogLikelihood
from riskset.engine.estimators.likelihood.starts import (
    AtRate,
    Start,
    close_start,
    first_start,
    further_starts,
    mixture_starts,
    starts_before_entry,
    tilted_starts,
)
from riskset.engine.families.exponential import Exponential
from riskset.engine.numerics.maximum import FOR_THE_VALUE, Maximum
from riskset.engine.numerics.newton import Holding, Objective, maximise

_FEWEST_IN_A_COMPONENT = 4  # below this, a component is a spike on a few close times
_ALWAYS_THOROUGH = 5000  # rows, up to which a single fit that may have several peaks tries every start
_LOOSELY_HELD = 0.5  # the variance of a shape, or of the logit of cure, from which a second peak is likely
_ROWS_AT_ONCE = 500_000
_MOST_RESUMED = 4  # times that the highest unfinished climb goes on
_TIE = 1e-6  # in log-likelihood
_ALL_BUT_THERE = 0.01
_FAR_BELOW = 1.92  # a peak this far below the highest value is outside the 95% likelihood region


class Found(NamedTuple):
    maximum: Maximum
    limit: Array
    """The highest value met on the way to infinity; minus infinity where no climb ran off."""


def search(fitter: Fitter) -> Found:
    limit = np.full(len(fitter.frame.unit), -np.inf)
    if fitter.form.components > 1:
        return Found(_best_mixture(fitter), limit)
    best = _first_climb(fitter)
    if len(doubtful := np.flatnonzero(_in_doubt(fitter, best) & (fitter.frame.crude.events > 0))):
        thorough = _from_every_start(fitter.take(doubtful), best.take(doubtful))
        best.adopt(doubtful, thorough.maximum, np.ones(len(doubtful), bool))
        limit[doubtful] = thorough.limit
    return Found(best, limit)


def _first_climb(fitter: Fitter) -> Maximum:
    """From near the only peak, or else from the best of a nested family, so that it cannot end below that."""
    form, at_start = fitter.form, None
    if fitter.may_start_close and (close := close_start(form, fitter.frame.crude, fitter.coefficients)) is not None:
        return maximise(fitter.objective, close, fitter.tolerance, reach=fitter.reach)
    start = first_start(form, fitter.frame.crude, fitter.coefficients)
    if form.held_first and not form.starts_from_moments:
        simpler = fitter.simpler
        if fitter.starts_at_simpler and simpler.converged.all():
            start, at_start = simpler.last_theta, simpler.last
        else:
            start = np.where(simpler.converged, simpler.theta, start)
    return maximise(fitter.objective, start, fitter.tolerance, reach=fitter.reach, at_start=at_start)


def _in_doubt(fitter: Fitter, first: Maximum) -> Array:
    form, rows = fitter.form, fitter.frame.rows
    is_unusual = form.has_cure or form.ancillary or {"entry", "log_background"} & {*rows}
    if not (is_unusual or form.family.has_several_peaks or (form.knots and "upper" in rows)):
        return ~first.converged  # the log-likelihood is concave in some coordinates
    if fitter.strict and rows["time"].shape[1] <= _ALWAYS_THOROUGH:
        return np.ones(len(first.converged), bool)
    watched = [len(form.parameters) - 1] * form.has_cure + [*form.held_first] * form.family.has_several_peaks
    return ~first.converged | (first.covariance[watched, watched] > _LOOSELY_HELD).any(axis=0)


def _from_every_start(fitter: Fitter, first: Maximum) -> Found:
    """The highest peak, unless the likelihood rises clearly above it as a parameter runs off."""
    everyone = np.arange(len(first.value))
    peak, ridge = first, first.take(everyone)
    has_arrived, first_value = first.converged.copy(), first.value.copy()
    limit, nested = _as_limit(fitter, first), np.full(len(everyone), -np.inf)
    for other, floor in _climbs(fitter, list(_starts(fitter))):
        nested = np.maximum(nested, floor)
        peak.adopt(everyone, other, _is_higher_peak(fitter, other, peak))
        height = _as_limit(fitter, other)
        ridge.adopt(everyone, other, height > limit + _TIE)
        limit = np.maximum(limit, height)
    for _ in range(_MOST_RESUMED * fitter.strict):
        if not (going := ~ridge.converged & (_promised_gain(ridge) > _TIE) & (limit > peak.value - _FAR_BELOW)).any():
            break
        other = _freely(fitter, fitter.guarded, np.where(going, ridge.theta, np.nan))
        peak.adopt(everyone, other, _is_higher_peak(fitter, other, peak))
        ridge.adopt(everyone, other, going & (other.converged | (_as_limit(fitter, other) > limit)))
        limit = np.maximum(limit, _as_limit(fitter, other))
    # The peak that the first climb reached, or all but, stands against a slightly higher ridge. No other does.
    has_arrived |= (first_value <= peak.value) & (first_value > peak.value - _ALL_BUT_THERE)
    allowance = np.where(has_arrived, _FAR_BELOW, _TIE)
    beaten = (limit > peak.value + allowance) | (nested > peak.value + FOR_THE_VALUE.decrement)
    peak.adopt(everyone, ridge, (beaten | ~peak.converged) & ~ridge.converged)
    return Found(peak, limit)


def _climbs(fitter: Fitter, starts: list[Start]) -> Iterator[tuple[Maximum, Array]]:
    """Where each start leads, and the maximum of a nested family that it passed. Small data take many at once."""
    count, rows = fitter.problem.batch.shape
    together = max(1, _ROWS_AT_ONCE // (count * rows))
    for group in (starts[first : first + together] for first in range(0, len(starts), together)):
        objective = fitter.guarded.select(np.tile(np.arange(count), len(group)))
        theta = np.hstack([start.theta for start in group])
        waiting = np.array([[k in start.held for start in group] for k in range(len(theta))]).repeat(count, axis=1)
        held = maximise(Holding(_sparing(objective, waiting), waiting), theta, FOR_THE_VALUE, reach=fitter.reach)
        theta = np.where(np.isfinite(held.value) & (held.converged | ~waiting.any(axis=0)), held.theta, theta)
        free = _freely(fitter, objective, theta)
        for index, start in enumerate(group):
            own = np.arange(count) + index * count
            yield free.take(own), np.where(held.converged[own] & start.is_nested, held.value[own], -np.inf)


def _sparing(objective: Objective, waiting: Array) -> Objective:
    """The slopes in a shape can be most of the work. A compiled loop keeps them, or it would be compiled twice."""
    in_all = np.flatnonzero(waiting.all(axis=1)).tolist()
    return objective.holding(in_all) if in_all and isinstance(objective, LogLikelihood) else objective


def _freely(fitter: Fitter, objective: Objective, theta: Array) -> Maximum:
    reach = fitter.reach.copy()
    if fitter.strict and fitter.problem.cure_terms:
        reach[len(fitter.form.own)] = np.inf  # it is the logit at the terms' centre, where no patient need be
    elif fitter.strict and fitter.form.kappa not in (None, -1):
        reach[len(fitter.form.own)] = 700  # these kinds of cure go on changing the law, however few are cured
    return maximise(objective, theta, fitter.tolerance._replace(follows_bends=True), reach=reach)


def _promised_gain(climb: Maximum) -> Array:
    return (climb.last_step * climb.last_gradient).sum(axis=0) / 2


def _as_limit(fitter: Fitter, climb: Maximum) -> Array:
    """Rounding can raise a likelihood without bound, and with late entry so can a negative hazard. Neither counts."""
    counts = ~climb.converged & (climb.value < 30 * fitter.problem.batch.shape[1]) & ~(_promised_gain(climb) > 1e3)
    return np.where(counts & ~_gains_by_a_negative_hazard(fitter, climb), climb.value, -np.inf)


def _is_higher_peak(fitter: Fitter, other: Maximum, peak: Maximum) -> Array:
    is_fair = ~_gains_by_a_negative_hazard(fitter, other) | _gains_by_a_negative_hazard(fitter, peak)
    return other.converged & (~peak.converged | (is_fair & (other.value > peak.value + _TIE)))


def _gains_by_a_negative_hazard(fitter: Fitter, climb: Maximum) -> Array:
    if "entry" not in fitter.frame.rows:
        return np.zeros(len(climb.value), bool)
    return ~np.isinf(fitter.form.members(climb.theta, fitter.knots)[0].sound_until())


def _starts(fitter: Fitter) -> Iterator[Start]:
    form = fitter.form
    yield from further_starts(form, fitter.frame.crude, fitter.coefficients)
    terms = [term for design in fitter.designs if design for term in design.values.transpose(1, 0, 2)]
    yield from tilted_starts(form, fitter.frame.crude, terms)
    if form.has_cure and fitter.problem.immune is None:
        yield _from_the_fit_without_cure(fitter)
    if "entry" in fitter.frame.rows:
        yield from starts_before_entry(form, fitter.frame.crude, fitter.coefficients)
        if form.starts_from_moments and fitter.strict and not form.ancillary:
            yield _from_the_exponential(fitter)


def _from_the_fit_without_cure(fitter: Fitter) -> Start:
    """A few are cured at its peak. Where it has only a ridge, so has the mixture model, with nobody cured."""
    form, problem = fitter.form, fitter.problem
    plain = search(Fitter(problem.without_cure(), fitter.strict)).maximum
    theta = np.where(plain.converged | (form.kappa == -1), plain.theta, np.nan)
    theta = np.insert(theta, [len(form.own) + len(problem.terms)] * len(problem.cure_terms), 0, axis=0)
    return Start(np.insert(theta, len(form.own), np.where(plain.converged, -3.5, -2e5), axis=0))


def _from_the_exponential(fitter: Fitter) -> Start:
    """With cure and late entry it has a peak of its own, where a high rate leaves few but the cured to enter."""
    form, terms = fitter.form, len(fitter.problem.terms)
    simpler = Fitter(replace(fitter.problem, form=replace(form, family=Exponential)), fitter.strict)
    peak = search(simpler).maximum
    log_rate, logit, *coefficients = np.where(peak.converged, peak.theta, np.nan)
    assert form.family.effect is not None
    coefficients[:terms] = [-form.family.effect.longer * value for value in coefficients[:terms]]
    own = form.family.start(AtRate(log_rate), form.knots)
    return Start(np.array(np.broadcast_arrays(*own, logit, *coefficients)), form.held_first, is_nested=True)


def _best_mixture(fitter: Fitter) -> Maximum:
    """The highest proper peak. A mixture's likelihood also has spikes without bound, which are no estimate."""
    batch = fitter.problem.batch
    patients = batch.total() if batch.weight is None else np.maximum(batch.total(), batch.shape[1])

    def climb(start: Array) -> Maximum:
        peak = maximise(fitter.guarded, start, fitter.tolerance, reach=fitter.reach)
        smallest = np.exp(np.min(fitter.form.log_weights(peak.theta), axis=0))
        peak.converged &= smallest * patients >= _FEWEST_IN_A_COMPONENT
        return peak

    climbs = map(climb, mixture_starts(fitter.form, fitter.frame.crude, fitter.coefficients))
    best = next(climbs)
    for other in climbs:
        better = (other.converged > best.converged) | (other.converged & (other.value > best.value + 1e-7))
        best.adopt(np.arange(len(better)), other, better)
    return _in_order(fitter, best)


def _in_order(fitter: Fitter, peak: Maximum) -> Maximum:
    """Components are numbered by their medians, so that a name means the same in every replicate."""
    form, theta = fitter.form, peak.theta.copy()
    order = np.argsort([member.median() for member in form.members(theta, fitter.knots)], axis=0)
    count = len(form.own) * form.components
    members = theta[:count].reshape(form.components, len(form.own), -1)
    log_weights = np.take_along_axis(np.array(form.log_weights(theta)), order, axis=0)
    theta[:count] = np.take_along_axis(members, order[:, None], axis=0).reshape(count, -1)
    theta[count : count + form.components - 1] = log_weights[1:] - log_weights[0]
    ordered = maximise(fitter.guarded, np.where(peak.converged, theta, np.nan), fitter.tolerance, reach=fitter.reach)
    peak.adopt(np.arange(len(peak.value)), ordered, peak.converged)
    return peak
