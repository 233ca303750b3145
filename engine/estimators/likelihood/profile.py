"""Profile-likelihood limits: where the log-likelihood, maximised over the other parameters, has fallen by z^2 / 2."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from riskset.engine.arrays import Array
from riskset.engine.estimators.likelihood.fit import Fit

_MOST_STEPS = 60
_FARTHEST, _FARTHEST_IN_ERRORS = 40.0, 40.0  # a limit beyond both is never reached
_LOGIT_TO_START, _LOGIT_OF_NOBODY = -3.0, -18.0


class ProfileLikelihood:
    """`boundary` are the replicates best fitted with nobody cured. The cure fraction ranges over [0, 1) throughout."""

    def __init__(self, fit: Fit, boundary: Array, critical: float) -> None:
        self.fit, self.critical, self.plain = fit, critical, None
        self.on_boundary = np.isin(np.arange(len(fit.converged)), boundary)
        self.cure_place = len(fit.form.parameters) - 1 if fit.form.has_cure else None
        self.shared = list(range(len(fit.theta)))
        """The places of the parameters that the fit without cure has too."""
        if self.cure_place is not None:
            first = len(fit.form.parameters) + len(fit.problem.terms)
            of_cure = [self.cure_place, *range(first, first + len(fit.problem.cure_terms))]
            self.shared = [place for place in self.shared if place not in of_cure]
            self.plain = Fit(fit.problem.without_cure(), fit.strict)
            self.fit = self._with_peaks_on_the_boundary(self.plain, boundary)

    def _with_peaks_on_the_boundary(self, plain: Fit, boundary: Array) -> Fit:
        """They have the height of the fit without cure, and a few cured, from which a search can move either way."""
        peak = self.fit.maximum.take(np.arange(len(self.on_boundary)))
        peak.theta[:, boundary], peak.covariance[..., boundary] = 0.0, np.eye(len(peak.theta))[..., None]
        peak.theta[self.cure_place, boundary] = _LOGIT_TO_START
        shared = np.array(self.shared)
        peak.theta[np.ix_(shared, boundary)] = plain.maximum.theta[:, boundary]
        peak.covariance[np.ix_(shared, shared, boundary)] = plain.maximum.covariance[..., boundary]
        value, converged = peak.value.copy(), peak.converged.copy()
        value[boundary], converged[boundary] = plain.maximum.value[boundary], plain.converged[boundary]
        return self.fit.about(replace(peak, value=value, converged=converged))

    def limits(self, place: int) -> tuple[Array, Array]:
        """After the parameter's link; infinite where one is never reached."""
        centre, se = self.fit.estimate[place], np.sqrt(self.fit.covariance[place, place])
        if place == self.cure_place:
            return self._of_cure_fraction(place, special.expit(centre), se)
        first, far = np.minimum(self.critical * se, 3.0), np.maximum(_FARTHEST, _FARTHEST_IN_ERRORS * se)
        lower, upper = (
            centre
            + side * self._distance(partial(self._away, place, centre, side), first, np.inf, far, self.fit.converged)
            for side in (-1, 1)
        )
        return lower, upper

    def _of_cure_fraction(self, place: int, fraction: Array, se: Array) -> tuple[Array, Array]:
        """Searched on its own scale, which has 0 in it."""
        fraction, going = np.where(self.on_boundary, 0.0, fraction), self.fit.converged
        first = np.clip(self.critical * se * fraction * (1 - fraction), np.where(self.on_boundary, 0.03, 0), 0.2)
        bounded = going & ~self.on_boundary & (self._root(self._lost_without_cure()) > self.critical)
        if self.fit.form.kappa != -1 or self.fit.problem.cure_terms:  # these need not tend to the law without cure
            bounded &= self._root_at(place, np.full(len(going), _LOGIT_OF_NOBODY), bounded) > self.critical
        below, above = (
            self._distance(
                partial(self._fraction_away, place, fraction, side), np.minimum(first, room / 2), room, np.inf, among
            )
            for side, room, among in ((-1, fraction, bounded), (1, 1 - fraction, going))
        )
        lower = np.where(bounded, np.maximum(fraction - below, 0), np.where(going, 0.0, np.nan))
        return special.logit(lower), special.logit(np.minimum(fraction + above, 1))

    def _away(self, place: int, centre: Array, side: int, distance: Array, among: Array) -> Array:
        return self._root_at(place, centre + side * distance, among)

    def _fraction_away(self, place: int, fraction: Array, side: int, distance: Array, among: Array) -> Array:
        return self._root_at(place, special.logit(fraction + side * distance), among)

    def _lost_without_cure(self) -> Array:
        assert self.plain is not None
        return self.fit.maximum.value - self.plain.maximum.value

    def _root_at(self, place: int, value: Array, among: Array) -> Array:
        """The square root of the likelihood-ratio statistic, with the parameter held at this value."""
        lost = self.fit.lost_by_holding([place], value[None], among)
        if self.plain is not None and place != self.cure_place:
            without = self._lost_without_cure()
            within_reach = among & self.plain.converged & (self._root(without) < self.critical)
            if place in self.shared:
                if not within_reach.any():
                    return self._root(lost)
                without = without + self.plain.lost_by_holding([self.shared.index(place)], value[None], within_reach)
            lost = np.fmin(lost, np.where(within_reach, without, np.nan))
        return self._root(lost)

    def _root(self, lost: Array) -> Array:
        return np.where(np.isnan(lost), np.inf, np.sqrt(2 * self.fit.frame.weight_unit * np.maximum(lost, 0)))

    def _distance(
        self,
        root_at: Callable[[Array, Array], Array],
        first: Array,
        room: Array | float,
        far: Array | float,
        going: Array,
    ) -> Array:
        """From the estimate to the limit, by secants kept inside a bracket. The root is nearly linear in it."""
        tolerance, found = 1e-7 if self.fit.strict else 2e-3, np.full(len(going), np.nan)
        inside, before, root_before = np.zeros((3, len(going)))
        distance, outside, is_closed = first, room + inside, np.zeros(len(going), bool)
        for _ in range(_MOST_STEPS):
            if not going.any():
                break
            root = root_at(distance, going)
            passed = root >= self.critical
            inside, outside = np.where(passed, inside, distance), np.where(passed, distance, outside)
            is_closed = np.where(passed, np.isfinite(root), is_closed)
            narrow = outside - inside < tolerance * 0.1 * inside
            met = going & ((np.abs(root - self.critical) < tolerance) | (narrow & is_closed))
            endless = going & ~met & ((inside > far) | narrow)
            found, going = np.where(met, distance, np.where(endless, np.inf, found)), going & ~met & ~endless
            secant = distance + (self.critical - root) * (distance - before) / (root - root_before)
            otherwise = np.minimum((inside + outside) / 2, 3 * distance)
            before, root_before = distance, root
            distance = np.where((secant > inside) & (secant < np.minimum(outside, 3 * distance)), secant, otherwise)
        return found
