"""The rest of the trial, drawn many times over, for the prediction limits."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from riskset.engine.analyses.event_forecast.expected import cumulative_hazards, patient_times
from riskset.engine.analyses.event_forecast.patients import Patients
from riskset.engine.arrays import Array
from riskset.engine.errors import NotEstimable
from riskset.engine.estimators.likelihood.fit import Fit

PARAMETER_SETS, _DRAWS_A_SET, NODES = 1024, 10, 640
DRAWS = PARAMETER_SETS * _DRAWS_A_SET
_SETS_AT_ONCE, _VALUES_AT_ONCE = 64, 1 << 16


class Futures(NamedTuple):
    """A row for each draw."""

    times: Array
    """When each of the counts is reached; infinite if it never is."""
    counts: Array
    """The events by each of the times."""


class Laws(NamedTuple):
    """A row of cumulative hazards at the `times`, and a rate of dropout, for each set of parameters."""

    times: Array
    levels: Array
    dropout_rates: Array


def fitted_laws(fit: Fit, patients: Patients, typical: float, generator: np.random.Generator | None) -> Laws:
    """The parameters follow the fit's normal law; without a generator they stay at the estimates."""
    knots = fit.problem.knots[:, 0]
    times, rate = patient_times(typical, knots, NODES), patients.dropout_rate
    if generator is None:
        levels = cumulative_hazards(fit.form.law(fit.estimate[:, 0], knots), times)
        return Laws(times, np.broadcast_to(levels, (PARAMETER_SETS, len(times))), np.full(PARAMETER_SETS, rate))

    from scipy.stats import qmc  # slow to import

    # Sobol's points cover the normal law as evenly as many times their number of random ones.
    uniforms = qmc.Sobol(len(fit.estimate) + 1, seed=int(generator.integers(2**63))).random(PARAMETER_SETS)
    normals = ndtri(np.clip(uniforms, 1e-9, 1 - 1e-9)).T
    thetas = fit.estimate + _root_of(fit.covariance[..., 0]) @ normals[:-1]
    parts = np.split(thetas, PARAMETER_SETS // _SETS_AT_ONCE, axis=1)
    levels = np.vstack([cumulative_hazards(fit.form.law(part[..., None], knots), times) for part in parts])
    return Laws(times, levels, rate * np.exp(normals[-1] / math.sqrt(max(patients.dropouts, 1))))


def draw_futures(
    patients: Patients, laws: Laws, counts: Array, times: Array, generator: np.random.Generator
) -> Futures:
    """`counts` are 1 or more, and no more than the patients can give."""
    reached, totals = [], []
    for dates in _event_dates(patients, laws, generator):
        reached.append(dates[:, counts - 1])
        totals.append(np.count_nonzero(dates[:, None] <= times[:, None], axis=2))
    return Futures(np.vstack(reached), np.vstack(totals))


def central_limits(draws: Array, confidence: float) -> tuple[Array, Array]:
    """Of each column. They are draws themselves, so that counts stay whole and never is infinite."""
    outside = math.floor(len(draws) * (1 - confidence) / 2 + 1e-9)
    ordered = np.sort(draws, axis=0)
    return ordered[outside], ordered[-1 - outside]


def _event_dates(patients: Patients, laws: Laws, generator: np.random.Generator) -> Iterator[Array]:
    """A row for each draw, of every event's calendar time in order. The rows come a few at a time."""
    followed, enrolled = np.append(patients.followed, np.zeros(patients.to_come)), len(patients.followed)
    at_once = max(1, _VALUES_AT_ONCE // (_DRAWS_A_SET * patients.most_events))
    for first in range(0, PARAMETER_SETS, at_once):
        rates = laws.dropout_rates[first : first + at_once, None, None]
        times = generator.standard_exponential((len(rates), _DRAWS_A_SET, len(followed)))
        for own, levels in zip(times, laws.levels[first:], strict=False):
            # The event comes when the cumulative hazard has grown by a unit exponential since the last contact.
            own[:] = np.interp(own + np.interp(followed, laws.times, levels), levels, laws.times, right=np.inf)
        np.maximum(times, followed, out=times)
        if patients.dropouts:
            times[rates * (times - followed) > generator.standard_exponential(times.shape)] = np.inf
        times = times.reshape(len(rates) * _DRAWS_A_SET, len(followed))
        times[:, :enrolled] += patients.joined
        times[:, enrolled:] += patients.cutoff + patients.accrual_left * generator.random(times[:, enrolled:].shape)
        yield np.sort(np.hstack([np.tile(patients.seen, (len(times), 1)), times]), axis=1)


def _root_of(covariance: Array) -> Array:
    try:
        root = np.linalg.cholesky((covariance + covariance.T) / 2)
    except np.linalg.LinAlgError:
        root = np.full(covariance.shape, np.nan)
    if not np.isfinite(root).all():
        message = "The fit's covariance is singular, so its parameters cannot be drawn. Choose a simpler family."
        raise NotEstimable("no_maximum", message, "/family")
    return root
