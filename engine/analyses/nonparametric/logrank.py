from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from riskset.engine.analyses.base import VETERAN, require_events
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Findings, Test
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.results import Details, FitResult
from riskset.engine.analyses.step_curves import plain_curves
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.ranks.max_combo import WEIGHTS, max_combo_p_value
from riskset.engine.estimators.ranks.risk_sets import RiskSets, strata_codes
from riskset.engine.spec import Answer, Name, Number, Spec, shown

TERM, TEST = "treatment", "logrank"
Power = Annotated[float, Field(ge=0, le=100)]


class FlemingHarrington(Spec):
    """Each event time has the weight S^rho (1 - S)^gamma, with S the pooled curve just before it."""

    rho: Annotated[Power, shown("Weight on early events (rho)")] = 0
    """The power of pooled survival in each event's weight."""
    gamma: Annotated[Power, shown("Weight on late events (gamma)")] = 0
    """The power of one less pooled survival in each event's weight."""


class GroupCounts(Answer):
    group: str
    n: float
    observed: Number
    expected: Number


class WeightedLogrank(Answer):
    rho: float
    gamma: float
    z: Number


class LogrankDetails(Details):
    groups: list[GroupCounts]
    components: list[WeightedLogrank] = Field(default_factory=list)
    """The four statistics of max-combo."""


class LogrankResult(LogrankDetails, FitResult):
    pass


class Scores:
    """Observed and expected events of each group at each event time."""

    def __init__(self, batch: Batch, codes: Array, strata: Array | None = None, margin: float = 1.0) -> None:
        self.sets = sets = RiskSets(batch, codes, strata)
        self.margin = margin
        self.at_risk, self.events = sets.at_risk(sets.weight), sets.events(sets.weight)
        self.spread = self.events
        if sets.has_ties or sets.weight is not None:
            # The hypergeometric variance; weights that are not whole numbers may leave fewer than two at risk.
            left = np.maximum(self.at_risk - self.events, 0) / np.maximum(self.at_risk - 1, 1e-9)
            self.spread = self.events * np.minimum(left, 1)

    def of_group(self, code: int) -> tuple[Array, Array]:
        """The group's events, and its share of the risk."""
        weight, share = self._members(code)
        return self.sets.events(weight), share

    def _members(self, code: int) -> tuple[Array, Array]:
        member = np.asarray(self.sets.label == code)
        weight = member if self.sets.weight is None else member * self.sets.weight
        at_risk, pooled = self.sets.at_risk(weight), self.at_risk
        if self.margin != 1:
            at_risk, pooled = self.margin * at_risk, pooled + (self.margin - 1) * at_risk
        return weight, at_risk * (1 / np.maximum(pooled, 1e-300))

    @cached_property
    def _before(self) -> Array:
        logs = np.log(np.clip(1 - self.events / np.maximum(self.at_risk, 1e-300), 1e-30, 1))
        return np.minimum(np.exp(self.sets.so_far(logs) - logs), 1)

    def weights(self, rho: float, gamma: float) -> Array | float:
        return (self._before**rho if rho else 1.0) * ((1 - self._before) ** gamma if gamma else 1.0)

    def two_groups(self, code: int, powers: Sequence[tuple[float, float]]) -> tuple[Array, Array]:
        """The group's observed less expected events under each weight, and their covariance, replicates first."""
        if list(powers) == [(0, 0)]:
            weight, share = self._members(code)
            observed = weight * self.sets.is_event
            total = np.count_nonzero(observed, axis=1) if observed.dtype == bool else observed.sum(axis=1)
            score = total - np.vecdot(self.events, share)
            share *= 1 - share
            return score[:, None], np.vecdot(self.spread, share)[:, None, None]
        observed, share = self.of_group(code)
        weights = np.stack(np.broadcast_arrays(*(self.weights(*pair) for pair in powers), share)[:-1], axis=1)
        weighted = weights * (self.spread * share * (1 - share))[:, None]
        return np.vecdot(weights, (observed - self.events * share)[:, None]), np.vecdot(
            weighted[:, None], weights[:, :, None]
        )

    def many_groups(self, count: int, rho: float, gamma: float) -> tuple[Array, Array]:
        """The chi-square, and its degrees of freedom: a group that is never at risk with another adds none."""
        weight = self.weights(rho, gamma)
        used = np.flatnonzero(self.events.any(axis=0))
        root = (weight * np.sqrt(self.spread))[:, used]
        scores, shares = np.empty((len(root), count)), np.empty((len(root), count, len(used)))
        for code in range(count):
            observed, share = self.of_group(code)
            scores[:, code], shares[:, code] = (
                (weight * (observed - self.events * share)).sum(axis=1),
                share[:, used] * root,
            )
        covariance = np.vecdot(shares, root[:, None])[:, :, None] * np.eye(count) - shares @ shares.transpose(0, 2, 1)
        values, vectors = np.linalg.eigh(np.nan_to_num(covariance))
        kept = values > 1e-10 * np.maximum(values[:, -1:], 1e-3)
        parts = np.vecdot(vectors.transpose(0, 2, 1), scores[:, None]) ** 2 / np.where(kept, values, np.inf)
        return np.where(kept.any(axis=1), parts.sum(axis=1), np.nan), kept.sum(axis=1)


def logrank_z(batch: Batch, treated: Array, margin: float = 1.0) -> Array:
    """Observed less expected events among the rows marked 1, over its standard error; NaN with no information."""
    return _standardised(*Scores(batch, treated.astype(np.int64), margin=margin).two_groups(1, [(0, 0)]))[:, 0]


def _standardised(scores: Array, covariance: Array) -> Array:
    variance = np.einsum("rii->ri", covariance)
    return scores / np.sqrt(np.where(variance > 1e-12 * np.abs(scores), variance, np.nan))


class Logrank(Grouped):
    """The log-rank test. Its `z` is observed less expected events on treatment, so that below 0 is benefit."""

    kind: Literal["logrank"] = "logrank"
    strata: Annotated[list[Name], Field(max_length=20), shown("Stratify by", "columns")] = Field(default_factory=list)
    """Groups are compared within each combination of these columns."""
    weights: Annotated[
        FlemingHarrington | Literal["max-combo"], shown("Weights", advanced=True, choices={"max-combo": "Max-combo"})
    ] = FlemingHarrington()
    """Fleming-Harrington weights, by default equal; or `max-combo`, the largest of four weighted statistics."""
    margin: Annotated[float, Field(ge=1e-6, le=1e6), shown("Non-inferiority margin", "ratio", advanced=True)] = 1
    """The hazard ratio under the null; above 1 for non-inferiority."""

    title = "Log-rank test"
    summary = "Log-rank tests: stratified, weighted and max-combo"
    example_in_study: ClassVar[dict[str, Any]] = {"by": "arm"}
    example: ClassVar[dict[str, Any]] = VETERAN | {"by": "trt", "strata": ["celltype"]}
    result = LogrankResult

    def columns(self) -> dict[str, str]:
        return super().columns() | {f"/strata/{index}": name for index, name in enumerate(self.strata)}

    def seconds(self, rows: int, terms: int = 0) -> float:
        plain = rows * (3e-8 + 4e-8 * len(self.strata) + 6e-8 * (self.weights != FlemingHarrington()))
        return plain + 3e-5 * (self.weights == "max-combo")

    def run(self, batch: Batch, context: Context) -> Findings:
        codes, levels = self.levels(batch, at_least=2)
        if len(levels) > 2 and (
            self.weights == "max-combo" or self.margin != 1 or (context.single and context.sides == 1)
        ):
            message = (
                f"max-combo, a margin and one side each need two groups; by has {len(levels)}. Keep two with where."
            )
            raise InvalidInput("too_many_groups", message, "/by")
        if len(levels) * batch.shape[1] > 5e7:
            raise InvalidInput("too_many_groups", "So many rows can be compared in fewer groups only.", "/by")
        eventless = require_events(batch, context)
        scores = Scores(batch, codes, strata_codes(batch, self.strata), self.margin)
        treated, components = int(self.control_of(levels) == levels[0]), None
        if isinstance(self.weights, str):
            components, test = self._max_combo(scores, treated, context)
        elif len(levels) == 2:
            z = _standardised(*scores.two_groups(treated, [(self.weights.rho, self.weights.gamma)]))[:, 0]
            test = context.z_test(TERM, TEST, z, benefit=-1, squared=True)
        else:
            test = context.chi_square_test(
                TERM, TEST, *scores.many_groups(len(levels), self.weights.rho, self.weights.gamma)
            )
        message = (
            "The statistic has no variance: at no event that has weight are the groups at risk together with someone "
            "left over. If you gave weights, try the plain test."
        )
        context.refuse(np.isnan(test.statistic) & ~eventless, "no_information", message, "/by")

        def extras() -> LogrankDetails:
            counts = []
            for code, level in enumerate(levels):
                observed, share = scores.of_group(code)
                if self.margin != 1 and code != treated:
                    share = 1 - scores.of_group(treated)[1]
                n, expected = batch.total(1.0 * (codes == code))[0], (scores.events * share).sum()
                counts.append(GroupCounts(group=level, n=n, observed=observed.sum(), expected=expected))
            parts = [] if components is None else zip(WEIGHTS, components[0], strict=True)
            listed = [WeightedLogrank(rho=rho, gamma=gamma, z=z) for (rho, gamma), z in parts]
            return LogrankDetails(groups=counts, components=listed, curves=plain_curves(self.groups(batch), context))

        return Findings([], [test], extras)

    def _max_combo(self, scores: Scores, treated: int, context: Context) -> tuple[Array, Test]:
        totals, covariance = scores.two_groups(treated, WEIGHTS)
        each, sd = _standardised(totals, covariance), np.sqrt(np.einsum("rii->ri", covariance))
        sizes = np.abs(each) if context.sides == 2 else each * context.rejects_on(-1)
        z = np.take_along_axis(each, sizes.argmax(axis=1)[:, None], axis=1)[:, 0]
        correlation = covariance / (sd[:, None] * sd[:, :, None])
        p_value = max_combo_p_value(sizes.max(axis=1), correlation, context.sides, 200 if context.single else 10)
        return each, Test(TERM, TEST, z * z, p_value, z, sides=context.sides)
