from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from riskset.engine.analyses.base import VETERAN, Times, in_group, require_events
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Findings
from riskset.engine.analyses.proportions.susceptibility import Susceptibility, WithSusceptibility
from riskset.engine.analyses.results import Curve, Details
from riskset.engine.analyses.step_curves import plain_curves
from riskset.engine.data.batch import Batch, Column
from riskset.engine.families.links import LOG, LOGIT
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import shown


class BernoulliExponential(WithSusceptibility):
    """How many will ever have the event, and how soon."""

    kind: Literal["bernoulli-exponential"] = "bernoulli-exponential"
    times: Annotated[Times, shown("Landmark times", "times")] = Field(default_factory=list)
    """When to give the proportion who have had the event."""

    title = "Bernoulli-exponential model"
    summary = "The share who will have the event, and their rate"
    example_in_study: ClassVar[dict[str, Any]] = {"by": "arm", "times": [1]}
    example: ClassVar[dict[str, Any]] = VETERAN | {"by": "trt", "times": [180]}

    def count_rows(self, columns: Mapping[str, Column]) -> int:
        return len(self.times) * self.count_groups(columns) if self.times else 0

    def run(self, batch: Batch, context: Context) -> Findings:
        findings, groups, laws = Findings(), dict(self.groups(batch)), {}
        for group, part in groups.items():
            empty = require_events(part, context, group)
            law = laws[group] = self.susceptibility(part, context, group)
            fraction, rate = law.fraction, law.rate
            message = f"The events{in_group(group)} give the rate no finite estimate, as when all are at time 0."
            context.refuse(np.isnan(rate) & ~empty, "no_maximum", message, "/outcome")
            message = f"Half or fewer{in_group(group)} ever have the event, so there is no median of all patients."
            context.warn(fraction <= 0.5, "infinite_median", message)
            median = np.where(fraction > 0.5, np.log(fraction / (fraction - 0.5)) / rate, np.nan)
            in_fraction = (1 / fraction - 1 / (fraction - 0.5)) / rate
            rows = {
                "susceptible_fraction": (fraction, np.where(law.boundary, np.nan, law.error(1, 0)), LOGIT),
                "rate": (rate, law.error(0, 1), LOG),
                "median": (median, law.error(in_fraction, -median / rate), LOG),
                "median_susceptible": (np.log(2) / rate, law.error(0, np.log(2) / rate**2), LOG),
                "mean_susceptible": (1 / rate, law.error(0, 1 / rate**2), LOG),
            }
            findings.estimates += [context.estimate(term, *row, group=group) for term, row in rows.items()]
            for time in dict.fromkeys(self.times):
                findings.estimates.append(
                    context.estimate("proportion", *law.proportion(time), LOGIT, group=group, time=time)
                )
        self.add_differences(findings, ["susceptible_fraction", "rate", "proportion"], context, benefit=-1)
        findings.extras = lambda: Details(
            curves=plain_curves(groups.items(), context)
            + [_curve(law, group, float(batch.time.max())) for group, law in laws.items()]
        )
        return findings

    def truth_in_group(self, term: str, time: float | None, truth: Truth) -> float | None:
        if term in ("median", "proportion") or not truth.arms:
            return truth.summary(term, time)
        if term == "susceptible_fraction":
            return 1 - truth.plateau()
        shares = np.array([0.5, 0.1, 0.9])
        times = truth.event_times(shares)
        if term == "median_susceptible":
            return float(times[0])
        rates = -np.log1p(-shares) / times
        if not np.ptp(rates) < 1e-6 * rates[0]:
            return None
        rate = truth.snapped(float(rates[0]))
        return rate if term == "rate" else 1 / rate


def _curve(law: Susceptibility, group: str | None, stop: float) -> Curve:
    times = stop * np.linspace(0, 1, 120) ** 1.5
    waiting = law.fraction * np.exp(-law.rate * times)
    survival = 1 - law.fraction + waiting
    lists: dict[str, Any] = {"time": times, "survival": survival, "hazard": law.rate * waiting / survival}
    return Curve(
        group=group, source="bernoulli-exponential", **{name: values.tolist() for name, values in lists.items()}
    )
