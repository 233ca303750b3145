"""A fitted form: its estimates in the user's units, likelihood-ratio tests, and errors of whatever follows."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.estimators.likelihood.fitter import Fitter, Problem
from riskset.engine.estimators.likelihood.kernel import linear_effect, row_log_likelihood
from riskset.engine.estimators.likelihood.search import search
from riskset.engine.estimators.robust import robust_covariance
from riskset.engine.families.law import Law
from riskset.engine.numerics.linear import apply, quadratic, sandwich
from riskset.engine.numerics.maximum import Maximum

Quantity = Callable[..., Value]  # of a law and any times, all on the standardised scale
Profile = Sequence[Sequence[Value]]  # the values of each of the problem's sets of terms

_LAWS_AT_ONCE = 1 << 15


class Fit:
    """Arrays have the replicate last, and hold NaN where there is no maximum."""

    def __init__(self, problem: Problem, strict: bool) -> None:
        self.problem, self.form, self.strict = problem, problem.form, strict
        self.fitter = Fitter(problem, strict)
        self.frame = self.fitter.frame
        maximum, self.limit = search(self.fitter)
        self._settle_on(maximum)

    def _settle_on(self, maximum: Maximum) -> None:
        self.maximum, self.converged = maximum, maximum.converged
        self.theta = np.where(self.converged, self.maximum.theta, np.nan)
        self.inner_covariance = self.maximum.covariance / np.where(self.converged, self.frame.weight_unit, np.nan)

    def about(self, maximum: Maximum) -> "Fit":
        """The same likelihood, seen from another point."""
        other = copy(self)
        for name, member in vars(Fit).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
        other._settle_on(maximum)
        return other

    def made_robust(self, clusters: Array | None) -> "Fit":
        """Every standard error then follows from the sandwich covariance."""
        other = self.about(self.maximum)
        influences = np.einsum("jkr,krn->jrn", self.maximum.covariance, self.fitter.row_scores(self.theta))
        other.inner_covariance = np.where(self.converged, robust_covariance(influences, clusters), np.nan)
        return other

    @cached_property
    def log_likelihood(self) -> Array:
        return self.frame.log_likelihood(self.maximum.value)

    @cached_property
    def sound_until(self) -> Array:
        """The time, in the user's unit, up to which the fitted hazard is sure to be positive."""
        if not self.form.ancillary:
            return self.form.members(self.theta, self.fitter.knots)[0].sound_until() * self.frame.unit
        (law,) = self.form.members(self.theta[..., None], self.fitter.knots[..., None])
        by_row = law.varied(dict(zip(self.form.ancillary, self._effects_by_row()[2:], strict=True))).sound_until()
        return np.broadcast_to(by_row, self.problem.batch.shape).min(axis=1) * self.frame.unit

    @cached_property
    def _jacobian(self) -> tuple[Array, Array]:
        """The user's parameters, and their slopes in the fitter's, by a complex step, which is exact."""
        size = len(self.theta)
        stepped = self.theta[:, None] + 1e-30j * np.eye(size)[:, :, None]
        moved = np.array(np.broadcast_arrays(*self._in_user_units(stepped)))
        return moved[:, 0].real, moved.imag * 1e30

    @property
    def estimate(self) -> Array:
        """On the unconstrained scale, at covariates 0: the form's parameters, then the coefficients."""
        return self._jacobian[0]

    @cached_property
    def covariance(self) -> Array:
        return sandwich(self._jacobian[1], self.inner_covariance)

    def row_influences(self) -> Array:
        """What each row, with its weight, adds to `estimate`: its score times the covariance.

        Shaped (parameters, replicates, rows). Summed over clusters, their cross products are the robust covariance.
        """
        scores = self.fitter.row_scores(self.theta) * self.frame.weight_unit[:, None]
        return np.einsum("ijr,jkr,krn->irn", self._jacobian[1], self.inner_covariance, scores, optimize=True)

    def _coefficient_spans(self) -> list[slice]:
        sizes = [len(self.form.parameters), *map(len, self.problem.term_sets)]
        return [slice(*ends) for ends in pairwise(accumulate(sizes))]

    def _in_user_units(self, theta: Array) -> list[Array]:
        at_zero: list[Value] = [0.0] * len(self.fitter.designs)
        coefficients: list[Array] = []
        for index, (design, span) in enumerate(zip(self.fitter.designs, self._coefficient_spans(), strict=True)):
            if design:
                slopes = theta[span] / design.spread[:, None]
                at_zero[index] = -(slopes * design.centre[:, None]).sum(axis=0)
                coefficients += list(slopes * self._unit_of_effect(index))
        return [*self.form.moved(list(theta), at_zero, np.log(self.frame.unit)), *coefficients]

    def _unit_of_effect(self, index: int) -> Value:
        """What the user's unit of time multiplies its coefficients by."""
        family, unit = self.form.family, self.frame.unit
        if index < 2:
            return unit if index == 0 and family.effect and family.effect.in_units_of_time else 1.0
        place, law = self.form.ancillary[index - 2], family([0.0] * len(self.form.own), [np.nan] * self.form.knots)
        with_effect, without = (one.stretched_theta(np.log(unit))[place] for one in (law.varied({place: 1.0}), law))
        return with_effect - without

    def likelihood_ratio(self, held: Sequence[int], values: Sequence[float]) -> Array:
        """Twice the log-likelihood lost when these of the user's parameters are held at these values."""
        held = list(held)
        if held == [self.form.family.nested] and values == [0] and self.form.components == 1:
            simpler = self.fitter.simpler_value()
            lost = self.maximum.value - np.where(np.isfinite(simpler), simpler, np.nan)
        else:
            lost = self.lost_by_holding(held, np.array(values)[:, None] + 0 * self.estimate[held], self.converged)
        return np.where(self.converged, 2 * self.frame.weight_unit * np.maximum(lost, 0), np.nan)

    def lost_by_holding(self, held: list[int], wanted: Array, among: Array) -> Array:
        """In the replicates marked, with each one's own values, and in the frame's unit of weight."""
        jacobian, peak = self._jacobian[1], replace(self.maximum, converged=among)
        own_slopes = jacobian[held, held]
        if (np.abs(jacobian[held]).sum(axis=1) > np.abs(own_slopes)).any():
            return self._lost_in_user_units(peak, held, wanted)
        inner = self.theta[held] + (wanted - self.estimate[held]) / own_slopes
        return self.maximum.value - self.fitter.held_value(peak, held, inner)

    @cached_property
    def _raw_fitter(self) -> Fitter:
        return Fitter(self.problem, self.strict, raw=True)

    def _lost_in_user_units(self, peak: Maximum, held: list[int], wanted: Array) -> Array:
        """A parameter that standardising mixes with others can only be held in the units that it was given in."""
        raw = self._raw_fitter
        scales = np.ones(self.theta.shape)
        for design, span in zip(raw.designs, self._coefficient_spans(), strict=True):
            scales[span] = design.spread if design else 1.0
        peak = replace(peak, theta=self.estimate * scales, covariance=self.covariance * scales * scales[:, None])
        return self.log_likelihood / self.frame.weight_unit - raw.held_value(peak, held, wanted * scales[held])

    def law(self, profile: Profile = ((), ())) -> Law:
        """On standardised time."""
        return self._law(self._predictors(profile)[0], self.fitter.knots)

    def law_by_row(self) -> Law:
        """Each patient's own, on standardised time."""
        return self.form.law(self.theta[..., None], self.fitter.knots[..., None], *self._effects_by_row())

    def _effects_by_row(self) -> list[Array | None]:
        designs = zip(self.fitter.designs, self._coefficient_spans(), strict=True)
        return [linear_effect(self.theta[span], design.values) if design else None for design, span in designs]

    def derive(self, quantity: Quantity, *times: Value, profile: Profile = ((), ())) -> tuple[Array, Array]:
        """A quantity at the estimate, and its standard error by the delta method."""
        value, slopes, covariance = self.differentiate(quantity, *times, profile=profile)
        return value, np.sqrt(quadratic(covariance, slopes))

    def differentiate(
        self, quantity: Quantity, *times: Value, profile: Profile = ((), ())
    ) -> tuple[Array, Array, Array]:
        """Its value, its slopes in the form's parameters and the profile's effects, and their covariance."""
        centre, covariance = self._predictors(profile)
        knots, at = self.fitter.knots, [time * (1 / self.frame.unit) for time in times]
        if len(self.converged) == 1 and at:  # a single fit takes many times at once, in place of replicates
            centre, knots = (np.repeat(values, len(at[0]), axis=1) for values in (centre, knots))
        steps = np.broadcast_to(_steps(covariance), centre.shape)
        size, count = centre.shape
        signs = np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])[:, :, None]
        values = np.empty((2 * size + 1, count))
        width = max(1, _LAWS_AT_ONCE // (len(values) * self.form.components))
        for part in (slice(first, first + width) for first in range(0, count, width)):
            law = self._law(centre[:, None, part] + signs * steps[:, None, part], knots[:, part])
            values[:, part] = quantity(law, *(np.broadcast_to(time[part], values[:, part].shape) for time in at))
        return (
            np.where(self.converged, values[0], np.nan),
            (values[1 : size + 1] - values[size + 1 :]) / (2 * steps),
            covariance,
        )

    def influence(self, slopes: Array) -> Array:
        """What one patient of each row adds to a quantity with these slopes, in a fit without covariates."""
        direction = apply(self.inner_covariance, slopes)
        size = np.maximum(np.abs(direction / _steps(self.inner_covariance)).max(axis=0), 1e-300)
        knots = self.fitter.knots[..., None]
        ahead, behind = (
            row_log_likelihood(self.form.law((self.theta + sign * direction / size)[..., None], knots), self.frame.rows)
            for sign in (1, -1)
        )
        change = (ahead - behind) * (size / 2)[:, None]
        counts = self.frame.counts
        return change if counts is None else change / (counts + (counts == 0))

    def _law(self, predictors: Array, knots: Array) -> Law:
        rest = iter(predictors[len(self.form.parameters) :])
        effects = [next(rest) if design else None for design in self.fitter.designs]
        return self.form.law(predictors, knots, *effects)

    def _predictors(self, profile: Profile) -> tuple[Array, Array]:
        # A replicate with no maximum borrows harmless numbers: NaN would keep a root search going to its end.
        theta, size = np.where(self.converged, self.maximum.theta, 0.5), len(self.form.parameters)
        if not self.fitter.coefficients:
            return theta, self.inner_covariance
        rows = list(np.eye(size, len(theta))[..., None] * np.ones(theta.shape[1]))
        for design, span, values in zip(self.fitter.designs, self._coefficient_spans(), profile, strict=True):
            if design:
                rows.append(np.zeros(theta.shape))
                for index, value in enumerate(values):
                    rows[-1][span.start + index] = (value - design.centre[index]) / design.spread[index]
        return apply(np.array(rows), theta), sandwich(np.array(rows), self.inner_covariance)


def _steps(covariance: Array) -> Array:
    return np.fmin(np.fmax(1e-3 * np.sqrt(covariance.diagonal().T), 1e-8), 1e-4)


def at_the_boundary(fit: Fit) -> tuple[Array, Fit | None]:
    """The replicates whose likelihood is highest with no cure at all, and their fit without it."""
    nothing = np.zeros(0, int), None
    if not fit.form.has_cure:
        return nothing
    last = len(fit.form.parameters) - 1
    falling = ~fit.converged & (fit.maximum.theta[last] < -4)
    doubtful = ~fit.converged | (fit.maximum.covariance[last, last] > 0.5) | fit.strict
    if fit.problem.immune is not None:
        doubtful &= ~fit.problem.immune.any(axis=1)
    if not len(replicates := np.flatnonzero(doubtful)):
        return nothing
    plain = Fit(fit.problem.take(replicates).without_cure(), fit.strict)
    gain = fit.maximum.value[replicates] - plain.maximum.value
    # Only the mixture model tends to the plain family; the others may rise past it on their way to no cure.
    allowed = np.where(fit.converged[replicates], 0.0, 1e-4)
    if fit.form.kappa != -1 and not fit.problem.cure_terms:
        allowed[falling[replicates]] = np.inf
    if not (on_it := plain.converged & (gain < allowed)).any():
        return nothing
    return replicates[on_it], plain if on_it.all() else Fit(plain.problem.take(np.flatnonzero(on_it)), fit.strict)
