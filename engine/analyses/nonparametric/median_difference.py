from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from riskset.engine.analyses.base import VETERAN
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.kaplan_meier import median_of
from riskset.engine.analyses.results import Details, FitResult
from riskset.engine.analyses.step_curves import plain_curves
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.ranks.product_limit import ProductLimit
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.spec import shown

_VALUES_AT_ONCE = 1 << 16


class BootstrapDetails(Details):
    resamples: int
    resamples_without_median: int


class MedianDifferenceResult(BootstrapDetails, FitResult):
    pass


class MedianDifference(Grouped):
    """The difference of Kaplan-Meier medians, with a percentile bootstrap within groups."""

    kind: Literal["median-difference"] = "median-difference"
    resamples: Annotated[int, Field(ge=20, le=100_000), shown("Bootstrap resamples", "count", advanced=True)] = 2000
    """More of them steady the interval's limits."""

    title = "Difference in medians"
    summary = "Difference of medians, with a bootstrap interval"
    example_in_study: ClassVar[dict[str, Any]] = {"by": "arm", "resamples": 200}
    example: ClassVar[dict[str, Any]] = VETERAN | {"by": "trt", "resamples": 500, "seed": 1}
    result = MedianDifferenceResult

    def seconds(self, rows: int, terms: int = 0) -> float:
        return (rows + 10) * self.resamples * 3.5e-8

    def run(self, batch: Batch, context: Context) -> Findings:
        if batch.weight is not None and ((batch.weight % 1).any() or batch.weight.sum() > 1e15):
            message = "The bootstrap resamples patients, so weights must be whole numbers of them."
            raise InvalidInput("invalid_weight", message, "/outcome/weight")
        findings, medians, resampled = Findings(), {}, {}
        for group, part in self.groups(batch, at_least=2):
            findings.estimates.append(median_of(ProductLimit(RiskSets(part)), group, "log", context))
            medians[group] = findings.estimates[-1].value
            resampled[group] = self._bootstrap(part, f"bootstrap {group}", context)
        control = self.control_of([str(group) for group in medians])
        for group in medians:
            if group != control:
                value, draws = medians[group] - medians[control], resampled[group] - resampled[control]
                findings.estimates.append(Estimate("median_difference", value, *self._spread(draws), group=group))
        missing = np.isnan(sum(resampled.values())).sum(axis=0)
        message = "Some resamples had no median. The interval leaves them out, and so may be too narrow."
        context.warn(missing > 0, "resamples_without_median", message, lambda: f"{missing[0]} of {self.resamples}:")
        findings.extras = lambda: BootstrapDetails(
            resamples=self.resamples,
            resamples_without_median=int(missing[0]),
            curves=plain_curves(self.groups(batch), context),
        )
        return findings

    def _bootstrap(self, batch: Batch, purpose: str, context: Context) -> Array:
        """Shaped (resamples, replicates). No replicate's draws depend on which others are analysed with it."""
        medians = []
        for replicate in range(batch.shape[0]):
            sets = RiskSets(batch.take_replicates(slice(replicate, replicate + 1)))
            medians.append(self._resampled_medians(sets, context.generator_of(replicate, purpose)))
        return np.concatenate(medians, axis=1)

    def _resampled_medians(self, sets: RiskSets, generator: np.random.Generator) -> Array:
        """A resample is a count for each row, so the data are sorted once. Shaped (resamples, replicates)."""
        (replicates, rows), counts = sets.batch.shape, sets.batch.counts
        medians, at_once = [], max(1, _VALUES_AT_ONCE // (replicates * rows))
        for done in range(0, self.resamples, at_once):
            shape = (min(at_once, self.resamples - done), replicates)
            if counts is None:
                picks = generator.integers(rows, size=(*shape, rows)) + rows * np.arange(np.prod(shape)).reshape(
                    *shape, 1
                )
                drawn = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape)
            else:
                total = counts.sum(axis=1)
                drawn = generator.multinomial(total.astype(np.int64), counts / np.maximum(total, 1)[:, None], shape)
            weight = sets.sorted(drawn.astype(float))
            medians.append(
                ProductLimit(sets, weight if sets.weight is None else weight * np.sign(sets.weight)).median()[0]
            )
        return np.concatenate(medians)

    def _spread(self, draws: Array) -> tuple[Array, Array, Array]:
        """The standard deviation and the percentile limits of the draws that exist."""
        ordered, count = np.sort(draws, axis=0), np.isfinite(draws).sum(axis=0)
        deviations = np.nan_to_num(draws - np.nan_to_num(draws).sum(axis=0) / count)
        limits = []
        for share in (0.5 - self.confidence / 2, 0.5 + self.confidence / 2):
            place, replicates = np.maximum(count - 1, 0) * share, np.arange(draws.shape[1])
            below, above = (ordered[rank.astype(int), replicates] for rank in (np.floor(place), np.ceil(place)))
            limits.append(below + (above - below) * (place % 1))
        return np.sqrt((deviations**2).sum(axis=0) / np.maximum(count - 1, 0)), limits[0], limits[1]
