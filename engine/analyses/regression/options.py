"""The options that shape a parametric law, and its fit with the reasons for which there may be none."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from riskset.engine.analyses.base import Analysis, in_group, require_events
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.regression.covariates import Names, each_once
from riskset.engine.arrays import Array, Value
from riskset.engine.data.batch import Batch
from riskset.engine.data.terms import Term
from riskset.engine.errors import InvalidInput, listed, quoted
from riskset.engine.estimators.likelihood.fit import Fit, at_the_boundary
from riskset.engine.estimators.likelihood.fitter import Problem
from riskset.engine.estimators.likelihood.form import Form
from riskset.engine.estimators.likelihood.starts import event_quantiles
from riskset.engine.families.cure import KindOfCure
from riskset.engine.families.family import Family
from riskset.engine.families.model import MOST_KNOTS, Knots, check_knots
from riskset.engine.spec import Positive, shown

CURE = "cure"
_NOTABLE_GAIN = 0.01  # in log-likelihood
_SIMPLER = "choose a simpler family", "/family"


class FittedCure(KindOfCure):
    covariates: Annotated[Names, shown("Covariates on cure", "columns")] = Field(default_factory=list)
    """They act on the logit of the cure fraction, and their terms start with `cure:`."""

    _once = field_validator("covariates")(each_once)


@dataclass(frozen=True)
class Solved:
    fit: Fit
    failed: Array
    boundary: Array
    """The replicates that are best fitted with no cure at all."""
    plain: Fit | None
    """Their fit."""


class ParametricOptions(Analysis):
    cure: Annotated[FittedCure | None, shown("Cure fraction", advanced=True)] = None
    """Fits a share of patients who never have the event."""
    knots: Annotated[
        Knots | Annotated[int, Field(ge=0, le=MOST_KNOTS - 2)] | None, shown("Knots", "times", advanced=True)
    ] = None
    """Times, a spline's boundaries among them; or how many to place at quantiles of the events, by default one."""
    minimum: Annotated[Positive | None, shown("Earliest possible time", "time", advanced=True)] = None
    """The known least time of a family that has one."""
    components: Annotated[Literal[1, 2, 3], shown("Mixture components", "count", advanced=True)] = 1
    """Above 1, a mixture of that many laws of the family."""

    def check_shape(self, family: type[Family]) -> None:
        takes_knots = family.knots_are in ("cuts", "spline")
        counted = takes_knots and not isinstance(self.knots, list)
        given = [1.0, 2.0] if counted or isinstance(self.knots, int) else self.knots
        check_knots(family, given, self.minimum)
        if self.components > 1 and takes_knots:
            raise InvalidInput("invalid_model", f"The family {family.name} cannot be a component.", "/components")

    def form(self, family: type[Family]) -> Form:
        if family.knots_are is None or family.knots_are == "minimum":
            knots = int(family.knots_are is not None)
        elif isinstance(self.knots, list):
            knots = len(self.knots)
        else:
            knots = (1 if self.knots is None else self.knots) + 2 * (family.knots_are == "spline")
        return Form(family, knots, self.components, self.cure.kappa if self.cure else None)

    def cost(self, family: type[Family], rows: int, terms: int) -> float:
        form = self.form(family)
        size = len(form.parameters) + terms
        searches = self.components**3 * (2 if self.cure else 1)
        quadratures = 6e-7 * family.cost * form.knots**2 * (1 + form.knots / 3) * (form.knots > 1)  # for the mean
        return 1e-7 * (rows + 30) * family.cost * searches * (1 + size * (1 + size / 12) / 3) + quadratures

    def fixed_seconds(self) -> float:
        return 2.2e-3 * (len(self.knots) if isinstance(self.knots, list) else self.knots or 0) ** 2

    def gain_for(self, family: type[Family]) -> float:
        """Knots and mixtures leave the median and mean to searches and quadratures, which are not compiled."""
        if self.components > 1 or family.knots_are in ("cuts", "spline"):
            return 1.5
        return 7 * max(family.cost / 10, 1) ** 0.5

    def knot_times(self, form: Form, batch: Batch) -> Array:
        if form.family.knots_are == "minimum" or isinstance(self.knots, list) or not form.knots:
            given = [self.minimum] if form.family.knots_are == "minimum" else self.knots if form.knots else []
            return np.array(given, float).reshape(-1, 1) * np.ones(batch.shape[0])
        spline = form.family.knots_are == "spline"
        shares = np.linspace(0, 1, form.knots) if spline else np.linspace(0, 1, form.knots + 2)[1:-1]
        time = (batch.time + batch.last_seen) / 2
        weight = 1.0 * batch.event if batch.counts is None else batch.event * batch.counts
        return event_quantiles(time, weight * (time > 0), shares.tolist(), spline)

    def solve(
        self,
        family: type[Family],
        batch: Batch,
        context: Context,
        terms: Sequence[Term] = (),
        cure_terms: Sequence[Term] = (),
        group: str | None = None,
        ancillary: Sequence[Sequence[Term]] = (),
        background: Array | None = None,
    ) -> Solved:
        """A single fit with no maximum is refused, with the likeliest cause."""
        form = self.form(family)
        failed = require_events(batch, context, group) | _outside_the_family(form, self.minimum, batch, context)
        if family.has_negative_times:
            at_zero = batch.event & (batch.last_seen == 0)
            message = (
                f"Events at time 0{in_group(group)} are taken as exact. If they stand for times before 0, as in a "
                "scenario's draws, the fit is biased."
            )
            context.warn(batch.total(1.0 * at_zero) > 0, "events_at_zero", message)
        knots = self.knot_times(form, batch)
        tied = ~(np.diff(knots, axis=0) > 0).all(axis=0) & ~failed
        message = f"The events{in_group(group)} have too few distinct times for that many knots. Ask for fewer."
        context.refuse(tied, "too_many_knots", message, "/knots")
        usual, on_cure, *others = ([term.values for term in part] for part in (terms, cure_terms, *ancillary))
        problem = Problem(form, batch, knots, usual, on_cure, ancillary_terms=others, background=background)
        fit = Fit(problem, context.strict)
        boundary, plain = at_the_boundary(fit)
        on_it = np.zeros(len(failed), bool)
        on_it[boundary] = True
        message = (
            f"The likelihood{in_group(group)} is highest with nobody cured, so cure_fraction is 0, with no standard "
            "error, and the rest is the fit without cure."
        )
        context.warn(on_it, "boundary", message)
        if plain:
            at_boundary = context.among(boundary, len(on_it))
            gain = np.maximum(fit.maximum.value, fit.limit)[boundary] - plain.maximum.value
            message = (
                f"As the cure fraction{in_group(group)} falls to 0, this kind of cure turns {family.name} into another "
                "law, which fits better than the one given. Try weibull, or the cure kind mixture."
            )
            if form.kappa != -1:
                at_boundary.warn(gain * plain.frame.weight_unit > _NOTABLE_GAIN, "better_limit", message)
            _caveats(plain, plain.converged, at_boundary, group, fit.limit[boundary] if form.kappa == -1 else -np.inf)
        _caveats(fit, fit.converged & ~on_it, context, group)
        failed = failed | tied
        lost = ~fit.converged & ~on_it & ~failed
        message = f"The {family.name} likelihood{in_group(group)} has no maximum on these data."
        if context.single and lost[0]:
            cause, pointer = _cause(fit, terms, cure_terms, [term for part in ancillary for term in part], batch)
            context.refuse(lost, "no_maximum", f"{message} {cause}", pointer)
        context.warn(lost, "no_maximum", message)
        return Solved(fit, failed | lost, boundary, plain)


def _caveats(fit: Fit, shown: Array, context: Context, group: str | None, limit: Value = -np.inf) -> None:
    gain = (np.maximum(fit.limit, limit) - fit.maximum.value) * fit.frame.weight_unit
    message = (
        f"The estimates{in_group(group)} are the likelihood's highest peak, but it rises a little higher as a "
        "parameter runs to the edge of its range. The data hardly fix this model: compare a simpler one."
    )
    context.warn(shown & (gain > _NOTABLE_GAIN), "local_maximum", message)
    message = (
        f"The fitted hazard{in_group(group)} goes below 0, so the curve is no survival curve, and the median, the "
        "mean and all figures from there on are null. Use fewer knots."
    )
    context.warn(shown & np.isfinite(fit.sound_until), "negative_hazard", message)


def _outside_the_family(form: Form, minimum: float | None, batch: Batch, context: Context) -> Array:
    if form.family.knots_are == "minimum":
        early = batch.event & (batch.last_seen < minimum)
        message, pointer = "An event comes before the minimum. Lower the minimum.", "/minimum"
    elif form.family.takes_events_at_zero or (batch.shortest if batch.upper is None else batch.upper.min()) > 0:
        return np.zeros(batch.shape[0], bool)
    else:
        early, pointer = batch.event & (batch.last_seen <= 0), "/outcome"
        message = (
            f"The family {form.family.name} cannot have an event at time 0. Give it as an interval from 0, or choose "
            "a family such as exponential or gompertz."
        )
    where = np.asarray(early.any(axis=1))
    context.refuse(where, "event_too_early", message, pointer, lambda: f"In {batch.named(np.flatnonzero(early))}:")
    return where


def runaway(steps: Array, terms: Sequence[Term]) -> str | None:
    """Names the coefficients that were still moving when the search ended."""
    names = [term.name for term, step in zip(terms, np.abs(steps), strict=True) if step > 0.05]
    if not names:
        return None
    example = "one group has no events, or all of its events come before the others'"
    if terms[0].parameter == CURE:
        example = "one group is best fitted with nobody cured, or with everybody"
    return (
        f"The coefficient of {listed(names)} runs to infinity, as when {example}. "
        "Merge levels, or leave the covariate out."
    )


def _cause(
    fit: Fit, terms: Sequence[Term], cure_terms: Sequence[Term], ancillary: Sequence[Term], batch: Batch
) -> tuple[str, str]:
    form, knots = fit.form, fit.problem.knots[:, 0]
    if cause := _empty_piece(form, knots, batch):
        return cause, "/knots"
    steps, size = np.nan_to_num(fit.maximum.last_step[:, 0]), len(form.parameters)
    if np.abs(steps).max() > 0:
        steps = steps / np.abs(steps).max()
    if cause := runaway(steps[size : size + len(terms)] * (np.abs(steps[size : size + len(terms)]) > 0.2), terms):
        return cause, "/covariates"
    if cause := runaway(steps[size + len(terms) : len(steps) - len(ancillary)], cure_terms):
        return cause, "/cure/covariates"
    if cause := runaway(steps[len(steps) - len(ancillary) :], ancillary):
        return cause, "/ancillary"
    if fit.problem.background is not None and _no_excess(batch, fit.problem.background):
        return "The background accounts for all the events, and leaves no excess. Check its year.", "/background"
    advice, pointer = ("use fewer knots", "/knots") if form.family.knots_are in ("cuts", "spline") else _SIMPLER
    if form.components > 1:
        advice, pointer = "use fewer components", "/components"
    if batch.upper is not None and not batch.time.any():
        return "Every row is left-censored, so nothing shows that anyone lasts beyond time 0.", "/outcome"
    ends = batch.time if batch.upper is None else batch.upper
    if (distinct := len(np.unique([batch.time[batch.event], ends[batch.event]], axis=1).T)) < size:
        return f"The events have {distinct} distinct time{'s' * (distinct > 1)}: {advice}.", pointer
    name = form.parameters[int(np.abs(steps[:size]).argmax())].name
    return f"The parameter {quoted(name)} runs to the edge of its range: {advice}.", pointer


def _no_excess(batch: Batch, background: Array) -> bool:
    """Whether even a small constant excess would lower the likelihood."""
    at_risk = batch.time if batch.entry is None else batch.time - batch.entry
    return bool(batch.total(batch.event / np.maximum(background, 1e-300)) <= batch.total(at_risk))


def _empty_piece(form: Form, knots: Array, batch: Batch) -> str | None:
    """Names a stretch between knots that no event can lie in."""
    lower, upper = (ends[batch.event] for ends in (batch.time, batch.time if batch.upper is None else batch.upper))
    if form.family.knots_are == "cuts":
        pieces = list(pairwise([-np.inf, *knots, np.inf]))
    elif form.family.knots_are == "spline" and len(knots) > 2:
        pieces = [(knots[0], knots[-1])]
    else:
        return None
    for start, stop in pieces:
        if not ((upper > start) & (lower <= stop)).any():
            stretch = f"after {start:g}" if np.isinf(stop) else f"between {max(start, 0):g} and {stop:g}"
            return f"The fit has no event {stretch}: move or remove a knot."
    return None
