"""What is timed. A replicate is: draw the data, fit, and get the standard errors or the test."""

import math
from typing import Any, NamedTuple


class Workload(NamedTuple):
    title: str
    request: dict[str, Any]


def _one_sample(model: dict[str, Any], analysis: dict[str, Any], n: int = 100, until: float = 2.2) -> dict[str, Any]:
    scenario = {"n": n, "model": model, "censoring": {"kind": "uniform", "maximum": until}}
    return {"scenario": scenario, "analyses": [analysis]}


def _family(name: str, n: int = 100, until: float = 2.2, **parameters: float) -> dict[str, Any]:
    return _one_sample({"family": name, "parameters": parameters}, {"kind": "parametric", "family": name}, n, until)


_WEIBULL = {"family": "weibull", "parameters": {"shape": 1.5, "scale": 1}}
_CURED = _WEIBULL | {"cure": {"fraction": 0.3}}
_GOMPERTZ = {"family": "gompertz", "parameters": {"shape": 0.03, "rate": math.exp(-3.5)}, "coefficients": {"x": 0.5}}
_VISITED = {
    "n": 100,
    "model": _GOMPERTZ,
    "covariates": {"x": {"distribution": "normal", "mean": 0, "sd": 1}},
    "visits": {"every": 4, "count": 24},
}
_TRIAL = {
    "n": 500,
    "model": {"family": "exponential", "median": 12},
    "treatment": {"hazard_ratio": 0.75},
    "accrual": {"durations": [12]},
    "dropout": {"family": "exponential", "survival": {"time": 12, "probability": 0.95}},
    "censoring": {"kind": "fixed-events", "events": 350},
}
_LOOKS = [{"events": 117, "efficacy_z": 3.71}, {"events": 233, "efficacy_z": 2.51}, {"events": 350, "efficacy_z": 1.99}]
_BASELINE = {
    "age": {"distribution": "normal", "mean": 60, "sd": 10},
    "male": {"distribution": "bernoulli", "probability": 0.5},
    "region": {"distribution": "bernoulli", "probability": 0.3},
}
_ADJUSTED = {
    "scenario": _TRIAL | {"covariates": _BASELINE},
    "analyses": [{"kind": "cox", "covariates": ["arm", "age", "male"], "strata": ["region"]}],
}
_SPLINE = _one_sample(
    {"family": "spline", "knots": [0.05, 0.7, 3], "parameters": {"gamma_0": 0, "gamma_1": 1.3, "gamma_2": 0.02}},
    {"kind": "parametric", "family": "spline", "knots": 1},
    200,
)
_LIFE = {
    "scenario": {
        "n": 4192,
        "endpoints": {
            "relevant": {"probability": 0.05, "hazard_ratio": 0.825, "terminating": True},
            "additional": {"probability": 0.07, "hazard_ratio": 0.75},
            "spearman": 0.5,
        },
        "treatment": {"allocation_ratio": 1},
        "censoring": {"kind": "fixed-time", "time": 1},
    },
    "analyses": [
        {"kind": "logrank", "name": "composite", "endpoint": "composite"},
        {"kind": "logrank", "name": "relevant", "endpoint": "relevant"},
    ],
    "alpha": 0.05,
    "sides": 1,
}

WORKLOADS = {
    "W1": Workload("Weibull fit, n 100", _family("weibull", shape=1.5, scale=1)),
    "W2": Workload(
        "Weibull cure fit, n 200",
        _one_sample(_CURED, {"kind": "parametric", "family": "weibull", "cure": {"kind": "mixture"}}, 200, 3.15),
    ),
    "W3": Workload(
        "Gompertz regression on intervals, n 100",
        {"scenario": _VISITED, "analyses": [{"kind": "parametric", "family": "gompertz", "covariates": ["x"]}]},
    ),
    "W4": Workload("log-rank test, n 500", {"scenario": _TRIAL, "analyses": [{"kind": "logrank"}]}),
    "lognormal": Workload("log-normal fit, n 100", _family("lognormal", meanlog=-0.3, sdlog=0.8)),
    "loglogistic": Workload("log-logistic fit, n 100", _family("loglogistic", shape=2, scale=0.8)),
    "gengamma": Workload("generalised gamma fit, n 200", _family("generalized-gamma", 200, 3, mu=0, sigma=0.7, q=0.6)),
    "cox": Workload("Cox fit, n 500", {"scenario": _TRIAL, "analyses": [{"kind": "cox", "tests": ["wald"]}]}),
    "hybrid": Workload("hybrid mean, n 100", _one_sample(_WEIBULL, {"kind": "hybrid-mean", "family": "weibull"})),
    "rmst": Workload(
        "restricted means of two arms, n 500",
        {"scenario": _TRIAL, "analyses": [{"kind": "kaplan-meier", "times": [18]}]},
    ),
    "looks": Workload(
        "log-rank test at three looks, n 500",
        {"scenario": _TRIAL, "analyses": [{"kind": "sequential-logrank", "looks": _LOOKS}]},
    ),
    "max-combo": Workload(
        "max-combo test, n 500", {"scenario": _TRIAL, "analyses": [{"kind": "logrank", "weights": "max-combo"}]}
    ),
    "LIFE": Workload("the check of the LIFE trial's composite design", _LIFE),
    "cox-adjusted": Workload("stratified Cox fit of three terms, with all its tests, n 500", _ADJUSTED),
    "spline": Workload("spline drawn and fitted, n 200", _SPLINE),
}

_EFFECTS = {f"x{index}": -effect / 1.5 for index, effect in enumerate((0.5, -0.5, 0.25, -0.25, 0))}
_REGRESSION = _one_sample(
    _WEIBULL | {"coefficients": _EFFECTS},
    {"kind": "parametric", "family": "weibull", "covariates": [*_EFFECTS], "tests": ["wald"]},
    n=1_000_000,
)
_REGRESSION["scenario"]["covariates"] = {name: {"distribution": "normal", "mean": 0, "sd": 1} for name in _EFFECTS}
WORKLOADS["W5"] = Workload("Weibull regression, n 1,000,000, engine alone", _REGRESSION)
