"""What riskset's answer is worth, beside the slow search."""

from typing import NamedTuple

import numpy as np

from benchmarks.sweep.datasets import Case, case
from benchmarks.sweep.slow_search import highest
from riskset.engine.errors import RisksetError
from riskset.engine.families.catalogue import FAMILIES
from riskset.engine.in_process import answer

FAULTS = ("lower peak", "below a nested model", "false refusal", "false peak")
_MARGIN = 1e-3  # in log-likelihood
_BEYOND_BELIEF = 20  # the slow search can miss a peak, but not one so much higher than its own


class Verdict(NamedTuple):
    seed: int
    name: str
    detail: str = ""


def judge(seed: int) -> Verdict:
    one = with_its_knots(case(seed))
    knots = one.options.get("knots") or ([one.options["minimum"]] if "minimum" in one.options else [])
    with np.errstate(all="ignore"):
        summit = highest(one, knots)
    about = f"{one.model}, {', '.join(one.traits)}"
    try:
        found = answer(one.route, one.request)
    except RisksetError as refusal:
        name = "false refusal" if summit.is_peak else "true refusal"
        return Verdict(seed, name, f"{about}: the search reached {summit.value:.4f}. {refusal.message}")
    value, warnings = found["log_likelihood"], {warning["code"] for warning in found["warnings"]}
    detail = f"{about}: {value:.4f}, where the search reached {summit.value:.4f}; {sorted(warnings)}"
    if value < _best_nested(one) - _MARGIN:
        return Verdict(seed, "below a nested model", detail)
    if value > summit.value + _BEYOND_BELIEF:
        return Verdict(seed, "false peak", detail)
    if value > summit.value - _MARGIN:
        return Verdict(seed, "the maximum", detail)
    if summit.is_peak:
        return Verdict(seed, "lower peak", detail)
    told = warnings & {"local_maximum", "better_limit"}
    return Verdict(seed, "below a limit at infinity, " + ("with a warning" if told else "in silence"), detail)


def with_its_knots(one: Case) -> Case:
    """At quantiles of the events, so that both searches have the same."""
    if "knots" not in one.options:
        return one
    columns, count = one.columns, one.options["knots"]
    if "upper" in columns:
        times = ((columns["lower"] + columns["upper"]) / 2)[columns["upper"] < 9999]
    else:
        times = columns["time"][columns["event"] > 0]
    knots = np.quantile(times if len(np.unique(times)) > 1 else [1, 2], np.linspace(0, 1, count + 2))
    knots = np.unique(knots if FAMILIES[one.model].knots_are == "spline" else knots[1:-1])
    return one._replace(options=one.options | {"knots": knots.tolist()})


def _best_nested(one: Case) -> float:
    simpler = {
        "weibull": ["exponential"],
        "weibull-ph": ["exponential"],
        "gompertz": ["exponential"],
        "gamma": ["exponential"],
        "generalized-gamma": ["weibull", "lognormal", "gamma"],
        "piecewise-exponential": ["exponential"],
        "piecewise-weibull": ["weibull-ph"],
        "spline": ["weibull-ph"],
    }
    requests = [one.request | {"family": name, "knots": None} for name in simpler.get(one.model, [])]
    requests += [one.request | {"cure": None}] if "cure" in one.options else []
    values = [-np.inf]
    for request in requests:
        try:
            values.append(answer(one.route, request)["log_likelihood"])
        except RisksetError:
            continue
    return max(values)
