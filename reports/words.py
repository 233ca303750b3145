"""Names and numbers as a reader sees them."""

import math
import re
from collections.abc import Mapping
from typing import Any

# Every other name reads well once its separators are spaces.
WORDS = {
    "aic": "AIC",
    "are": "Relative efficiency",
    "bernoulli-exponential": "Bernoulli-exponential",
    "bic": "BIC",
    "df": "df",
    "empirical_se": "Empirical SE",
    "generalized-gamma": "Generalised gamma",
    "kaplan-meier": "Kaplan-Meier",
    "log_likelihood": "Log-likelihood",
    "loglogistic": "Log-logistic",
    "lognormal": "Log-normal",
    "logrank": "Log-rank",
    "model_se": "Model SE",
    "mse": "MSE",
    "n": "Patients",
    "n_control": "Control",
    "n_exact": "Patients, unrounded",
    "n_treatment": "Treatment",
    "events_exact": "Events, unrounded",
    "events_null": "Events under the null",
    "null_log_likelihood": "Log-likelihood without covariates",
    "p_value": "p-value",
    "piecewise-weibull": "Piecewise Weibull",
    "rmse": "RMSE",
    "rmst_ratio": "RMST ratio",
    "se": "SE",
    "sequential-logrank": "Sequential log-rank",
    "stop_efficacy": "Chance of stopping for efficacy",
    "stop_efficacy_null": "Chance of stopping for efficacy, under the null",
    "stop_futility": "Chance of stopping for futility",
    "stop_futility_null": "Chance of stopping for futility, under the null",
    "weibull-ph": "Weibull (PH)",
    "z": "z",
}
TERMS = {
    "bernoulli_exponential": "Bernoulli-exponential",
    "cure_fraction": "cure fraction",
    "itt": "all patients",
    "kaplan_meier": "Kaplan-Meier",
    "mean_susceptible": "mean of the susceptible",
    "median_susceptible": "median of the susceptible",
    "rmst": "restricted mean",
    "stop_efficacy": "stopped for efficacy",
    "stop_futility": "stopped for futility",
    "susceptible_fraction": "susceptible fraction",
    "tail": "tail area",
}
PATHS = {
    "censoring.target": "Censored share",
    "censoring.time": "End of the study",
    "spearman": "Spearman correlation",
    "pearson": "Pearson correlation",
    "treatment.delay": "Delay of the effect",
    "treatment.hazard_ratio": "Hazard ratio",
    "visits.every": "Time between visits",
}
DIFFERENCE = "_difference"
MISSING = "\u2013"


def in_words(name: str) -> str:
    """One of our own names. Never give it a user's."""
    return WORDS.get(name) or name.replace("_", " ").replace("-", " ").capitalize()


def path_name(path: str) -> str:
    """A path of a grid. One that may hold a user's name, or is deep, stays as it was written."""
    short = path.removeprefix("scenario.")
    if short in PATHS or "." not in short:
        return PATHS.get(short) or in_words(short)
    part, _, field = short.partition(".")
    return f"{in_words(part)} {in_words(field).lower()}" if part != "covariates" and "." not in field else path


def term_name(term: str, request: Mapping[str, Any]) -> str:
    if term in regressors_of(request) or term.removeprefix("cure:") in regressors_of(request):
        return term
    if term.endswith(DIFFERENCE):
        return f"difference: {term_name(term.removesuffix(DIFFERENCE), {'states': request.get('states')})}"
    if term == "mean" and request.get("states"):
        return "quality-adjusted mean"
    return TERMS.get(term) or re.sub(r"^state_(\d+)$", r"time in state \1", term)


def group_name(group: str | None, request: Mapping[str, Any]) -> str | None:
    """A code such as 1 says nothing without its column."""
    is_code = group is not None and re.fullmatch(r"[-\d.]+|yes|no|true|false|y|n", group, re.IGNORECASE)
    return f"{request['by']}={group}" if is_code and request.get("by") else group


def row_name(row: Mapping[str, Any], request: Mapping[str, Any]) -> str:
    """What a row of estimates or tests is about."""
    name = term_name(row["term"], request) + ("" if row.get("time") is None else f" at {row['time']:g}")
    test = row.get("test") and f"{in_words(row['test'])} test"
    return ", ".join(part for part in (name, group_name(row.get("group"), request), test) if part)


def subset_name(request: Mapping[str, Any]) -> str:
    """The rows that a fit kept, such as one endpoint of a CDISC file."""
    return ", ".join(
        f"{name}={'/'.join(shown(level, 15) for level in (kept if isinstance(kept, list) else [kept]))}"
        for name, kept in (request.get("where") or {}).items()
    )


def regressors_of(request: Mapping[str, Any]) -> list[str]:
    return [*(request.get("covariates") or ()), *((request.get("cure") or {}).get("covariates") or ())]


def confidence_of(result: Mapping[str, Any]) -> str:
    return f"{100 * (result.get('request') or {}).get('confidence', 0.95):g}%"


def control_of(result: Mapping[str, Any]) -> str | None:
    """The group with which a fit compares the others. An older result shows it by its rows, or by its request."""
    request = result.get("request") or {}
    if result.get("control") is not None:
        return group_name(result["control"], request)
    if result.get("kind") == "logrank":
        from riskset.engine.data.table import matching_level  # brings numpy, which the client starts without

        levels = [row["group"] for row in result["groups"]]
        return group_name(matching_level(request.get("control", levels[0]), levels), request)
    rows = [row for row in result["estimates"] if row["group"] is not None]
    others = {row["group"] for row in rows} - {row["group"] for row in rows if row["term"].endswith(DIFFERENCE)}
    compared = any(row["term"].endswith(DIFFERENCE) for row in rows)
    return group_name(others.pop(), request) if compared and len(others) == 1 else None


def references_of(result: Mapping[str, Any]) -> str:
    """The levels with which a regression compares the others. An older result has only those of its request."""
    levels = result.get("reference") or (result.get("request") or {}).get("reference") or {}
    return ", ".join(f"{name}={shown(level, 15)}" for name, level in levels.items())


def shown(value: Any, digits: int = 4) -> str:
    """A cell of a printed table. A rounded number keeps its trailing zeros, and an exact one has none."""
    if value is None:
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if 10 ** (digits - 1) <= abs(float(short := f"{value:.{digits}g}")) < 1e12:
        return f"{value:.{int(digits > 3 and not value.is_integer())}f}"
    return short if math.isclose(float(short), value, rel_tol=1e-9) else f"{value:#.{digits}g}"


def interval(lower: float | None, upper: float | None, digits: int = 4) -> str | None:
    if lower is None and upper is None:
        return None
    return " to ".join("open" if end is None else shown(end, digits) for end in (lower, upper))


def with_error(value: float | None, error: float | None) -> str:
    """A simulated figure and its Monte Carlo error, both to the error's second digit."""
    if value is None or not error or not 1e-7 < error < 1e9 or abs(value) > 1e12:
        return shown(value) + ("" if value is None or error is None else f" ({error:.2g})")
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{places}f} ({error:.{places}f})"
