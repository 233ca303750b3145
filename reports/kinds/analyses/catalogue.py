"""The presenter of each analysis, by kind."""

from collections.abc import Mapping
from typing import Any

from riskset.reports.kinds.analyses import (
    comparisons,
    competing,
    event_forecast,
    extrapolation,
    logrank,
    means,
    nonparametric,
    parametric,
    proportions,
    regression,
)
from riskset.reports.kinds.analyses.base import FitPresenter

ANALYSIS_PRESENTERS: Mapping[str, type[FitPresenter[Any, Any]]] = {
    "parametric": parametric.ParametricPresenter,
    "compare": parametric.ComparePresenter,
    "cox": regression.CoxPresenter,
    "subgroups": comparisons.SubgroupsPresenter,
    "win-ratio": comparisons.WinRatioPresenter,
    "cumulative-incidence": competing.CumulativeIncidencePresenter,
    "fine-gray": competing.FineGrayPresenter,
    "kaplan-meier": nonparametric.KaplanMeierPresenter,
    "turnbull": nonparametric.TurnbullPresenter,
    "median-difference": nonparametric.MedianDifferencePresenter,
    "logrank": logrank.LogrankPresenter,
    "sequential-logrank": logrank.SequentialLogrankPresenter,
    "trial": logrank.TrialProcedurePresenter,
    "extrapolation": extrapolation.ExtrapolationPresenter,
    "event-forecast": event_forecast.EventForecastPresenter,
    "hybrid-mean": means.HybridMeanPresenter,
    "quality-adjusted-mean": means.QualityAdjustedMeanPresenter,
    "bernoulli-exponential": proportions.BernoulliExponentialPresenter,
    "proportions": proportions.ProportionsPresenter,
    "two-proportions": proportions.TwoProportionsTestPresenter,
}
