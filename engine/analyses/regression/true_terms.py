"""The true values of a parametric fit's terms, where the fitted family holds the scenario's law."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.regression.fitted import SUMMARIES, Fitted
from riskset.engine.analyses.regression.options import CURE
from riskset.engine.data.batch import Batch, Column
from riskset.engine.data.table import Level
from riskset.engine.data.terms import Term
from riskset.engine.estimators.likelihood.fit import Fit
from riskset.engine.estimators.likelihood.fitter import Problem
from riskset.engine.estimators.likelihood.form import CURE_FRACTION
from riskset.engine.families.catalogue import FAMILIES
from riskset.engine.scenario.streams import Streams
from riskset.engine.scenario.truth import Truth

if TYPE_CHECKING:
    from riskset.engine.analyses.regression.parametric import Parametric

_SHARES = np.array([0.002, 0.02, 0.06, 0.15, 0.3, 0.45, 0.6, 0.75, 0.88, 0.96, 0.995])
_PATIENTS = 1000.0


def true_terms(analysis: "Parametric", truth: Truth) -> dict[str, float]:
    if analysis.cure and truth.arms and not truth.plateau():
        # The truth lies on the boundary, where the fit reports the law without cure.
        plain = true_terms(analysis.model_copy(update={"cure": None}), truth)
        return plain | {CURE_FRACTION: 0.0} if plain else {}
    return _as_declared(analysis, truth) or _from_expected_data(analysis, truth)


def _as_declared(analysis: "Parametric", truth: Truth) -> dict[str, float]:
    """The scenario's own numbers, where it is written in the very form that is fitted."""
    scenario, model = truth.scenario, truth.scenario.model
    if scenario.treatment or truth.endpoint or truth.fixed or model is None or analysis.reference:
        return {}
    if set(model.ancillary) - set(analysis.ancillary):
        return {}
    cure = model.cure if model.cure and model.cure.fraction else None
    same_cure = (cure and cure.kappa) == (analysis.cure and analysis.cure.kappa)
    same_knots = (model.knots, model.minimum) == (analysis.knots, analysis.minimum)
    if model.family != analysis.family or analysis.components > 1 or not same_cure or not same_knots:
        return {}
    law = model.baseline
    named = zip(law.parameters_for(len(law.knots)), law.theta, strict=True)
    values = {p.name: model.parameters.get(p.name, float(p.link.back(theta))) for p, theta in named}
    if {*values, *SUMMARIES, CURE_FRACTION} & {*analysis.covariates}:  # such a covariate's term has another name
        return {}
    parts = [("", analysis.covariates, model.coefficients)]
    if cure and analysis.cure:
        values[CURE_FRACTION] = cure.fraction
        parts.append((f"{CURE}:", analysis.cure.covariates, cure.coefficients))
    parts += [(f"{name}:", columns, model.ancillary.get(name, {})) for name, columns in analysis.ancillary.items()]
    for prefix, columns, coefficients in parts:
        if any(name not in scenario.covariates or truth.is_factor(name) for name in columns):
            return {}
        if any(value and term not in columns for term, value in coefficients.items()):
            return {}
        values |= {prefix + name: coefficients.get(name, 0.0) for name in columns}
    return values


def _from_expected_data(analysis: "Parametric", truth: Truth) -> dict[str, float]:
    """Fits the counts that the scenario leads one to expect. A fit that reproduces them all has found the truth."""
    columns = list(dict.fromkeys(analysis.regressors()))
    profiles = list(truth.profiles(columns))
    if len(columns) > 1:  # one who differs in everything shows whether the effects add up
        first = profiles[0]
        profiles.append(first | {name: p[name] for p in profiles for name in columns if p[name] != first[name]})
    if not all(truth.given(profile).arms for profile in profiles):
        return {}
    batch, context = _expected(truth, profiles), Context(Streams(0), single=False)
    family = FAMILIES[analysis.family]
    form = analysis.form(family)
    terms, cure_terms = analysis.terms_for(family, batch, context)
    ancillary = analysis.ancillary_terms(batch, context)
    usual, on_cure, *others = ([term.values for term in part] for part in (terms, cure_terms, *ancillary))
    fit = Fit(
        Problem(form, batch, analysis.knot_times(form, batch), usual, on_cure, ancillary_terms=others), strict=True
    )

    assert batch.weight is not None
    best_possible = np.vecdot(batch.weight, np.log(np.maximum(batch.weight / _PATIENTS, 1e-300)))
    if fit.converged[0] and abs(best_possible - fit.log_likelihood)[0] < 1e-7:
        fitted = Fitted(fit, form, context, terms, cure_terms, ancillary=ancillary)
        found = {row.term: float(row.value[0]) for row in fitted.parameters()}
        if form.knots and family.knots_are != "minimum" and not isinstance(analysis.knots, list):
            # Each replicate places its own knots, and the baseline's parameters move with them.
            found = {term: value for term, value in found.items() if term not in {p.name for p in form.own}}
        return {term: truth.snapped(0.0 if abs(value) < 1e-9 else value) for term, value in found.items()}
    if form.has_cure or form.ancillary or not family.effect or family.effect.ratio_kind != "hazard-ratio":
        return {}
    ratios = {term.name: true_log_hazard_ratio(term, truth, columns) for term in terms}
    return {term: value for term, value in ratios.items() if value is not None}


def true_log_hazard_ratio(term: Term, truth: Truth, adjusted_for: list[str]) -> float | None:
    """Known for a main effect that nothing modifies, and for the interaction of two covariates."""
    part, *others = term.parts
    if not others:
        return truth.log_hazard_ratio(part.column, part.contrast, adjusted_for)
    if len(others) > 1 or (other := others[0]).column == part.column:
        return None
    rest = [name for name in adjusted_for if name != other.column]
    values: Sequence[Level] = other.contrast or (0.0, 1.0)
    before, after = (
        truth.given({other.column: value}).log_hazard_ratio(part.column, part.contrast, rest) for value in values
    )
    return None if before is None or after is None else truth.snapped(round(after - before, 10))


def _expected(truth: Truth, profiles: Sequence[Mapping[str, Level]]) -> Batch:
    """Interval-censored rows for each profile, weighted by their probabilities."""
    edges = [np.concatenate([[0], truth.given(profile).event_times(_SHARES), [np.inf]]) for profile in profiles]
    weights = [
        -np.diff(truth.given(profile).survival(ends[1:-1]), prepend=1, append=0) * _PATIENTS
        for profile, ends in zip(profiles, edges, strict=True)
    ]
    lower, upper = np.array(edges)[:, :-1].reshape(1, -1), np.array(edges)[:, 1:].reshape(1, -1)
    columns = {}
    for name in profiles[0]:
        levels = truth.levels(name)
        values = [levels.index(str(profile[name])) if levels else profile[name] for profile in profiles]
        repeated = np.repeat(np.array(values, float), len(_SHARES) + 1)[None]
        columns[name] = Column(repeated, levels or None, truth.is_factor(name))
    return Batch(lower, np.isfinite(upper), upper, weight=np.concatenate(weights)[None], columns=columns)
