from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from riskset.engine.analyses.base import Times, in_group
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.results import Details, FitResult
from riskset.engine.analyses.step_curves import turnbull_curve
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch, Column
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.ranks.ordering import TIED_WITHIN
from riskset.engine.estimators.turnbull import TurnbullCurve, resampled_curves
from riskset.engine.spec import Answer, Number, shown


class Mass(Answer):
    """The probability that the event falls in (lower, upper]; equal ends are an exact time."""

    group: str | None
    lower: float
    upper: Number
    probability: float


class TurnbullDetails(Details):
    log_likelihood: Number
    intervals: list[Mass]


class TurnbullResult(TurnbullDetails, FitResult):
    pass


class Turnbull(Grouped):
    """The nonparametric estimate for intervals. It places mass on stretches, and the curve falls at the end of each."""

    kind: Literal["turnbull"] = "turnbull"
    times: Annotated[Times, shown("Landmark times", "times")] = Field(default_factory=list)
    """When to give survival."""
    resamples: Annotated[Annotated[int, Field(ge=20, le=100_000)] | None, shown("Bootstrap resamples", "count")] = None
    """Gives standard errors and percentile intervals, from patients resampled within their groups; 1,000 is usual."""

    title = "Turnbull curves for interval-censored data"
    summary = "Turnbull's curve for interval-censored data"
    example_in_study: ClassVar[dict[str, Any]] = {"by": "arm", "times": [1]}
    example: ClassVar[dict[str, Any]] = {"data": "cosmesis", "by": "treatment", "times": [24]}
    result = TurnbullResult
    takes_intervals = True

    def count_rows(self, columns: Mapping[str, Column]) -> int:
        return len(self.times) * self.count_groups(columns) if self.times else 0

    def seconds(self, rows: int, terms: int = 0) -> float:
        each = rows * (1.5e-6 * max(1, (rows / 1000) ** (1 / 3)) + 1e-8 * len(self.times))
        return each + (self.resamples * (each + 2e-5) + 5e-3 if self.resamples else 0)

    def run(self, batch: Batch, context: Context) -> Findings:
        if batch.entry is not None:
            message = "turnbull takes no late entry, with which its estimate may not exist. Use parametric."
            raise InvalidInput("late_entry", message, "/outcome/entry")
        parts = dict(self.groups(batch))
        fits = {group: TurnbullCurve(part, 1e-10 if context.strict else 1e-7) for group, part in parts.items()}
        findings = Findings()
        for group, fit in fits.items():
            message = f"The search for the curve{in_group(group)} did not reach its maximum. Round the times more."
            context.refuse(~fit.converged, "no_convergence", message)
            estimates = self._read(fit, group, context)
            findings.estimates += self._with_limits(estimates, parts[group], context) if self.resamples else estimates

        findings.extras = lambda: _details(fits)
        return findings

    def _read(self, fit: TurnbullCurve, group: str | None, context: Context) -> list[Estimate]:
        replicates, reached = np.arange(len(fit.mass)), np.cumsum(fit.mass, axis=1)
        first = (reached >= 0.5 - 1e-7).argmax(axis=1)
        start = fit.upper[replicates, first]
        median = np.where(fit.converged & np.isfinite(start), fit.median(), np.nan)
        message = f"The curve{in_group(group)} stays above one half, so its median is null."
        context.warn(np.isinf(start), "median_not_reached", message)
        estimates = [Estimate("median", median, group=group)]
        vague = np.isfinite(start) & (fit.lower[replicates, first] < start)
        for time in dict.fromkeys(self.times):
            ended = fit.upper <= time * (1 + TIED_WITHIN)
            inside = (fit.mass > 1e-9) & ~ended & (fit.lower < time * (1 - TIED_WITHIN))
            unknown = (inside & np.isinf(fit.upper)).any(axis=1)
            message = f"Follow-up{in_group(group)} ends before some of the times, so survival is null there."
            context.warn(unknown, "beyond_follow_up", message)
            vague |= inside.any(axis=1) & ~unknown
            survival = np.where(unknown | ~fit.converged, np.nan, fit.survival(time))
            estimates.append(Estimate("survival", survival, group=group, time=time))
        message = (
            f"The median or a time{in_group(group)} lies inside a stretch over which the data cannot place the events. "
            "They are put at its end, which gives the largest value that the data allow; see intervals."
        )
        context.warn(vague, "not_unique", message)
        return estimates

    def _with_limits(self, estimates: list[Estimate], batch: Batch, context: Context) -> list[Estimate]:
        """Each replicate's resamples are a batch of their own."""
        assert self.resamples
        figures, tail = np.full((3, len(estimates), batch.shape[0]), np.nan), (1 - context.confidence) / 2
        for replicate in np.flatnonzero(batch.total() > 0).tolist():
            generator = context.generator_of(replicate, f"resamples of {estimates[0].group}")
            curves = resampled_curves(batch.take_replicates(slice(replicate, replicate + 1)), self.resamples, generator)
            least, most = np.sort(np.concatenate([_bounds(fit, estimates) for fit in curves], axis=-1))
            if (count := most.shape[1]) > 1:
                rank = max(int((count + 1) * tail + 1e-9), 1)
                figures[:, :, replicate] = most.std(axis=1, ddof=1), least[:, rank - 1], most[:, -rank]
        return [
            replace(row, se=se, lower=lower, upper=upper)
            for row, se, lower, upper in zip(estimates, *figures, strict=True)
        ]


def _bounds(resamples: TurnbullCurve, estimates: list[Estimate]) -> Array:
    """The least and the largest value that each allows. A median may lie anywhere in its stretch."""
    most = np.array([resamples.median() if row.time is None else resamples.survival(row.time) for row in estimates])
    least = np.vstack([resamples.earliest_median(), most[1:]])
    return np.array([least, most])[..., resamples.converged]


def _details(fits: dict[str | None, TurnbullCurve]) -> TurnbullDetails:
    return TurnbullDetails(
        curves=[turnbull_curve(fit, group) for group, fit in fits.items()],
        intervals=[
            Mass(group=group, lower=lower, upper=upper, probability=mass)
            for group, fit in fits.items()
            for lower, upper, mass in zip(*fit.support(), strict=True)
        ],
        log_likelihood=sum(fit.log_likelihood[0] for fit in fits.values()),
    )
