from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from riskset.engine.analyses.base import VETERAN, require_events
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Findings, Test
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.nonparametric.weights import (
    UNWEIGHTED,
    MarginField,
    StrataField,
    WeightsField,
    correlation_of,
    each_weight,
    logrank_seconds,
    most_extreme,
)
from riskset.engine.analyses.results import Details, FitResult
from riskset.engine.analyses.step_curves import plain_curves
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.ranks.logrank import LogrankScores, standardised
from riskset.engine.estimators.ranks.max_combo import WEIGHTS, max_combo_p_value
from riskset.engine.estimators.ranks.risk_sets import strata_codes
from riskset.engine.spec import Answer, Number

TERM, TEST = "treatment", "logrank"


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


class Logrank(Grouped):
    """The log-rank test. Its `z` is observed less expected events on treatment, so that below 0 is benefit."""

    kind: Literal["logrank"] = "logrank"
    strata: StrataField = Field(default_factory=list)
    """Groups are compared within each combination of these columns."""
    weights: WeightsField = UNWEIGHTED
    """Fleming-Harrington or modest weights, by default equal; or `max-combo`, the largest of four statistics."""
    margin: MarginField = 1
    """The hazard ratio under the null; above 1 for non-inferiority."""

    title = "Log-rank test"
    summary = "Log-rank tests: stratified, weighted and max-combo"
    example_in_study: ClassVar[dict[str, Any]] = {"by": "arm"}
    example: ClassVar[dict[str, Any]] = VETERAN | {"by": "trt", "strata": ["celltype"]}
    result = LogrankResult

    def columns(self) -> dict[str, str]:
        return super().columns() | {f"/strata/{index}": name for index, name in enumerate(self.strata)}

    def compiled_gain(self) -> float:
        return 3.5

    def seconds(self, rows: int, terms: int = 0) -> float:
        return logrank_seconds(rows, self.strata, self.weights)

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
        scores = LogrankScores(batch, strata_codes(batch, self.strata), self.margin)
        treated, components = int(self.control_of(levels) == levels[0]), None
        if isinstance(self.weights, str):
            components, test = self._max_combo(scores, codes == treated, context)
        elif len(levels) == 2:
            z = standardised(*scores.two_groups(codes == treated, each_weight(self.weights)))[:, 0]
            test = context.z_test(TERM, TEST, z, benefit=-1, squared=True)
        else:
            test = context.chi_square_test(
                TERM, TEST, *scores.many_groups(codes, len(levels), each_weight(self.weights)[0])
            )
        message = (
            "The statistic has no variance: at no event that has weight are the groups at risk together with someone "
            "left over. If you gave weights, try the plain test."
        )
        context.refuse(np.isnan(test.statistic) & ~eventless, "no_information", message, "/by")

        def extras() -> LogrankDetails:
            counts, excess = [], 0.0
            for code, level in enumerate(levels):
                if len(levels) > 2:
                    excess = scores.two_groups(codes == code)[0].item()
                else:
                    excess = -excess if code else scores.two_groups(codes == treated)[0].item() * (-1) ** treated
                n, observed = (batch.total(1.0 * (codes == code) * rows)[0] for rows in (1, batch.event))
                counts.append(GroupCounts(group=level, n=n, observed=observed, expected=max(observed - excess, 0)))
            parts = [] if components is None else zip(WEIGHTS, components[0], strict=True)
            listed = [WeightedLogrank(rho=rho, gamma=gamma, z=z) for (rho, gamma), z in parts]
            return LogrankDetails(groups=counts, components=listed, curves=plain_curves(self.groups(batch), context))

        return Findings([], [test], extras)

    def _max_combo(self, scores: LogrankScores, treated: Array, context: Context) -> tuple[Array, Test]:
        totals, covariance = scores.two_groups(treated, each_weight(self.weights))
        each, sign = standardised(totals, covariance), context.rejects_on(-1)
        z = sign * most_extreme(sign * each, context.sides)
        largest = np.abs(z) if context.sides == 2 else sign * z
        p_value = max_combo_p_value(largest, correlation_of(covariance), context.sides, 200 if context.single else 10)
        return each, Test(TERM, TEST, z * z, p_value, z, sides=context.sides)
