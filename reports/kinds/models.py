"""What follows from a model or a scenario alone: curves, samples, calibrations, and one replicate of a simulation."""

from typing import ClassVar

from riskset.engine.curves import CurvesResult
from riskset.engine.samples import CalibrationRequest, CalibrationResult, SampleResult
from riskset.engine.scenario.censoring import Censoring
from riskset.engine.simulation.results import Replay
from riskset.reports.assumptions import censoring_in_words, scenario_in_words
from riskset.reports.kinds.base import Presenter
from riskset.reports.tables import Columns, row_count
from riskset.reports.words import counted, percent, rounded, sentences

_ALONG_TIMES = ("times", "survival", "hazard", "cumulative_hazard", "density", "rmst")


class CurvesPresenter(Presenter[None, CurvesResult]):
    method = "The curves are those of the model as it was given. Nothing is estimated."
    leading_tables = ("curve",)
    not_tables = _ALONG_TIMES

    def headline(self) -> str:
        figures = {"Median": self.result.median, "mean": self.result.mean}
        return ", ".join(f"{name} {'infinite' if time is None else rounded(time)}" for name, time in figures.items())

    def own_tables(self) -> dict[str, Columns]:
        return {"curve": {name: getattr(self.result, name) for name in _ALONG_TIMES}}


class SamplePresenter(Presenter[None, SampleResult]):
    method = "One dataset is drawn from the scenario. The same request, seed and engine give the same rows."
    not_tables = ("data",)

    def headline(self) -> str:
        return f"{counted(row_count(self.result.data), 'patient')}, drawn with the seed {self.result.seed}"

    def own_tables(self) -> dict[str, Columns]:
        return {"data": self.result.data}


class ReplayPresenter(Presenter[None, Replay]):
    method = "One replicate of a simulation is drawn again, and analysed as it was there."
    not_tables = ("data",)
    leading_tables = ("data",)

    def headline(self) -> str:
        return f"One replicate of {counted(row_count(self.result.data), 'patient')}"

    def own_tables(self) -> dict[str, Columns]:
        return {"data": self.result.data}


class CalibrationPresenter(Presenter[CalibrationRequest, CalibrationResult]):
    method = (
        "The censoring scheme's parameter is solved so that the expected censored share, integrated numerically over "
        "the whole scenario, equals the target."
    )
    figure_names: ClassVar = {"censored": "Censored share", "floor": "Censored share with endless follow-up"}

    def headline(self) -> str:
        return f"{percent(self.result.censored)} of patients censored"

    def paragraph(self) -> str:
        solved = self.result.censoring and Censoring.model_validate(self.result.censoring)
        return sentences(
            scenario_in_words(self.request.scenario, self.unit, with_end=False),
            censoring_in_words(solved, self.unit) if solved else None,
            f"Then {percent(self.result.censored)} of patients are expected to be censored; with endless follow-up "
            f"it would be {percent(self.result.floor)}.",
        )
