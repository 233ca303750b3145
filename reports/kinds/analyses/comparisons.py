"""Subgroups and the win ratio."""

from collections.abc import Iterator

from riskset.engine.analyses.nonparametric.win_ratio import (
    NET_BENEFIT,
    WIN_ODDS,
    WIN_RATIO,
    Tier,
    WinRatio,
    WinRatioResult,
)
from riskset.engine.analyses.regression.subgroups import INTERACTION, SubgroupRow, Subgroups, SubgroupsResult
from riskset.reports.kinds.analyses.base import FitPresenter
from riskset.reports.kinds.base import KeyFigure
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.comparisons import forest_plot, tiers_plot
from riskset.reports.printing import Column, Draft
from riskset.reports.words import (
    MISSING,
    capitalised,
    counted,
    entered,
    interval,
    joined,
    p_in_words,
    percent,
    rounded,
    sentences,
    shown,
)


class SubgroupsPresenter(FitPresenter[Subgroups, SubgroupsResult]):
    method = (
        "Each hazard ratio is from a Cox model of treatment alone on that subgroup's patients, with Efron's ties, any "
        "strata and Wald limits. Medians are Kaplan-Meier's. A factor's test is the likelihood-ratio test of adding "
        "its interaction with treatment. Nothing is adjusted for the number of subgroups."
    )
    leading_tables = ("subgroups", "tests")
    said_elsewhere = (*FitPresenter.said_elsewhere, "treatment")

    @classmethod
    def term_name(cls, options: Subgroups, term: str) -> str:
        return term

    @property
    def arms(self) -> tuple[str, str]:
        return self.group_name(self.result.treatment) or "", self.control or ""

    def _ratio(self, row: SubgroupRow) -> str:
        span = interval(row.ratio_lower, row.ratio_upper, 3)
        return "not estimable" if row.ratio is None else f"{rounded(row.ratio)} ({self.confidence} CI {span})"

    def headline(self) -> str:
        overall, *others = self.result.subgroups
        within = f"and in {counted(len(others), 'subgroup')}" if others else "with no subgroups named"
        return f"Hazard ratio {self._ratio(overall)} in all patients, {within}"

    def key_figures(self) -> Iterator[KeyFigure]:
        overall = self.result.subgroups[0]
        yield KeyFigure(label="Rows" if self.data.outcome.entry else "Patients", value=f"{self.result.n:,}")
        yield KeyFigure(label="Events", value=f"{self.result.events:,}")
        span = self._span(overall.ratio_lower, overall.ratio_upper)
        yield KeyFigure(label="Hazard ratio, all patients", value=rounded(overall.ratio), note=span)

    def findings(self) -> Iterator[str | None]:
        overall, *others = self.result.subgroups
        strata = f", stratified by {joined(self.request.strata)}," if self.request.strata else ""
        yield f"In all patients the hazard ratio of {self.arms[0]}{strata} is {self._ratio(overall)}."
        if len(known := sorted((row for row in others if row.ratio), key=lambda row: row.ratio or 0)) > 1:
            least, most = (f"{rounded(row.ratio)} ({row.factor} {row.level})" for row in (known[0], known[-1]))
            yield f"Across subgroups it runs from {least} to {most}."
        if tests := [
            f"{p_in_words(test.p_value)} for {test.term}" for test in self.result.tests if test.test == INTERACTION
        ]:
            yield f"Tests of interaction give {joined(tests)}."

    def prints(self, name: str) -> bool:
        return name != "estimates" and super().prints(name)  # the subgroups' table has the same ratios

    def arrange(self, draft: Draft) -> None:
        super().arrange(draft)
        if draft.name != "subgroups":
            return
        rows = self.result.subgroups[: len(draft.values["factor"])]
        names = ["All patients" if row.level is None else f"{row.factor}: {row.level}" for row in rows]
        draft.columns = {"subgroup": Column("Subgroup", names, False)}
        for arm, name in zip(("treatment", "control"), self.arms, strict=True):
            events, n, medians = (draft.values[f"{figure}_{arm}"] for figure in ("events", "n", "median"))
            counts = [f"{entered(seen)}/{entered(size)}" for seen, size in zip(events, n, strict=True)]
            cells = [
                rounded(time) if time is not None or not size else "not reached"
                for time, size in zip(medians, n, strict=True)
            ]
            draft.columns |= {
                f"n_{arm}": Column(f"Events/n, {name}", counts, True),
                f"median_{arm}": Column(f"Median, {name}", cells, True),
            }
        ratios = [self._ratio(row).replace(f"{self.confidence} CI ", "") for row in rows]
        draft.columns["ratio"] = Column(f"Hazard ratio ({self.confidence} CI)", ratios, True)

    def drawings(self) -> Iterator[Plot]:
        tests = {
            test.term: MISSING if test.p_value is None else "< 0.001" if test.p_value < 1e-3 else shown(test.p_value, 2)
            for test in self.result.tests
            if test.test == INTERACTION
        }
        yield forest_plot(self.result.subgroups, tests, self.arms, self.confidence)


class WinRatioPresenter(FitPresenter[WinRatio, WinRatioResult]):
    method = (
        "Every treated patient is paired with every control, within strata where there are any. A patient wins on an "
        "outcome if the other is known to have had its event first, and the most important outcome that decides "
        "settles the pair. The win ratio is wins over losses, the win odds count half of the undecided pairs on each "
        "side, and the net benefit is wins less losses as a share of all pairs. The variance is that of U-statistics "
        "(Bebu and Lachin). All three depend on how long patients were followed."
    )
    leading_tables = ("estimates", "tiers", "tests")
    shares = (NET_BENEFIT,)

    @property
    def endpoint(self) -> str | None:
        return ", then ".join(f"{one.time} with {one.event} = 1" for one in self.request.ranked)

    def headline(self) -> str:
        test = self.result.tests[0]
        p_value = f", {p_in_words(test.p_value, test.sides)}" if len(self.rows(WIN_RATIO)) == 1 else ""
        return self.briefly("Win ratio", WIN_RATIO) + p_value

    def key_figures(self) -> Iterator[KeyFigure]:
        yield KeyFigure(label="Patients", value=f"{self.result.n:,}")
        for row in self.result.estimates[:6]:
            name = f"{capitalised(self.term_name(self.request, row.term))}, {self.group_name(row.group)}"
            yield KeyFigure(label=name, value=rounded(row.estimate), note=self._span(row.lower, row.upper))

    def _pairs(self, group: str) -> float:
        first = next(tier for tier in self.result.tiers if tier.group == group)
        return first.wins + first.losses + first.undecided

    def _decided(self, tier: Tier) -> str:
        won, lost = (percent(count / self._pairs(tier.group)) for count in (tier.wins, tier.losses))
        return f"wins {won} and loses {lost} on {tier.outcome}"

    def paragraph(self) -> str:
        kept = f", kept where {self.subset}" if self.subset else ""
        strata = f", within strata of {joined(self.request.strata)}" if self.request.strata else ""
        return sentences(
            f"The data{f' ({self.file})' if self.file else ''} are {counted(self.result.n, 'patient')}{kept}.",
            f"Pairs are compared on {self.endpoint}{strata}. The control is {self.control}.",
            *self.findings(),
        )

    def findings(self) -> Iterator[str | None]:
        for row in self.rows(WIN_RATIO)[:4]:
            tiers = [tier for tier in self.result.tiers if tier.group == row.group]
            test, pairs = self.test_of(row), counted(self._pairs(tiers[0].group), "pair")
            yield f"Of {pairs}, {self.group_name(row.group)} {'; it then '.join(map(self._decided, tiers))}."
            yield f"The win ratio is {self.figure(row)}{f', {p_in_words(test.p_value, test.sides)}' if test else ''}."
        if self.request.strata:
            yield "The estimates weight the strata, and so differ a little from these counts of pairs."
        yield f"The win odds are {self.in_groups(self.rows(WIN_ODDS))}."
        yield self.sentence("The net benefit", NET_BENEFIT)

    def drawings(self) -> Iterator[Plot]:
        tiers, several = self.result.tiers, len(self.rows(WIN_RATIO)) > 1
        names = [f"{tier.outcome}, {self.group_name(tier.group)}" if several else tier.outcome for tier in tiers]
        yield tiers_plot(tiers, names, [self._pairs(tier.group) for tier in tiers])
