"""What a single parametric fit adds: its covariance, its curves, and the model that can be posted again."""

from typing import Any

import numpy as np

from riskset.engine.analyses.regression.fitted import Fitted
from riskset.engine.analyses.regression.residuals import cox_snell
from riskset.engine.analyses.results import Covariance, Curve, Residuals
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.likelihood.fit import Profile
from riskset.engine.estimators.likelihood.form import CURE_FRACTION
from riskset.engine.families.catalogue import MIXTURE
from riskset.engine.families.cure import KindOfCure
from riskset.engine.families.links import LOG_LOG
from riskset.engine.families.model import Model

_CURVE_POINTS = 120


def fitted_covariance(fitted: Fitted) -> Covariance:
    links = [fitted.links[name].name for name in fitted.places]
    return Covariance(terms=[*fitted.places], links=links, matrix=fitted.fit.covariance[..., 0].tolist())


def fitted_model(fitted: Fitted, cure: KindOfCure | None) -> Model | None:
    """Of the first replicate; None where the estimates at covariates 0 are no law that numbers can hold."""
    natural = {name: float(fitted.links[name].back(fitted.linked(name)[0][0])) for name in fitted.places}
    family, knots = fitted.form.family, fitted.fit.problem.knots[:, 0].tolist()
    shared: dict[str, Any] = {"family": family.name}
    if family.knots_are:
        shared |= {"minimum": knots[0]} if family.knots_are == "minimum" else {"knots": knots}
    if fitted.form.components == 1:
        described = shared | {"parameters": {p.name: natural[p.name] for p in fitted.form.own}}
        described["coefficients"] = {term.in_model: natural[term.name] for term in fitted.terms}
        described["ancillary"] = {
            terms[0].parameter: {term.in_model: natural[term.name] for term in terms} for terms in fitted.ancillary
        }
    else:
        weights = np.exp(fitted.form.log_weights(fitted.fit.estimate[:, 0]))
        parts = [
            {
                "weight": weight,
                "model": shared | {"parameters": {p.name: natural[f"{p.name}_{k}"] for p in fitted.form.own}},
            }
            for k, weight in enumerate(weights.tolist(), 1)
        ]
        described = {"family": MIXTURE, "components": parts}
    if cure and fitted.fit.form.has_cure:
        effects = {term.in_model: natural[term.name] for term in fitted.cure_terms}
        kind = {"kind": cure.kind, "dispersion": cure.dispersion}
        described["cure"] = kind | {"fraction": natural[CURE_FRACTION], "coefficients": effects}
    try:
        return Model.model_validate(described)
    except (InvalidInput, ValueError):
        message = "The estimates at covariates 0 describe no law that can be posted again, so the model is null."
        if fault := fitted.form.members(fitted.fit.estimate[:, 0], knots)[0].fault():
            message = f"The fitted curve is no survival curve, so the model is null. {fault}"
        fitted.context.warn(np.ones(1, bool), "no_model", message)
        return None


def fitted_residuals(fitted: Fitted) -> Residuals:
    law, unit = fitted.fit.law_by_row(), fitted.fit.frame.unit
    return cox_snell(fitted.fit.problem.batch, lambda times: law.cumulative_hazard(times / unit), None)


def fitted_curve(fitted: Fitted, profile: Profile, group: str | None, start: float, stop: float) -> Curve:
    """With a pointwise band."""
    times = start + (stop - start) * np.linspace(0, 1, _CURVE_POINTS) ** 1.5
    unit = float(fitted.fit.frame.unit[0])
    band = fitted.context.estimate(
        "", *fitted.fit.derive(lambda law, t: law.survival(t), times, profile=profile), LOG_LOG
    )
    hazard = np.exp(fitted.fit.law(profile).log_hazard(times / unit)) / unit * np.ones(len(times))
    columns = {"time": times, "survival": band.value, "lower": band.lower, "upper": band.upper, "hazard": hazard}
    lists: dict[str, Any] = {name: np.asarray(values).tolist() for name, values in columns.items()}
    return Curve(group=group, source=fitted.form.family.name, **lists)
