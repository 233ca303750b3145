"""Wald and likelihood-ratio tests of a parametric fit."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from riskset.engine.analyses.findings import Test
from riskset.engine.analyses.regression.fitted import Fitted
from riskset.engine.arrays import Array
from riskset.engine.data.terms import apart, factor_spans
from riskset.engine.errors import InvalidInput, quoted, suggestion
from riskset.engine.numerics.linear import invert, quadratic
from riskset.engine.spec import pointer_to

WALD, LIKELIHOOD_RATIO = "wald", "likelihood-ratio"


def fitted_tests(fitted: Fitted, kinds: Sequence[str], null: Mapping[str, float]) -> Iterator[Test]:
    """Of each term, and then of each factor's terms together."""
    effect, context = fitted.form.family.effect, fitted.context
    for name, value in _hypotheses(fitted, null).items():
        (centre, se), term = fitted.linked(name), fitted.coefficients.get(name)
        benefit = effect.longer if effect and term and term.parameter is None else 1
        if WALD in kinds:
            yield context.z_test(name, WALD, (centre - value) / se, benefit)
        if LIKELIHOOD_RATIO in kinds:
            root = np.sign(centre - value) * np.sqrt(_ratio(fitted, [name], [value]))
            yield context.z_test(name, LIKELIHOOD_RATIO, root, benefit, squared=True)
    for terms in fitted.term_sets:
        for covariate, span in factor_spans(terms).items():
            names = [terms[index].name for index in span]
            values, joint = [null.get(name, 0.0) for name in names], apart(covariate, fitted.links, "factor")
            for kind, statistic in ((WALD, _joint_wald), (LIKELIHOOD_RATIO, _ratio)):
                if kind in kinds:
                    yield context.chi_square_test(joint, kind, statistic(fitted, names, values), len(span))


def _hypotheses(fitted: Fitted, null: Mapping[str, float]) -> dict[str, float]:
    """The value after its link against which each tested term is held."""
    family, tested = fitted.form.family, dict.fromkeys(fitted.coefficients, 0.0)
    if family.nests_exponential and family.nested is not None and fitted.form.components == 1:
        tested[fitted.form.own[family.nested].name] = 0.0
    for name, value in null.items():
        if name not in fitted.links:
            message = f"The fit has no term {quoted(name)} to test. {suggestion(name, [*fitted.links])}"
            raise InvalidInput("unknown_term", message, pointer_to("null", name))
        tested[name] = float(fitted.links[name].forward(np.float64(value)))
        if not np.isfinite(tested[name]):
            message = f"{value:g} is not inside the range of {name}, so no Wald or likelihood-ratio test holds there."
            raise InvalidInput("invalid_null", message, pointer_to("null", name))
    return tested


def _ratio(fitted: Fitted, names: Sequence[str], values: Sequence[float]) -> Array:
    if names[0] not in fitted.places:
        return fitted.nothing
    return fitted.fit.likelihood_ratio([fitted.places[name] for name in names], values)


def _joint_wald(fitted: Fitted, names: Sequence[str], values: Sequence[float]) -> Array:
    if names[0] not in fitted.places:
        return fitted.nothing
    places = [fitted.places[name] for name in names]
    departures = fitted.fit.estimate[places] - np.array(values)[:, None]
    return wald_statistic(departures, fitted.fit.covariance[np.ix_(places, places)])


def wald_statistic(departures: Array, covariance: Array) -> Array:
    """NaN where the covariance is singular, as a robust one is with too few clusters."""
    precision, definite = invert(covariance)
    return np.where(definite, quadratic(precision, departures), np.nan)
