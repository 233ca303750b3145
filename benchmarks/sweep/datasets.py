"""One dataset and its request for each seed. The data seldom come from the family that is fitted."""

from typing import Any, NamedTuple

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.families.catalogue import FAMILIES

MODELS = [*FAMILIES, "cox", "cox"]


class Case(NamedTuple):
    seed: int
    model: str
    traits: list[str]
    columns: dict[str, Array]
    """`time` and `event`, or `lower` and `upper`; perhaps `entry`, `stratum` and covariates."""
    options: dict[str, Any]

    @property
    def route(self) -> str:
        return "fits/cox" if self.model == "cox" else "fits/parametric"

    @property
    def request(self) -> dict[str, Any]:
        data = {name: [None if np.isinf(v) else v for v in values.tolist()] for name, values in self.columns.items()}
        outcome = {name: name for name in ("time", "event", "lower", "upper", "entry") if name in data}
        family = {} if self.model == "cox" else {"family": self.model}
        return {"data": data, "outcome": outcome, "tests": ["wald"], **family, **self.options}


def case(seed: int) -> Case:
    random, model = np.random.default_rng([seed, 11]), MODELS[seed % len(MODELS)]
    family, n = FAMILIES.get(model), int(random.choice([30, 50, 80, 150, 300]))
    count = random.integers(1, 4) if family is None else random.integers(0, 3) * bool(family.effect)
    traits = [str(kind) for kind in random.choice(["binary", "normal", "skewed", "outlier"], count)]
    covariates = {f"x{index}": _covariate(random, kind, n) for index, kind in enumerate(traits)}
    effect = sum((effect for _, effect in covariates.values()), np.zeros(n))
    columns = {name: values for name, (values, _) in covariates.items()}
    options: dict[str, Any] = {"covariates": [*columns]}

    time = _event_times(random, effect)
    end = np.quantile(time, random.uniform(0.6, 1.0)) * np.minimum(random.uniform(0.1, 4, n), 1.5)
    if family and random.random() < 0.3:
        traits.append("cure")
        options["cure"] = {"kind": str(random.choice(["mixture", "mixture", "promotion-time"]))}
        if family.effect and columns and random.random() < 0.3:
            options["cure"]["covariates"] = ["x0"]
        time = np.where(random.random(n) < random.choice([0, 0.2, 0.4]), np.inf, time)

    shape = str(random.choice(["right", "right", "late entry", "age scale", "intervals" if family else "strata"]))
    traits.append(shape)
    if shape == "age scale":
        columns |= _on_the_age_scale(random, effect)
    elif shape == "intervals":
        columns |= _between_visits(random, time, end)
    else:
        columns |= {"time": _rounded(random, np.minimum(time, end)), "event": 1.0 * (time <= end)}
    if shape == "late entry":
        columns["entry"] = columns["time"] * random.uniform(0, 0.9, n) * (random.random(n) < 0.6)
    if shape == "strata":
        columns["stratum"], options["strata"] = 1.0 * random.integers(0, 3, n), ["stratum"]
        columns["x0"] = columns["x0"] + random.choice([0, 30, 300]) * columns["stratum"]

    if family and family.knots_are == "minimum":
        ends = columns.get("time", columns.get("upper", time))
        options["minimum"] = 0.5 * float(ends.min())
    elif family and family.knots_are:
        options["knots"] = int(random.integers(1, 4 if model != "piecewise-weibull" else 3))
    return Case(seed, model, traits, columns, options)


def _covariate(random: np.random.Generator, kind: str, n: int) -> tuple[Array, Array]:
    """Its values, and their log hazard ratios."""
    slope = random.normal(0, 0.5)
    if kind == "binary":
        values = 1.0 * (random.random(n) < random.uniform(0.3, 0.7))
        return values, slope * values
    z = random.standard_normal(n)
    if kind == "skewed":
        values = np.exp(random.uniform(1, 3) * z)
        return values, np.clip(slope * values / 3, -12, 12) if random.random() < 0.5 else slope * z
    values, effect = np.round(60 + 10 * z), slope * z
    if kind == "outlier":
        values[0] = random.choice([999, 9999, 999_999])
        effect[0] = random.choice([0, 8 * np.sign(slope)])
    return values, effect


def _event_times(random: np.random.Generator, effect: Array) -> Array:
    level = random.standard_exponential(len(effect)) * np.exp(-effect)
    shape, unit = np.exp(random.uniform(-0.5, 1)), random.choice([1, 12, 365])
    weibull, gompertz = level ** (1 / shape), np.log1p(shape * level) / shape
    loglogistic = np.expm1(np.minimum(level, 30)) ** (0.7 / shape)
    return unit * np.maximum([weibull, gompertz, loglogistic][random.integers(3)], 1e-4)


def _rounded(random: np.random.Generator, time: Array) -> Array:
    step = np.median(time) / random.choice([20, 1e5])
    return np.ceil(time / step) * step


def _on_the_age_scale(random: np.random.Generator, effect: Array) -> dict[str, Array]:
    """Adults followed for some years, under a Gompertz force of mortality."""
    entry = np.round(random.uniform(45, 80, len(effect)), 1)
    level = random.standard_exponential(len(effect)) * np.exp(-effect)
    death = np.log(np.exp(0.09 * entry) + level * 0.09 / random.uniform(4e-5, 2e-4)) / 0.09
    end = entry + random.uniform(3, 15, len(effect))
    return {"entry": entry, "time": np.round(np.minimum(death, end) + 0.01, 2), "event": 1.0 * (death <= end)}


def _between_visits(random: np.random.Generator, time: Array, end: Array) -> dict[str, Array]:
    gap = end.max() / random.integers(6, 20)
    lower = np.floor(np.minimum(time, end) / gap) * gap
    never = np.inf if random.random() < 0.7 else 9999 * max(1, gap)
    lower = np.where(time <= end, lower, np.maximum(lower, gap))
    return {"lower": lower, "upper": np.where(time <= end, lower + gap, never)}
