"""Where a search for the maximum begins."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from riskset.engine.arrays import Array, Value
from riskset.engine.estimators.likelihood.form import Form
from riskset.engine.estimators.likelihood.frame import Crude

# Shares of the events at which the data are split between a mixture's components.
_SPLITS: dict[int, list[tuple[float, ...]]] = {
    2: [(0.5,), (0.2,), (0.8,), (0.06,), (0.94,)],
    3: [(1 / 3, 2 / 3), (0.15, 0.5), (0.5, 0.85), (0.15, 0.85), (0.08, 0.25), (0.75, 0.92)],
}
_MOST_TILTED = 4  # coefficients that get starts of their own
_EXTREME = 0.03  # a term's typical deviation over its largest


class Start(NamedTuple):
    theta: Array
    held: tuple[int, ...] = ()
    """These wait until the others have found their best."""
    is_nested: bool = False
    """With them held, it is a simpler family that a user could fit instead."""


class AtRate(NamedTuple):
    """What an exponential law's times would show."""

    log_rate: Array

    @property
    def log_moments(self) -> tuple[Array, Array]:
        return -self.log_rate - np.euler_gamma, np.full_like(self.log_rate, np.pi / np.sqrt(6))


def usual_start(form: Form, crude: Crude, coefficients: int) -> Array:
    """It has any nested parameter at 0."""
    return _padded(form, crude, coefficients, form.family.start(_latent(form, crude), form.knots), 0.6)


def _latent(form: Form, crude: Crude) -> Crude:
    """With cure, most of the censored say little about the others' times."""
    return crude.mostly_events if form.has_cure else crude


def _padded(form: Form, crude: Crude, coefficients: int, values: Sequence[Value], cured: float) -> Array:
    """`cured` is a share of the censored."""
    theta = np.zeros((len(form.parameters) + coefficients, len(crude.time)))
    for index, value in enumerate(values):
        theta[index] = value
    if form.has_cure:
        theta[len(values)] = special.logit(np.clip(cured * crude.censored_share, 0.02, 0.98))
    return theta


def first_start(form: Form, crude: Crude, coefficients: int) -> Array:
    if form.starts_from_moments:
        return _padded(form, crude, coefficients, form.family.moment_start(_latent(form, crude), form.knots), 0.6)
    return usual_start(form, crude, coefficients)


def close_start(form: Form, crude: Crude, coefficients: int) -> Array | None:
    """The family's, if it has one. Where tied or extreme times leave none, it is the usual start."""
    if (values := form.family.close_start(crude)) is None:
        return None
    close = _padded(form, crude, coefficients, values, 0.0)
    found = np.isfinite(close).all(axis=0)
    return close if found.all() else np.where(found, close, usual_start(form, crude, coefficients))


def further_starts(form: Form, crude: Crude, coefficients: int) -> Iterator[Start]:
    """For where the first climb failed, or may have ended on a lower peak."""
    if form.components > 1:
        yield from map(Start, mixture_starts(form, crude, coefficients))
        return
    family, latent, padded = form.family, _latent(form, crude), partial(_padded, form, crude, coefficients)
    yield Start(usual_start(form, crude, coefficients), form.held_first, is_nested=True)
    yield Start(padded(family.moment_start(latent, form.knots), 0.6), form.held_first, is_nested=True)
    for values in family.far_starts(latent, form.knots):
        yield Start(padded(values, 0.6), form.held_first)
    if not form.has_cure:
        return
    # Late censored times are either the cured or a long tail.
    logit = len(form.own)
    yield Start(_many_cured(form, crude, coefficients), (logit,))
    yield Start(padded(family.moment_start(crude, form.knots), 0.15), (logit,))


def starts_before_entry(form: Form, crude: Crude, coefficients: int) -> Iterator[Start]:
    """Late entry hides how many were left by then, and a spline may have a peak for most and another for few."""
    if form.family.knots_are == "spline":
        for level in (-2.0, 4.0):
            theta = usual_start(form, crude, coefficients)
            theta[0] = level
            yield Start(theta, (0,))


def _many_cured(form: Form, crude: Crude, coefficients: int) -> Array:
    return _padded(form, crude, coefficients, form.family.moment_start(crude.among(crude.event), form.knots), 0.95)


def tilted_starts(form: Form, crude: Crude, terms: Sequence[Array]) -> Iterator[Start]:
    """With a clear effect of one term, either way.

    A covariate may act on cure or on the time to the event. And the likelihood may have one peak that fits an extreme
    value of it, and another that gives that row up and fits the rest. With late entry, a second peak may put most
    events before it, and spare only those at one end of the term.
    """
    for index, term in enumerate(terms[:_MOST_TILTED]):
        typical = np.median(np.abs(term - np.median(term, axis=1, keepdims=True)), axis=1)
        typical = np.where(typical > 0, typical, 0.25)
        extreme, place = typical < _EXTREME, len(form.parameters) + index
        for effect, wanted in ((0.5, extreme | form.has_cure | (crude.entry is not None)), (0.05, extreme)):
            for sign in (1, -1) if wanted.any() else ():
                theta = (_many_cured if form.has_cure else first_start)(form, crude, len(terms))
                theta[place] = np.where(wanted, sign * effect / typical, np.nan)
                yield Start(theta, (place,))


def mixture_starts(form: Form, crude: Crude, coefficients: int) -> Iterator[Array]:
    family, latent, padded = form.family, _latent(form, crude), partial(_padded, form, crude, coefficients)
    for split in _SPLITS[form.components]:
        edges: list[Value] = [
            -np.inf,
            *event_quantiles(crude.time, crude.event * crude.weight, split)[..., None],
            np.inf,
        ]
        parts = [latent.among((crude.time > edges[k]) & (crude.time <= edges[k + 1])) for k in range(form.components)]
        shares = np.diff([0, *split, 1])
        members = [value for part in parts for value in family.moment_start(part, form.knots)]
        yield padded([*members, *np.log(shares[1:] / shares[0])], 0.6)


def event_quantiles(time: Array, weight: Array, shares: Sequence[float], in_logs: bool = False) -> Array:
    """Quantiles, shaped (shares, replicates), of the times with weight, as R's type 7 gives for repeated rows."""
    order = np.argsort(np.where(weight > 0, time, np.inf), axis=1)
    ordered, weight = (np.take_along_axis(values, order, axis=1) for values in (time, weight))
    smallest = np.where(weight > 0, weight, 1.0).min(axis=1, keepdims=True)
    reached = np.cumsum(weight / np.minimum(smallest, 1), axis=1)
    ordered, last = np.log(ordered) if in_logs else ordered, np.maximum((weight > 0).sum(axis=1, keepdims=True) - 1, 0)
    quantiles = []
    for share in shares:
        place = (reached[:, -1:] - 1) * share
        below, above = (
            np.take_along_axis(ordered, np.minimum((reached <= rank).sum(axis=1, keepdims=True), last), axis=1)
            for rank in (np.floor(place), np.ceil(place))
        )
        quantiles.append((below + (above - below) * (place % 1))[:, 0])
    return np.exp(quantiles) if in_logs else np.array(quantiles)
