"""Simulations whose figures are tied to `ENGINE_VERSION`. After raising it: `python tests/release/figures.py`."""

import json
import math
from pathlib import Path

from riskset.engine import ENGINE_VERSION
from riskset.engine.in_process import answer

FILE = Path(__file__).with_name("figures.json")
COLUMNS = {
    "cells": ("censored", "events", "duration"),
    "estimates": ("truth", "mean", "empirical_se", "model_se", "coverage", "failed"),
    "tests": ("rejection", "failed"),
}
LABELS = ("cell", "analysis", "test", "term", "group", "time")

WEIBULL = {"family": "weibull", "parameters": {"shape": 1.5, "scale": 10}}
TRIAL = {
    "n": 120,
    "model": {"family": "exponential", "median": 12},
    "treatment": {"hazard_ratio": 0.6, "delay": 2, "allocation_ratio": 2},
    "accrual": {"durations": [4, 8], "weights": [1, 2]},
    "dropout": {"family": "exponential", "survival": {"time": 12, "probability": 0.95}},
    "censoring": {"kind": "fixed-events", "events": 70},
}
LOOKS = [{"information": 0.5, "efficacy_z": 2.8, "futility_z": 0}, {"information": 1, "efficacy_z": 1.98}]
FAMILIES = ("exponential", "weibull-ph", "gompertz", "lognormal", "loglogistic", "logistic", "gamma")
MODELS = [
    {"family": "gompertz", "parameters": {"shape": 0.1, "rate": 0.05}},
    {"family": "lognormal", "parameters": {"meanlog": 2, "sdlog": 0.8}},
    {"family": "loglogistic", "parameters": {"shape": 2, "scale": 8}},
    {"family": "logistic", "parameters": {"location": 10, "scale": 2}},
    {"family": "gamma", "parameters": {"shape": 2, "rate": 0.2}},
    {"family": "generalized-gamma", "parameters": {"mu": 2, "sigma": 0.7, "q": 0.5}},
    {"family": "piecewise-exponential", "parameters": {"rate_1": 0.05, "rate_2": 0.2}, "knots": [5]},
    {"family": "mixture", "components": [{"weight": 0.4, "model": WEIBULL}, {"weight": 0.6, "model": TRIAL["model"]}]},
    WEIBULL | {"cure": {"kind": "promotion-time", "fraction": 0.2}},
]
ENDPOINTS = {
    "relevant": {"probability": 0.3, "hazard_ratio": 0.8, "terminating": True},
    "additional": {"probability": 0.4, "hazard_ratio": 0.6, "shape": 1.5},
}
STATES = [
    {"time": "composite_time", "event": "composite_event", "utility": 1},
    {"time": "relevant_time", "event": "relevant_event", "utility": 0.5},
]


def study(scenario, *analyses, **more):
    return {"scenario": scenario, "analyses": list(analyses), "replicates": 40, "seed": 1} | more


def fit(family, **options):
    return {"kind": "parametric", "name": family, "family": family} | options


STUDIES = {
    "trial": study(
        TRIAL,
        {"kind": "logrank"},
        {"kind": "logrank", "name": "max-combo", "weights": "max-combo"},
        {"kind": "sequential-logrank", "looks": LOOKS},
        {"kind": "kaplan-meier", "times": [6]},
        {"kind": "median-difference", "resamples": 100},
        {"kind": "two-proportions"},
        alpha=0.025,
        sides=1,
    ),
    "covariates": study(
        {
            "n": 100,
            "model": WEIBULL | {"coefficients": {"age": 0.3, "dose": -0.2, "male": 0.2}},
            "covariates": {
                "age": {"distribution": "normal", "mean": 0, "sd": 1},
                "dose": {"distribution": "uniform", "minimum": 0, "maximum": 2},
                "male": {"distribution": "bernoulli", "probability": 0.4},
                "site": {"distribution": "categorical", "levels": {"a": 1, "b": 2}},
            },
            "censoring": {"kind": "exponential", "target": 0.3},
        },
        {"kind": "cox", "covariates": ["age", "dose", "male"], "strata": ["site"]},
        fit("weibull", covariates=["age", "dose", "male", "site"]),
    ),
    "fitted families": study(
        {"n": 100, "model": WEIBULL, "censoring": {"kind": "uniform", "minimum": 5, "maximum": 25}},
        *map(fit, FAMILIES),
        fit("generalized-gamma"),
        fit("spline"),
        fit("piecewise-exponential", knots=[6]),
        fit("piecewise-weibull", knots=[6]),
        {"kind": "compare", "families": ["weibull", "lognormal"]},
        {"kind": "hybrid-mean", "family": "weibull"},
    ),
    "drawn families": study(
        {"n": 40, "model": WEIBULL, "censoring": {"kind": "fixed-time", "time": 15}},
        fit("exponential"),
        grid={"model": MODELS},
    ),
    "cure": study(
        {
            "n": 150,
            "model": WEIBULL | {"cure": {"kind": "mixture", "fraction": 0.3}},
            "dropout": {"family": "exponential", "median": 60, "among": "cured"},
            "censoring": {"kind": "fixed-time", "time": 35},
        },
        fit("weibull", cure={"kind": "mixture"}),
        fit("weibull-ph", cure={"kind": "promotion-time"}),
        fit("weibull", name="dispersed", cure={"kind": "negative-binomial", "dispersion": -0.5}),
        {"kind": "bernoulli-exponential"},
        {"kind": "proportions", "horizon": 12},
    ),
    "visits": study(
        TRIAL | {"visits": {"every": 3, "count": 12, "attendance": 0.8, "share": 0.9}},
        fit("weibull"),
        {"kind": "turnbull", "times": [9]},
        {"kind": "cox", "imputation": "random"},
        {"kind": "sequential-logrank", "looks": LOOKS, "imputation": "midpoint"},
    ),
    "random walk": study({"n": 40, "model": WEIBULL, "sampler": {"kind": "metropolis-hastings"}}, fit("weibull")),
    "endpoints": study(
        {"n": 120, "endpoints": ENDPOINTS},
        {"kind": "cox", "endpoint": "composite"},
        {"kind": "logrank", "endpoint": "relevant"},
        {"kind": "quality-adjusted-mean", "states": STATES, "restricted": True},
        grid={"endpoints.copula": ["frank", "gumbel"]},
    ),
    "solve": study(
        {"n": 50, "model": WEIBULL, "treatment": {"model": WEIBULL | {"parameters": {"shape": 1.5, "scale": 16}}}},
        {"kind": "logrank"},
        solve={"for": "n", "power": 0.8},
        replicates=200,
    ),
}


def figures_of(results):
    """Each row's figures, by its table and labels."""
    figures = {}
    for table, columns in COLUMNS.items():
        for row in results[table]:
            name = " ".join([table, *(str(row[label]) for label in LABELS if row.get(label) is not None)])
            while name in figures:
                name += "'"
            figures[name] = [row[column] and float(f"{row[column]:.9g}") for column in columns]
    return figures


def moved(then, now):
    """The rows that differ by more than another processor's rounding could explain."""

    def close(a, b):
        return a is b if a is None or b is None else math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-9)

    same = {name for name in then.keys() & now.keys() if all(map(close, then[name], now[name]))}
    return [f"{name}: {then.get(name)} is now {now.get(name)}" for name in then | now if name not in same]


def rewrite(file, version, studies):
    """A study may be added at any time, but a figure moves only under a higher version."""
    recorded = json.loads(file.read_text()) if file.exists() else {"engine_version": "0", "studies": {}}
    if _rank(version) <= _rank(recorded["engine_version"]):
        changes = [line for name, then in recorded["studies"].items() for line in moved(then, studies.get(name, {}))]
        if changes or version != recorded["engine_version"]:
            raise SystemExit("\n".join([*changes, f"Raise ENGINE_VERSION above {recorded['engine_version']} first."]))
    text = json.dumps({"engine_version": version, "studies": studies})
    file.write_text(text.replace("], ", "],\n").replace("}, ", "},\n").replace(": {", ": {\n") + "\n")


def _rank(version):
    return [int(part) for part in version.split(".")]


if __name__ == "__main__":
    rewrite(FILE, ENGINE_VERSION, {name: figures_of(answer("simulations", body)) for name, body in STUDIES.items()})
