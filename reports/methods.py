"""What a report says about the method. A kind that is missing here is described by its own summary."""

from typing import Any

METHODS = {
    "parametric": (
        "The model is fitted by maximum likelihood. Each row contributes its density if its time is exact, and the "
        "probability of its interval if it is censored, conditional on its entry time. Standard errors come from the "
        "observed information, and those of derived quantities from the delta method."
    ),
    "compare": (
        "Each family is fitted to the same rows by maximum likelihood, and the families are ranked by Akaike's "
        "information criterion. A weight is a family's relative likelihood, exp(-(AIC - least AIC) / 2), as a share "
        "of the total. A good rank says nothing about times beyond the data."
    ),
    "kaplan-meier": (
        "Survival is the product-limit estimate of Kaplan and Meier, with Greenwood's variance. The median is the "
        "first time at which it reaches one half, and its limits are where the confidence band does. The restricted "
        "mean is the area under the curve up to the stated time."
    ),
    "turnbull": (
        "Survival is Turnbull's nonparametric maximum-likelihood estimate for interval-censored data. The data do "
        "not say how the curve falls inside an interval that carries probability."
    ),
    "logrank": (
        "At each event time, each group's events are compared with those expected if all groups had the same hazard. "
        "The differences are summed, within strata and with Fleming-Harrington weights where the inputs give them, "
        "and referred to their hypergeometric variance. A negative z favours treatment."
    ),
    "sequential-logrank": (
        "The log-rank test is applied to the data as they stood at each look's count of events. The trial stops at "
        "the first look where the statistic crosses a bound, and rejects if that is an efficacy bound."
    ),
    "cox": (
        "Hazard ratios maximise Cox's partial likelihood, with Efron's treatment of ties unless the inputs name "
        "Breslow's. Intervals are Wald intervals on the log scale. A small p-value in the test of proportional hazards "
        "says that a hazard ratio changes with time."
    ),
    "hybrid-mean": (
        "Mean survival is the area under the Kaplan-Meier curve up to tau, plus the area under a fitted parametric "
        "tail beyond it (Gong and Fang, 2012). Its variance sums each patient's influence on both parts. The tail is "
        "an extrapolation: judge it by its share of the mean and by the residuals."
    ),
    "quality-adjusted-mean": (
        "The mean time spent in each health state is the difference between the hybrid means of its end and of its "
        "start. These times are weighted by their utilities and summed. The variance combines each patient's "
        "influence on all the curves."
    ),
    "median-difference": (
        "Medians are those of the Kaplan-Meier curves. The interval of their difference is a percentile bootstrap, "
        "with patients resampled within their groups."
    ),
    "bernoulli-exponential": (
        "A fraction of the patients is susceptible to the event and has it after an exponential time; the rest never "
        "have it. The proportion with the event by a given time follows from the fraction and the rate."
    ),
    "proportions": (
        "The proportion with the event by the horizon is estimated in four ways: among all patients, among those "
        "who completed, from the Kaplan-Meier curve, and from the Bernoulli-exponential model. The first "
        "two can be biased when patients drop out."
    ),
    "composite": (
        "The times to the relevant and the additional endpoint have Weibull margins joined by a copula, and the "
        "composite is the first of the two. Its asymptotic relative efficiency (Gómez and Lagakos, 2013) is the number "
        "of patients that a log-rank test needs on the relevant endpoint, over the number that it needs on the "
        "composite. The size for the composite is that for the relevant endpoint, divided by this ratio."
    ),
    "composite-binary": (
        "The composite occurs if either binary endpoint does, and its probability follows from theirs and from their "
        "Pearson correlation (Bofill Roig and Gómez Melis). Its relative efficiency compares the test on the composite "
        "with that on the relevant endpoint. Sizes use the normal approximation for two proportions."
    ),
    "combine-components": (
        "The probability of having any of the components lies between the largest of theirs and their sum. The range "
        "of the hazard ratio is that of the first event's, over time and over the correlation between components."
    ),
    "two-arm": (
        "The trial is sized for a log-rank test, by the formula that the results name. Each arm's chance of an event "
        "is integrated over accrual, dropout and follow-up. Bounds at interim looks follow error-spending functions "
        "and are found by recursive numerical integration; futility bounds do not bind."
    ),
    "two-proportions": (
        "Two proportions are compared on the stated scale, by the normal approximation. With a "
        "margin, the pooled variance under the null is that of Farrington and Manning."
    ),
    "calibration": (
        "The censoring scheme's parameter is solved so that the expected censored share, integrated numerically over "
        "the whole scenario, equals the target."
    ),
    "simulation": (
        "For each cell of the grid, studies are drawn from the scenario and each is analysed. Bias, coverage and the "
        "share of rejections are taken over the replicates that were used; those that failed are counted beside them. "
        "The same request, seed and engine give the same figures."
    ),
}


def method_of(kind: str) -> str:
    return METHODS.get(kind) or getattr(kind_named(kind), "summary", "")


def kind_named(kind: str) -> Any:
    from riskset.engine.designs.catalogue import DESIGN_KINDS
    from riskset.engine.fits import FIT_KINDS

    return FIT_KINDS.get(kind) or DESIGN_KINDS.get(kind)
