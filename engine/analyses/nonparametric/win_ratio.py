from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from riskset.engine.analyses.base import in_group
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.results import Details, FitResult
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch, Column
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.ranks.risk_sets import strata_codes
from riskset.engine.estimators.ranks.wins import Wins
from riskset.engine.families.links import IDENTITY, LOG
from riskset.engine.numerics.linear import quadratic
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import Answer, Name, Spec, shown

WIN_RATIO, WIN_ODDS, NET_BENEFIT = "win_ratio", "win_odds", "net_benefit"
_BY_IMPORTANCE = ("os", "pfs", "relevant", "additional")


class RankedOutcome(Spec):
    time: Annotated[Name, shown("Time to the event", "column")]
    """The column of the time to this event, or to its censoring."""
    event: Annotated[Name, shown("Event indicator", "column")]
    """The column that has 1 for this event, and 0 for a censored time."""

    def of(self, batch: Batch, pointer: str) -> Batch:
        time, event = batch.column(self.time, f"{pointer}/time"), batch.column(self.event, f"{pointer}/event")
        present = np.ones(batch.shape, bool) if batch.present is None else batch.present
        return Batch(np.where(present, time.values, 0.0), present & (event.values == 1))


class Tier(Answer):
    """The pairs that one outcome decides, over all strata."""

    outcome: str
    group: str
    wins: float
    losses: float
    undecided: float
    """The pairs that are left after it."""


class WinRatioDetails(Details):
    tiers: list[Tier]


class WinRatioResult(WinRatioDetails, FitResult):
    pass


class WinRatio(Grouped):
    """Compares every treated patient with every control, on the most important outcome that tells them apart."""

    kind: Literal["win-ratio"] = "win-ratio"
    outcomes: Annotated[list[RankedOutcome], Field(max_length=10), shown("Ranked outcomes")] = Field(
        default_factory=list
    )
    """Events to be avoided, the most important first. By default a scenario's two endpoints, or `time` and `event`."""
    strata: Annotated[list[Name], Field(max_length=10), shown("Stratify by", "columns")] = Field(default_factory=list)
    """Patients are paired only within each combination of these columns."""

    title = "Win ratio"
    summary = "Win ratio, win odds and net benefit on ranked outcomes"
    example_in_study: ClassVar[dict[str, Any]] = {"by": "arm"}
    example: ClassVar[dict[str, Any]] = {
        "data": {
            "arm": ["control"] * 8 + ["treatment"] * 8,
            "death": [4, 9, 12, 15, 18, 24, 24, 24, 7, 16, 20, 24, 24, 24, 24, 24],
            "died": [1, 1, 0, 1, 1, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 0],
            "admission": [2, 9, 5, 6, 18, 10, 24, 14, 7, 16, 11, 24, 19, 24, 8, 24],
            "admitted": [1, 0, 1, 1, 0, 1, 0, 1, 0, 0, 1, 0, 1, 0, 1, 0],
        },
        "by": "arm",
        "outcomes": [{"time": "death", "event": "died"}, {"time": "admission", "event": "admitted"}],
    }
    result = WinRatioResult
    reads_outcome = False

    @property
    def ranked(self) -> list[RankedOutcome]:
        return self.outcomes or [RankedOutcome(time="time", event="event")]

    def columns(self) -> dict[str, str]:
        return super().columns() | {f"/strata/{index}": name for index, name in enumerate(self.strata)}

    def outcome_pairs(self) -> dict[str, tuple[str, str]]:
        """The most important comes last, where its events are the ones that the answer counts."""
        return {f"/outcomes/{index}": (one.time, one.event) for index, one in reversed([*enumerate(self.ranked)])}

    def count_terms(self, columns: Mapping[str, Column]) -> int:
        return self.count_groups(columns) - 1

    def seconds(self, rows: int, terms: int = 0) -> float:
        pairs = 2e-9 * rows**2 * len(self.ranked) if len(self.ranked) > 2 else 0
        return 4e-7 * rows * len(self.ranked) * max(terms, 1) + pairs

    def precedence(self, term: str) -> int:
        return term != WIN_RATIO

    def in_study(self, scenario: Scenario) -> Self:
        names = source.endpoint_names if (source := scenario.endpoint_source) else ()
        own = [RankedOutcome(time=f"{name}_time", event=f"{name}_event") for name in _BY_IMPORTANCE if name in names]
        return super().in_study(scenario).model_copy(update={"outcomes": self.outcomes or own})

    def run(self, batch: Batch, context: Context) -> Findings:
        if batch.entry is not None:
            message = "win-ratio takes no late entry: a pair is compared from time 0. Leave entry out, or use cox."
            raise InvalidInput("late_entry", message, "/outcome/entry")
        if self.by in self.strata:
            raise InvalidInput("conflicting_fields", "No pair lies within a stratum of by. Leave it out.", "/strata")
        codes, levels = self.levels(batch, at_least=2)
        control, findings, compared = levels.index(self.control_of(levels)), Findings(), {}
        for code, group in enumerate(levels):
            if code != control:
                kept = (codes == code) | (codes == control)
                treated = (codes[:, kept[0]] if len(codes) == 1 else codes) == code
                compared[group] = wins = self._wins(batch.where(kept), treated)
                _check(wins, group, context, bool(self.strata))
                _add_figures(findings, wins, group, context)
        findings.extras = lambda: WinRatioDetails(
            tiers=[tier for group, wins in compared.items() for tier in self._tiers(wins, group)]
        )
        return findings

    def _wins(self, batch: Batch, treated: Array) -> Wins:
        outcomes = [one.of(batch, f"/outcomes/{index}") for index, one in enumerate(self.ranked)]
        strata = strata_codes(batch, self.strata)
        weight = np.ones(batch.shape) * (1.0 if batch.counts is None else batch.counts)
        strata = None if strata is None else np.broadcast_to(strata, batch.shape).copy()
        return Wins(outcomes, np.broadcast_to(treated, batch.shape), weight, strata)

    def _tiers(self, wins: Wins, group: str) -> list[Tier]:
        counts = wins.tiers[..., 0]
        left = np.maximum(np.vecdot(*wins.sizes)[0] - np.cumsum(counts.sum(axis=1)), 0)
        return [
            Tier(outcome=outcome.time, group=group, wins=won, losses=lost, undecided=undecided)
            for outcome, (won, lost), undecided in zip(self.ranked, counts, left, strict=True)
        ]

    def true_value(self, estimate: Estimate, truth: Truth) -> float | None:
        """Known where the groups differ on no endpoint. Otherwise it depends on how long patients are followed."""
        if self.by is None or estimate.group is None:
            return None
        names = source.endpoint_names if (source := truth.scenario.endpoint_source) else ()
        step = self.control_of(truth.levels(self.by)), estimate.group
        endpoints = [truth.of_endpoint(name) for name in names] or [truth]
        alike = all(endpoint.log_hazard_ratio(self.by, step, self.strata) == 0 for endpoint in endpoints)
        return float(estimate.term != NET_BENEFIT) if alike else None


def _check(wins: Wins, group: str, context: Context, has_strata: bool) -> None:
    fewer, more = np.minimum(*wins.sizes), np.maximum(*wins.sizes)
    message = f"No patient{in_group(group)} has a control to be paired with. Use fewer strata."
    context.refuse(fewer.sum(axis=1) == 0, "no_pairs", message, "/strata")
    if has_strata:
        message = (
            f"Some strata lack control or{in_group(group).removeprefix(' in')}, and their patients are in no pair."
        )
        context.warn(((fewer == 0) & (more > 0)).any(axis=1), "unpaired_strata", message)
        message = (
            "Many patients are in strata with under 5 in an arm, which makes intervals too short. Use fewer strata."
        )
        context.warn((fewer * (fewer < 5)).sum(axis=1) > 0.2 * fewer.sum(axis=1), "small_strata", message)
    message = f"The patients{in_group(group)} win no pair, or lose none, so the win ratio is null."
    context.warn((wins.shares == 0).any(axis=0), "no_win_ratio", message)


def _add_figures(findings: Findings, wins: Wins, group: str, context: Context) -> None:
    """Errors follow by the delta method, on the log scale for the two ratios."""
    won, lost = wins.shares
    net, signs = won - lost, np.array([[1.0], [-1.0]])
    figures = {
        WIN_RATIO: (np.log(won / lost), signs / wins.shares, LOG),
        WIN_ODDS: (2 * np.arctanh(net), 2 * signs / (1 - net**2), LOG),
        NET_BENEFIT: (net, signs, IDENTITY),
    }
    for term, (linked, slopes, link) in figures.items():
        linked = np.where(np.isfinite(linked), linked, np.nan)
        value, se = link.back(linked), np.sqrt(np.maximum(quadratic(wins.covariance, slopes), 0))
        context.warn(se == 0, "no_test", f"A standard error{in_group(group)} is 0, so its test is null.")
        findings.estimates.append(context.estimate(term, value, se * link.slope(value), link, group=group))
        findings.tests.append(context.z_test(term, "wald", linked / se, group=group))
