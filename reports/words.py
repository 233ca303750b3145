"""Names and numbers as a reader sees them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

# Every other name reads well once its separators are spaces.
WORDS = {
    "aic": "AIC",
    "are": "Relative efficiency",
    "bernoulli-exponential": "Bernoulli-exponential",
    "bic": "BIC",
    "fine-gray": "Fine-Gray",
    "df": "df",
    "empirical_se": "Empirical SE",
    "generalized-gamma": "Generalised gamma",
    "group_estimates": "Estimates for each group",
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
    "spline-normal": "Normal spline",
    "spline-odds": "Odds spline",
    "stop_efficacy": "Chance of stopping for efficacy",
    "stop_efficacy_null": "Chance of stopping for efficacy, under the null",
    "stop_futility": "Chance of stopping for futility",
    "stop_futility_null": "Chance of stopping for futility, under the null",
    "weibull-ph": "Weibull (PH)",
    "z": "z",
}
TERMS = {
    "bernoulli_exponential": "Bernoulli-exponential",
    "competing_incidence": "incidence of competing events",
    "cure_fraction": "cure fraction",
    "median_follow_up": "median follow-up",
    "net_benefit": "net benefit",
    "rmst_ratio": "ratio of restricted means",
    "time_lost": "time lost",
    "win_odds": "win odds",
    "win_ratio": "win ratio",
    "discounted_life_years": "discounted life-years",
    "life_years": "life-years",
    "itt": "all patients",
    "log_odds_ratio": "log odds ratio",
    "log_risk_ratio": "log risk ratio",
    "kaplan_meier": "Kaplan-Meier",
    "mean_susceptible": "mean of the susceptible",
    "median_susceptible": "median of the susceptible",
    "risk_difference": "risk difference",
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
PROPER_NAMES = ("Weibull", "Gompertz", "Kaplan", "Bernoulli", "Wald", "Cox", "Turnbull")
CALENDAR_UNITS = ("second", "minute", "hour", "day", "week", "month", "quarter", "year", "cycle")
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


def term_in_words(term: str) -> str:
    """One of an analysis's own terms. Never give it a covariate."""
    if term.endswith(DIFFERENCE) and term not in TERMS:
        return f"difference: {term_in_words(term.removesuffix(DIFFERENCE))}"
    if term.startswith("quantile_"):
        return f"{entered_percent(float(term.removeprefix('quantile_')))} quantile"
    return TERMS.get(term, term)


def joined(parts: Iterable[str], most: int = 12) -> str:
    """As a sentence lists them."""
    *others, last = [*parts] or [""]
    if len(others) >= most:
        others, last = others[: most - 1], f"{len(others) - most + 2:,} more"
    return f"{', '.join(others)} and {last}" if others else last


def sentences(*parts: str | None) -> str:
    return " ".join(filter(None, parts))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def within_sentence(name: str) -> str:
    """One of our names in lower case, unless it is somebody's."""
    words = in_words(name)
    return words if words.startswith(PROPER_NAMES) or words[:2].isupper() else words[:1].lower() + words[1:]


def entered(value: float) -> str:
    """A number as it was typed."""
    return f"{value:,.10g}"


def rounded(value: float | None, digits: int = 3) -> str:
    return f"{value:,.0f}" if value is not None and 1000 <= abs(value) < 1e12 else shown(value, digits)


def percent(share: float | None, places: int = 1) -> str:
    """A computed share, which is never rounded to none or to all."""
    if share is None:
        return MISSING
    least = 10**-places
    if 0 < 100 * share < least or 0 < 100 * (1 - share) < least:
        return f"under {least:g}%" if share < 0.5 else f"over {100 - least:g}%"
    return f"{100 * share:.{places}f}%"


def entered_percent(share: float) -> str:
    return f"{100 * share:.8g}%"


def counted(count: float, noun: str) -> str:
    return f"{entered(count)} {noun}{'' if count == 1 else 's'}"


def p_in_words(p_value: float | None, sides: int = 2) -> str:
    if p_value is None:
        return "no p-value"
    return ("one-sided " if sides == 1 else "") + ("p < 0.0001" if p_value < 1e-4 else f"p = {p_value:#.3g}")


def level_in_words(alpha: float, sides: int) -> str:
    return f"{'one' if sides == 1 else 'two'}-sided significance level of {alpha:g}"


@dataclass(frozen=True, slots=True)
class TimeUnit:
    name: str | None = None

    @property
    def singular(self) -> str:
        name = self.name or "time unit"
        return name.lower().removesuffix("s") if name.lower().removesuffix("s") in CALENDAR_UNITS else name

    @property
    def plural(self) -> str:
        return f"{self.singular}s" if self.name is None or self.singular in CALENDAR_UNITS else self.name

    def entered(self, time: float) -> str:
        return f"{entered(time)} {self.singular if time == 1 else self.plural}"

    def rounded(self, time: float) -> str:
        return f"{rounded(time)} {self.singular if time == 1 else self.plural}"

    def at(self, time: float) -> str:
        return f"at {self.entered(time)}" if self.name else f"at time {entered(time)}"

    def axis(self, title: str) -> str:
        return f"{title} ({self.plural})" if self.name else title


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
