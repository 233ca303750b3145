"""Names and numbers as a reader sees them."""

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
    "p_value": "p-value",
    "piecewise-weibull": "Piecewise Weibull",
    "rmse": "RMSE",
    "rmst_ratio": "RMST ratio",
    "se": "SE",
    "weibull-ph": "Weibull (PH)",
    "z": "z",
}


def in_words(name: str) -> str:
    """One of our own names. Never give it a user's."""
    return WORDS.get(name) or name.replace("_", " ").replace("-", " ").capitalize()


def row_name(row: Mapping[str, Any]) -> str:
    """What a row of estimates or tests is about."""
    name = row["term"] + ("" if row.get("time") is None else f" at {row['time']:g}")
    return ", ".join(part for part in (name, row.get("group"), row.get("test")) if part)


def shown(value: Any, digits: int = 4) -> str:
    """A cell of a printed table."""
    if value is None:
        return "\u2013"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.1f}".removesuffix(".0") if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return str(value)
