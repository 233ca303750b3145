"""The design `combine-components`: what the first of several events may look like as one endpoint."""

import math
from statistics import fmean
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.designs.composite.combine_result import (
    CombinedHazardRatio,
    CombinedProbability,
    CombinePoint,
    CombineResult,
    ComponentCurves,
    CorrelationCurve,
)
from riskset.engine.designs.grid_points import Fields, each_scenario
from riskset.engine.designs.request import DesignRequest
from riskset.engine.errors import InvalidInput
from riskset.engine.limits import Limits
from riskset.engine.scenario.endpoints.components import CORRELATIONS, MOST_COMPONENTS, TIMES, Component, first_event
from riskset.engine.scenario.endpoints.spec import FollowUp
from riskset.engine.spec import Notice, shown

Correlation = Annotated[float, Field(ge=0, le=0.99)]


class CombineRequest(DesignRequest):
    """The components are joined by Frank's copula, with one correlation for every pair."""

    components: Annotated[tuple[Component, ...], Field(min_length=1, max_length=MOST_COMPONENTS), shown("Components")]
    """The events of which the endpoint is the first."""
    correlations: Annotated[
        tuple[Correlation, ...], Field(min_length=1, max_length=20), shown("Correlations", advanced=True)
    ] = CORRELATIONS
    """The Spearman correlations to range over."""
    follow_up: Annotated[FollowUp, shown("Follow-up", "time")] = 1
    """The time by which the probabilities hold."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if (total := sum(self.terminating)) >= 1:
            message = (
                "A patient has one terminating event at most, so their probabilities must sum to less than 1. "
                f"They sum to {total:g}."
            )
            raise InvalidInput("probabilities_too_large", message, "/components")
        return self

    @property
    def terminating(self) -> list[float]:
        return [part.probability for part in self.components if part.terminating]


def combine_components(request: CombineRequest, limits: Limits) -> CombineResult:
    def seconds(point: CombineRequest) -> float:
        return 5e-4 + 1e-4 * len(point.components) * len(point.correlations)

    return CombineResult(
        **_fields(request), simulation=None, scenarios=each_scenario(CombinePoint, request, limits, _fields, seconds)
    )


def _fields(request: CombineRequest) -> Fields:
    chances = [part.probability for part in request.components]
    probabilities, ratios = zip(
        *(first_event(request.components, value) for value in request.correlations), strict=True
    )
    warnings = []
    if len(request.terminating) > 1:
        message = (
            "Terminating components exclude each other, so the combined probability is at least their sum, "
            f"{sum(request.terminating):.4g}. The ranges treat every component as observable in full."
        )
        warnings.append(Notice(code="exclusive_components", message=message))
    return {
        "probability": CombinedProbability(
            minimum=max(chances),
            maximum=min(sum(chances), 1),
            independent=1 - math.prod(1 - chance for chance in chances),
        ),
        "hazard_ratio": CombinedHazardRatio(
            minimum=np.min(ratios), maximum=np.max(ratios), mean=fmean(part.hazard_ratio for part in request.components)
        ),
        "terminating": bool(request.terminating),
        "curves": ComponentCurves(
            time=(TIMES * request.follow_up).tolist(),
            minimum=np.min(ratios, axis=0).tolist(),
            maximum=np.max(ratios, axis=0).tolist(),
            by_correlation=[
                CorrelationCurve(spearman=spearman, probability=probability, hazard_ratio=ratio.tolist())
                for spearman, probability, ratio in zip(request.correlations, probabilities, ratios, strict=True)
            ],
        ),
        "warnings": warnings,
    }
