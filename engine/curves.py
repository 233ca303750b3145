"""Any model's curves, quantiles and mean."""

from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field

from riskset.engine.data.interactions import factors_of
from riskset.engine.data.table import level_name, matching_level
from riskset.engine.data.terms import indicator_name, levels_with_coefficients
from riskset.engine.errors import InvalidInput, listed, quoted, suggestion
from riskset.engine.families.law import Law
from riskset.engine.families.model import Model
from riskset.engine.limits import Limits
from riskset.engine.spec import Answer, NonNegative, Notice, Number, Probability, Spec, pointer_to

_EXAMPLE: dict[str, Any] = {
    "model": {"family": "weibull", "parameters": {"shape": 1.5, "scale": 10}},
    "times": [6, 12],
    "probabilities": [0.25, 0.75],
}
_TIMES_AT_ONCE = 200


class CurvesRequest(Spec):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    model: Model
    times: Annotated[list[NonNegative], Field(max_length=10_000)] = Field(default_factory=list)
    probabilities: Annotated[list[Probability], Field(max_length=10_000)] = Field(default_factory=list)
    """Of having had the event; each gives a quantile."""
    profile: dict[str, float | str] = Field(default_factory=dict)
    """A number for each term, or a level for a factor. A term left out is 0."""


class CurvesResult(Answer):
    times: list[float]
    survival: list[Number]
    hazard: list[Number]
    cumulative_hazard: list[Number]
    density: list[Number]
    rmst: list[Number]
    quantiles: list[Number]
    mean: Number
    median: Number
    warnings: list[Notice]


@np.errstate(all="ignore")
def evaluate_curves(request: CurvesRequest, limits: Limits | None = None) -> CurvesResult:
    families = request.model.families()
    work = len(request.times) * len(families) * sum(family.cost for family in families) * 5e-6
    (limits or Limits()).check("max_request_seconds", work, "The estimated work in seconds", "/times")
    terms, warnings = _terms(request)
    law = request.model.law(terms)
    times = np.array(request.times, float)
    positive = np.maximum(times, 1e-300)
    cumulative = law.cumulative_hazard(positive)
    cumulative = np.where((times == 0) & (not any(f.has_negative_times for f in families)), 0.0, cumulative)
    hazard = np.where(times > 0, np.exp(law.log_hazard(positive)), _hazard_at_zero(law))
    parts = [times[i : i + _TIMES_AT_ONCE] for i in range(0, len(times), _TIMES_AT_ONCE)]
    figures = {
        "survival": np.exp(-cumulative).tolist(),
        "hazard": hazard.tolist(),
        "cumulative_hazard": cumulative.tolist(),
        "density": np.where(times > 0, law.density(positive), hazard * np.exp(-cumulative)).tolist(),
        "rmst": [area for part in parts for area in law.restricted_mean(part).tolist()],
        "quantiles": law.quantile(np.array(request.probabilities, float)).tolist(),
        "mean": float(law.mean()),
        "median": float(law.median()),
    }
    if infinite := [name for name, values in figures.items() if not np.isfinite(values).all()]:
        plateau = float(law.plateau())
        cause = f"a share of {plateau:.4g} never has the event" if plateau else "the law has no finite value there"
        message = f"Null stands for an infinite value in {', '.join(infinite)}: {cause}."
        warnings.append(Notice(code="infinite", message=message))
    return CurvesResult(times=request.times, warnings=warnings, **figures)


def _hazard_at_zero(law: Law) -> float:
    """The limit: a hazard that still changes this near to 0 is a power of time."""
    nearer, near = law.log_hazard(np.array([1e-290, 1e-200]))
    return float(np.exp(near)) if abs(nearer - near) < 1e-9 else np.inf if nearer > near else 0.0


def _terms(request: CurvesRequest) -> tuple[dict[str, float], list[Notice]]:
    known, terms, notices = request.model.terms(), {}, []
    interactions = {key: factors for key in known if ":" in key and (factors := factors_of(key, {*known} - {key}))}
    for name, value in request.profile.items():
        levels = levels_with_coefficients(name, [key for key in known if key not in interactions])
        if levels and (level := matching_level(value, levels)) is not None:
            terms[indicator_name(name, level)] = 1.0
        elif levels:
            # A model does not name its reference level, so a misspelt level looks just like it.
            message = (
                f"{quoted(level_name(value))} is taken as the reference level of {quoted(name)}: the model has "
                f"coefficients only for {listed(levels)}."
            )
            notices.append(Notice(code="reference_level", message=message))
        elif name in known and not isinstance(value, str):
            terms[name] = value
        else:
            cure = "Give it a number." if name in known else suggestion(name, known)
            message = f"The model has no term for {quoted(name)} = {quoted(value)}. {cure}"
            raise InvalidInput("unknown_term", message, pointer_to("profile", name))
    for key in sorted(interactions, key=len):  # a longer one may have a shorter among its factors
        terms.setdefault(key, float(np.prod([terms.get(factor, 0.0) for factor in interactions[key]])))
    return terms, notices
