from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from riskset.engine.analyses.base import Times, in_group
from riskset.engine.analyses.competing.base import (
    RELAPSE,
    CompetingDetails,
    Incidences,
    WithCompeting,
    as_share,
    competing_in,
)
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Findings, Test
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.regression.fitted_tests import wald_statistic
from riskset.engine.analyses.results import FitResult
from riskset.engine.data.batch import Batch, Column
from riskset.engine.estimators.ranks.incidence import gray_scores
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import shown

_MOST_POINTS = 10_000
_MOST_TESTED_GROUPS, _MOST_ROWS_BY_GROUPS = 20, 6_000_000  # Gray's covariance holds every group at every row


class CumulativeIncidenceResult(CompetingDetails, FitResult):
    pass


class CumulativeIncidence(WithCompeting, Grouped):
    """The share who have had the event by each time, where a competing event can forestall it."""

    kind: Literal["cumulative-incidence"] = "cumulative-incidence"
    times: Annotated[Times, shown("Landmark times", "times")] = Field(default_factory=list)
    """When to give the incidence of each kind of event, and the time lost to the one of interest."""

    title = "Cumulative incidence"
    summary = "Cumulative incidence under competing risks, with Gray's test"
    example_in_study: ClassVar[dict[str, Any]] = {"by": "arm", "times": [1]}
    example: ClassVar[dict[str, Any]] = RELAPSE | {"times": [12, 24]}
    result = CumulativeIncidenceResult

    def count_terms(self, columns: Mapping[str, Column]) -> int:
        return min(self.count_groups(columns), _MOST_TESTED_GROUPS) - 1

    def count_rows(self, columns: Mapping[str, Column]) -> int:
        return 5 * len(self.times) * self.count_groups(columns)

    def seconds(self, rows: int, terms: int = 0) -> float:
        groups = max(terms + 1, 2) if self.by else 0
        return rows * (2e-7 + 1.5e-7 * len(self.times) + groups * (1.5e-7 + 2e-8 * groups))

    def precedence(self, term: str) -> int:
        return {"treatment": 0, "incidence_difference": 1}.get(term, 2)

    def run(self, batch: Batch, context: Context) -> Findings:
        curves = {group: Incidences(part) for group, part in self.groups(batch)}
        findings = Findings(tests=[self._gray(batch, context)] if len(curves) > 1 else [])
        for group, curve in curves.items():
            for time in dict.fromkeys(self.times):
                findings.estimates += [
                    as_share("incidence", *curve.of_interest.at(time), context, group=group, time=time),
                    as_share("competing_incidence", *curve.competing.at(time), context, group=group, time=time),
                    context.estimate("time_lost", *curve.of_interest.time_lost(time), group=group, time=time),
                ]
            if self.times:
                message = f"Follow-up{in_group(group)} ends before some of the times, so the estimates are null there."
                context.warn(~curve.free.reaches(max(self.times)), "beyond_follow_up", message)
            if batch.entry is not None:
                emptied = (curve.free.survival[:, :-1] == 0) & (curve.free.events[:, 1:] > 0)
                message = (
                    f"All who are at risk{in_group(group)} have an event before the last patients enter, so later "
                    "events add nothing. Start the analysis later, when more are at risk."
                )
                context.warn(emptied.any(axis=1), "gap", message)
        self.add_differences(findings, ["incidence", "time_lost"], context, benefit=-1)
        findings.extras = lambda: CompetingDetails(
            curves=[
                curve.drawn(group, context, max(100, _MOST_POINTS // len(curves))) for group, curve in curves.items()
            ],
            competing_events=batch.total(1.0 * competing_in(batch))[0],
        )
        return findings

    def _gray(self, batch: Batch, context: Context) -> Test:
        codes, levels = self.levels(batch, at_least=2)
        control, everyone = self.control_of(levels), np.ones(batch.shape[0], bool)
        statistic = z = np.full(batch.shape[0], np.nan)
        if batch.entry is not None:
            context.warn(everyone, "no_test", "Gray's test takes no late entry, so it is null. Compare at set times.")
        elif len(levels) > _MOST_TESTED_GROUPS or (
            len(levels) > 2 and len(levels) * batch.shape[1] > _MOST_ROWS_BY_GROUPS
        ):
            context.warn(everyone, "no_test", "There are too many groups for Gray's test, so it is null. Merge some.")
        else:
            order = sorted(range(len(levels)), key=lambda code: levels[code] != control)
            scores, covariance = gray_scores(batch, [codes == code for code in order])
            statistic = wald_statistic(scores, covariance)
            z = np.sign(scores[0]) * np.sqrt(statistic)
            message = "No event of interest falls while the groups are at risk together, so Gray's test is null."
            context.warn(np.isnan(statistic), "no_test", message)
        if len(levels) == 2:
            return context.z_test("treatment", "gray", z, benefit=-1, squared=True)
        return context.chi_square_test("treatment", "gray", statistic, len(levels) - 1)

    def truth_in_group(self, term: str, time: float | None, truth: Truth) -> float | None:
        if time is None or not truth.arms:
            return None
        if term == "time_lost":
            return truth.pooled(lambda arm: arm.time_lost(time))
        own = truth.summary("incidence", time)
        if term == "incidence" or own is None:
            return own
        return max(1 - own - truth.pooled(lambda arm: arm.free_of_events(time)), 0.0)
