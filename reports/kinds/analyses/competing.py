"""Cumulative incidence and Fine-Gray regression."""

from collections.abc import Iterator

from riskset.engine.analyses.competing.cumulative_incidence import CumulativeIncidence, CumulativeIncidenceResult
from riskset.engine.analyses.competing.fine_gray import FineGray, FineGrayResult
from riskset.reports.kinds.analyses.base import FitPresenter
from riskset.reports.kinds.analyses.regression import RegressionPresenter, covariance_table
from riskset.reports.kinds.base import KeyFigure
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.incidence import incidence_plot
from riskset.reports.tables import Columns
from riskset.reports.words import capitalised, counted, entered, joined, p_in_words, rounded


class CumulativeIncidencePresenter(FitPresenter[CumulativeIncidence, CumulativeIncidenceResult]):
    method = (
        "The cumulative incidence is the Aalen-Johansen estimate, in which a patient with a competing event can no "
        "longer have the event of interest. Its variance is the infinitesimal jackknife's, with limits on the log "
        "scale. Time lost is the area under the curve. Gray's test compares the groups' whole curves."
    )
    times = ("time_lost",)
    shares = ("incidence", "competing_incidence")

    @classmethod
    def test_name(cls, options: CumulativeIncidence, test: str) -> str:
        return "Gray's" if test == "gray" else super().test_name(options, test)

    def headline(self) -> str:
        for time in self.landmarks("incidence"):
            return self.briefly("Cumulative incidence", "incidence", time)
        return (
            super().headline()
            if self.result.tests
            else f"Cumulative incidence of {counted(self.result.events, 'event')}"
        )

    def key_figures(self) -> Iterator[KeyFigure]:
        yield from super().key_figures()
        yield KeyFigure(label="Competing events", value=entered(self.result.competing_events))
        for time in self.landmarks("incidence")[:1]:
            for row in self.rows("incidence", time)[:3]:
                name = ", ".join(filter(None, (f"Incidence {self.unit.at(time)}", self.group_name(row.group))))
                yield KeyFigure(label=name, value=self.figure(row, whole=False))

    def findings(self) -> Iterator[str | None]:
        yield f"The data also hold {counted(self.result.competing_events, 'competing event')}."
        for time in self.landmarks("incidence"):
            yield self.sentence("The cumulative incidence", "incidence", time)
            yield self.difference("incidence", time)
        for time in self.landmarks("incidence")[-1:]:
            yield self.sentence("The incidence of competing events", "competing_incidence", time)
            yield self.sentence("The mean time lost to the event", "time_lost", time)
        for test in self.result.tests[:1]:
            if test.statistic is not None:
                statistic = f"chi-square {rounded(test.statistic)} on {test.df} df"
                yield f"Gray's test gives {statistic}, {p_in_words(test.p_value, test.sides)}."

    def drawings(self) -> Iterator[Plot]:
        yield incidence_plot(self.curves(), self.time_axis, self.confidence)
        yield from self.estimate_plots()


class FineGrayPresenter(RegressionPresenter[FineGray, FineGrayResult]):
    method = (
        "Fine and Gray's model keeps patients with a competing event in the risk set, weighted by the chance of "
        "being still uncensored. A subdistribution hazard ratio below 1 means a lower cumulative incidence; it is not "
        "a ratio of rates among those still at risk. Ties follow Breslow, and the variance is the sandwich that "
        "allows for the estimated weights."
    )

    def headline(self) -> str:
        return capitalised(self.first_ratio() or self.title)

    def findings(self) -> Iterator[str | None]:
        yield f"The data also hold {counted(self.result.competing_events, 'competing event')}."
        yield f"A Fine-Gray model was fitted on {joined(self.request.covariate_lists()['/covariates'])}."
        yield from self.effects()

    def own_tables(self) -> dict[str, Columns]:
        return covariance_table(self.result.covariance)

    def drawings(self) -> Iterator[Plot]:
        yield from self.ratio_plots()
        yield incidence_plot(
            self.curves(), self.time_axis, self.confidence, " The curves are not adjusted for covariates."
        )
