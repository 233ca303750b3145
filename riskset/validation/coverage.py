"""Simulations in which every interval should cover and every test should hold its level."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskset.engine.families.catalogue import FAMILIES
from riskset.engine.families.model import Model
from riskset.engine.in_process import answer
from riskset.validation.checks import Check

Json = dict[str, Any]
_SHAPES: dict[str | None, Json] = {
    None: {},
    "cuts": {"knots": [0.7]},
    "spline": {"knots": [0.1, 0.8, 3]},
    "minimum": {"minimum": 0.3},
}
_WEIBULL: Json = {"family": "weibull", "parameters": {"shape": 1.5, "scale": 2}}
_NO_EFFECT: Json = {"treatment": {"hazard_ratio": 1}}


@dataclass(frozen=True)
class CoverageCase:
    """Every null hypothesis in its scenario is true."""

    name: str
    scenario: Json
    analysis: Json
    replicates: int
    source: str = "the nominal level, within four Monte Carlo errors"

    def run(self) -> list[Check]:
        body = {"scenario": self.scenario, "analyses": [self.analysis], "replicates": self.replicates, "seed": 1}
        results = answer("simulations", body)
        rows = [row for row in results["estimates"] if row["coverage"] is not None]
        if (
            self.analysis["kind"] == "turnbull"
        ):  # a median's interval spans whole gaps between visits: 0.95 is its floor
            rows = [row | {"coverage": min(row["coverage"], 0.95)} if row["term"] == "median" else row for row in rows]
        checks = [self._check("coverage", row, 0.95) for row in rows]
        checks += [self._check("rejection", row, row["alpha"]) for row in results["tests"]]
        # Only a figure that has no true value, such as the mean under cure, may be absent throughout.
        wanted = [row for row in results["estimates"] if row["used"] or row["truth"] is not None] + results["tests"]
        failed = max(row["failed"] for row in wanted)
        return [*checks, Check("share of replicates with no result", 0, failed / self.replicates, 0.01)]

    def _check(self, figure: str, row: Json, nominal: float) -> Check:
        labels = ",".join(f"{key}={row[key]}" for key in ("term", "test", "group", "time") if row.get(key) is not None)
        return Check(
            f"{figure}[{labels}]", nominal, row[figure], 4 * math.sqrt(nominal * (1 - nominal) / self.replicates)
        )


def coverage_cases(replicates: int = 4000) -> Iterator[CoverageCase]:
    for name, (scenario, analysis) in (*_of_families(), *_of_analyses().items()):
        yield CoverageCase(f"coverage: {name}", {"n": 600} | scenario, analysis, replicates)


def _of_families() -> Iterator[tuple[str, tuple[Json, Json]]]:
    """Each at the middle of its typical ranges, with a covariate that has no effect."""
    for name, family in FAMILIES.items():
        shape = _SHAPES[family.knots_are]
        values = {p.name: sum(p.typical) / 2 for p in family.parameters_for(len(shape.get("knots", ())))}
        if family.has_negative_times:
            values["location"] += 12 * values["scale"]
        model = {"family": name, "parameters": values, **shape}
        with np.errstate(all="ignore"):
            middle, late = Model.model_validate(model).law().quantile(np.array([0.5, 0.9])).tolist()
        scenario: Json = {"model": model, "censoring": {"kind": "uniform", "minimum": middle, "maximum": 2 * late}}
        analysis = {"kind": "parametric", "family": name, "null": values, "times": [middle], **shape}
        if family.effect:
            scenario["covariates"] = {"x": {"distribution": "normal", "mean": 0, "sd": 1}}
            analysis |= {"covariates": ["x"], "profiles": [{"x": 1}]}
        yield name, (scenario, analysis)


def _of_analyses() -> dict[str, tuple[Json, Json]]:
    followed = {"model": _WEIBULL, "censoring": {"kind": "uniform", "minimum": 1, "maximum": 5}}
    trial = followed | _NO_EFFECT
    weibull = {"kind": "parametric", "family": "weibull", "null": {"shape": 1.5}}
    sites = {"covariates": {"site": {"distribution": "categorical", "levels": {"a": 2, "b": 1, "c": 1}}}}
    susceptible = _NO_EFFECT | {
        "n": 1500,
        "model": {"family": "exponential", "parameters": {"rate": 1}, "cure": {"fraction": 0.25}},
        "censoring": {"kind": "uniform", "minimum": 2.5, "maximum": 9},
    }
    cases: dict[str, tuple[Json, Json]] = {
        "weibull on intervals": (trial | {"visits": {"every": 0.5, "count": 10, "attendance": 0.8}}, weibull),
        "kaplan-meier": (trial, {"kind": "kaplan-meier", "times": [2], "quantiles": [0.25]}),
        "logrank": (trial, {"kind": "logrank"}),
        "logrank of three groups": (followed | sites, {"kind": "logrank", "by": "site"}),
        "weighted logrank in strata": (trial | sites, {"kind": "logrank", "strata": ["site"], "weights": {"gamma": 1}}),
        "max-combo": (trial, {"kind": "logrank", "weights": "max-combo"}),
        "cox": (trial | sites, {"kind": "cox", "covariates": ["arm", "site"]}),
        "global hybrid mean": (trial, {"kind": "hybrid-mean", "family": "weibull", "tau": 2}),
        "local hybrid mean": (
            trial | {"n": 2000},
            {"kind": "hybrid-mean", "family": "weibull", "tau": 2, "tail_from": 1},
        ),
        "quality-adjusted mean": (
            trial,
            {
                "kind": "quality-adjusted-mean",
                "family": "weibull",
                "states": [{"time": "time", "event": "event", "utility": 0.5}],
                "truth": {"mean": math.gamma(1 + 1 / 1.5), "mean_difference": 0},
            },
        ),
        "median difference": (trial | {"n": 200}, {"kind": "median-difference", "resamples": 200}),
        "bernoulli-exponential": (susceptible, {"kind": "bernoulli-exponential", "times": [2]}),
        "proportions": (susceptible, {"kind": "proportions", "horizon": 2}),
    }
    rival = trial | {"competing": {"model": {"family": "exponential", "median": 3}}}
    sexes = {"covariates": {"sex": {"distribution": "categorical", "levels": {"f": 1, "m": 1}}}}
    centres = {
        "covariates": {"centre": {"distribution": "categorical", "levels": dict.fromkeys(map(str, range(100)), 1)}}
    }
    progression = {
        "progression": {"model": {"family": "exponential", "median": 0.5}, "hazard_ratio": 1, "kendall": 0.3}
    }
    plateau = {"model": _WEIBULL | {"cure": {"fraction": 0.3}}, "censoring": {"kind": "uniform", "maximum": 14}}
    cases |= {
        "cumulative incidence": (rival, {"kind": "cumulative-incidence", "times": [2]}),
        "Gray's test of three groups": (rival | sites, {"kind": "cumulative-incidence", "by": "site", "times": [2]}),
        "fine-gray": (rival, {"kind": "fine-gray"}),
        "subgroups": (trial | sites, {"kind": "subgroups"}),
        "robust cox with an interaction": (
            trial | sexes,
            {"kind": "cox", "by": "arm", "covariates": ["sex", "arm:sex"], "variance": "robust"},
        ),
        "clustered cox": (trial | centres, {"kind": "cox", "cluster": "centre"}),
        "robust weibull": (trial, weibull | {"variance": "robust"}),
        "win ratio": (trial | progression, {"kind": "win-ratio"}),
        "win ratio in strata": (trial | progression | sites, {"kind": "win-ratio", "strata": ["site"]}),
        "profile limits": (trial | {"n": 100}, weibull | {"interval": "profile"}),
        "profile limits with cure": (plateau | {"n": 300}, weibull | {"cure": {}, "interval": "profile"}),
        "turnbull's bootstrap": (
            {"n": 300, "model": _WEIBULL, "visits": {"every": 1, "count": 4}},
            {"kind": "turnbull", "times": [2], "resamples": 200},
        ),
    }
    for cure in ({"kind": "mixture"}, {"kind": "promotion-time"}, {"kind": "negative-binomial", "dispersion": 0.5}):
        scenario = {
            "model": _WEIBULL | {"cure": cure | {"fraction": 0.3}},
            "censoring": {"kind": "uniform", "maximum": 14},
        }
        cases[f"{cure['kind']} cure"] = scenario, weibull | {"cure": cure, "null": {"shape": 1.5, "cure_fraction": 0.3}}
    return cases
