"""A trial of several hypotheses."""

from collections.abc import Iterator

from riskset.engine.analyses.trial.protocol import ALL, ANY, Cut, Hypothesis
from riskset.engine.data.table import level_name
from riskset.engine.designs.trial.request import TrialRequest
from riskset.engine.designs.trial.result import ExpectedCut, HypothesisLook, HypothesisPower, TrialResult
from riskset.reports.assumptions import scenario_in_words
from riskset.reports.kinds.analyses.logrank import logrank_in_words
from riskset.reports.kinds.base import KeyFigure
from riskset.reports.kinds.designs.base import DesignPresenter
from riskset.reports.kinds.designs.bounds import nominal_p, rule_in_words
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.hypotheses import graph_plot, hypothesis_bounds_plot, timeline_plot
from riskset.reports.plots.scenarios import scenarios_plot
from riskset.reports.printing import GRID, Draft
from riskset.reports.tables import Columns, flattened, stacked
from riskset.reports.words import counted, entered, entered_percent, joined, percent, rounded, sentences

_ENDPOINTS = {
    "pfs": "progression-free survival",
    "os": "overall survival",
    "composite": "the composite endpoint",
    "relevant": "the relevant endpoint",
    "additional": "the additional endpoint",
}
_EVENTS = {"pfs": "progressions or deaths", "os": "deaths", "event": "events"}


class TrialPresenter(DesignPresenter[TrialRequest, TrialResult]):
    method = (
        "The cuts' dates and events are their expectations under the scenario. Each hypothesis has group-sequential "
        "bounds for each alpha that the graph can give it, found by recursive numerical integration. Its power is as "
        "if it had held that alpha from the start: by Schoenfeld's formula where the hazard ratio is constant and the "
        "test plain, and otherwise by the log-rank statistic's mean and variance. The simulation gives the power "
        "within the graph. Cuts count from 0."
    )
    leading_tables = ("hypotheses", "cuts", "looks", "scenarios")
    not_tables = ("plans",)

    def headline(self) -> str:
        result = self.result
        powers = joined((f"{row.hypothesis} {self._power_span(row)}" for row in result.hypotheses), 4)
        over = f" over {self.unit.rounded(result.duration)}" if self.unit.name else ""
        return f"{self.request.scenario.n:,} patients and {counted(len(result.cuts), 'cut')}{over}: power for {powers}"

    def key_figures(self) -> Iterator[KeyFigure]:
        yield KeyFigure(label="Patients", value=f"{self.request.scenario.n:,}")
        cuts = counted(len(self.result.cuts), "cut")
        yield KeyFigure(label=self.unit.axis("Duration"), value=rounded(self.result.duration), note=cuts)
        for row in self.result.hypotheses[:3]:
            note = "from its initial alpha to its highest" if 0 < row.alpha < row.highest_alpha else None
            yield KeyFigure(label=f"Power for {row.hypothesis}", value=self._power_span(row), note=note)

    def facts(self) -> dict[str, str]:
        return {"Hypotheses": joined(hypothesis.name for hypothesis in self.request.hypotheses)}

    def paragraph(self) -> str:
        request, count = self.request, len(self.request.hypotheses)
        opening = f"The trial enrols {request.scenario.n:,} patients, and tests "
        if count == 1:
            opening += f"one hypothesis at a {request.level_in_words}."
        else:
            opening += (
                f"{count} hypotheses. The graphical procedure of Maurer and Bretz holds their family-wise error to a "
                f"{request.level_in_words}."
            )
        cuts = "; ".join(self._cut(*pair) for pair in zip(request.cuts, self.result.cuts, strict=True))
        return sentences(
            opening,
            "Only benefit is tested, at half of each level." if request.level["sides"] == 2 else None,
            scenario_in_words(request.scenario, self.unit),
            f"The data are analysed at {counted(len(request.cuts), 'cut')}: {cuts}.",
            *(
                text
                for pair in zip(request.hypotheses, self.result.hypotheses, strict=True)
                for text in self._tested(*pair)
            ),
            "An interim cut spends alpha by the lesser of its planned and observed events."
            if len(request.cuts) > 1
            else None,
            "When a hypothesis gains alpha, its bounds are found anew and its cuts so far are tested again."
            if any(hypothesis.passes_to for hypothesis in request.hypotheses)
            else None,
            self._simulated(),
        )

    def _events(self, endpoint: str | None) -> str:
        endpoint = endpoint or self.request.scenario.default_endpoint
        return _EVENTS.get(endpoint) or f"events of {_ENDPOINTS[endpoint]}"

    def _cut(self, cut: Cut, expected: ExpectedCut) -> str:
        waits = f" but not before {self.unit.at(cut.not_before).removeprefix('at ')}" if cut.not_before else ""
        if cut.time:
            return f"cut {expected.cut} {self.unit.at(cut.time)}{waits}"
        date = self.unit.at(float(f"{expected.time:.3g}"))
        return f"cut {expected.cut} after {cut.events:,} {self._events(cut.endpoint)}{waits}, expected {date}"

    def _tested(self, own: Hypothesis, power: HypothesisPower) -> Iterator[str]:
        looks = self._looks(own.name, power.alpha or power.highest_alpha)
        endpoint = _ENDPOINTS.get(own.endpoint or self.request.scenario.default_endpoint)
        arm = "treatment" if own.arm is None else f"the arm {level_name(own.arm)}"
        among = joined(f"{name} is {' or '.join(map(level_name, levels))}" for name, levels in own.subgroup.items())
        test = f"{logrank_in_words(own.strata, own.weights)} test"
        test += f" within levels of {joined(own.strata)}" if own.strata else ""
        test += f" against a margin of {entered(own.margin)}" if own.margin != 1 else ""
        yield (
            f"The hypothesis {own.name} compares {arm} with control{f' on {endpoint}' if endpoint else ''}"
            f"{f' among patients whose {among}' if own.where else ''}, by a {test}, at "
            f"{'cuts' if len(looks) > 1 else 'cut'} {joined((str(look.cut) for look in looks), 20)}, with "
            f"{joined((f'{look.events:,.0f}' for look in looks), 20)} events expected."
        )
        if len(looks) > 1:
            yield f"Its bounds {rule_in_words(own.efficacy)}."
        p_values = joined((nominal_p(look.nominal_p) for look in looks), 20)
        figures = f"it is rejected at a nominal p of at most {p_values}, and has {percent(looks[-1].power)} power"
        if not power.alpha:
            yield f"It starts with no alpha, and can come to hold {rounded(power.highest_alpha)}, at which {figures}."
        elif power.highest_alpha > power.alpha:
            yield (
                f"At its initial alpha of {rounded(power.alpha)} {figures}; at {rounded(power.highest_alpha)}, the "
                f"most that it can hold, the power is {percent(power.highest_power)}."
            )
        else:
            yield f"At its alpha of {rounded(power.alpha)} {figures}."
        if passed := [(name, share) for name, share in own.passes_to.items() if share]:
            parts = (f"{'all' if share == 1 else entered_percent(share)} to {name}" for name, share in passed)
            yield f"Once it is rejected, its alpha passes on: {joined(parts)}."

    def _looks(self, name: str, alpha: float) -> list[HypothesisLook]:
        return [look for look in self.result.looks if (look.hypothesis, look.alpha) == (name, alpha)]

    def _power_span(self, row: HypothesisPower) -> str:
        if not row.alpha:
            return f"up to {percent(row.highest_power, 0)}"
        return " to ".join(dict.fromkeys(percent(power, 0) for power in (row.power, row.highest_power)))

    def _simulated(self) -> str | None:
        rows = {row.term: row for row in self.simulated_tests(self.result.simulation)}
        if len(rows) <= 3:
            return self.check_in_words(self.result.simulation)
        one, every = rows.pop(ANY), rows.pop(ALL)
        each = joined(f"{name} in {percent(row.rejection)}" for name, row in rows.items())
        return (
            f"Of {counted(one.used, 'simulated trial')}, the graph rejected {each}; at least one hypothesis in "
            f"{percent(one.rejection)}, and all in {percent(every.rejection)}."
        )

    def _point_figures(self) -> list[dict[str, float | None]]:
        """Each other scenario's power by hypothesis: at its first alpha, or at its highest if it starts with none."""
        names = [hypothesis.name for hypothesis in self.request.hypotheses]
        found = []
        for point in self.result.scenarios:
            powers = {row.hypothesis: row.power if row.alpha else row.highest_power for row in point.hypotheses}
            found.append({f"power.{name}": powers.get(name) for name in names} | {"duration": point.duration})
        return found

    def own_tables(self) -> dict[str, Columns]:
        rows = [
            flattened(point.parameters, GRID) | figures | {"error.message": point.error and point.error.message}
            for point, figures in zip(self.result.scenarios, self._point_figures(), strict=True)
        ]
        return {"scenarios": stacked(rows)} if rows else {}

    def arrange(self, draft: Draft) -> None:
        draft.retitle("duration", self.unit.axis("Duration"))
        draft.retitle("time", self.unit.axis("Expected date"))
        if draft.name == "scenarios":
            draft.title = "Other scenarios"
            draft.retitle("error.message", "Why it is impossible")
            for hypothesis in self.request.hypotheses:
                draft.retitle(f"power.{hypothesis.name}", f"Power for {hypothesis.name}")
            draft.notes.append(
                "Power is at the initial alpha, or at the highest for a hypothesis that starts with none."
            )
        if draft.name == "hypotheses":
            draft.retitle("alpha", "Initial alpha")
            draft.notes.append("The power within the graph lies about between the two; the simulation gives it.")
        if draft.name == "looks":
            draft.notes.append("Power is by that cut, had the hypothesis held that alpha from the start.")

    def drawings(self) -> Iterator[Plot]:
        request, result = self.request, self.result
        yield graph_plot(request.hypotheses, request.level["alpha"])
        names = {endpoint: self._events(endpoint) for endpoint in result.curves.events}
        yield timeline_plot(result, names, self.unit)
        yield hypothesis_bounds_plot(result.looks)
        rows = self._point_figures()
        titles = {key: f"Power for {key[6:]}" if key != "duration" else "Duration" for key in (rows[0] if rows else ())}
        figures = {title: [row[key] for row in rows] for key, title in titles.items()}
        if plot := scenarios_plot([point.parameters for point in result.scenarios], figures):
            yield plot
