"""A trial that compares two proportions."""

import math
from collections.abc import Iterator
from typing import ClassVar

from riskset.engine.designs.binary.result import TwoProportionsResult
from riskset.engine.designs.binary.two_proportions import BinaryDesign, TwoProportionsRequest
from riskset.engine.estimators.two_proportions import SCALES
from riskset.reports.assumptions import allocation_in_words, withdrawal_in_words
from riskset.reports.kinds.base import KeyFigure
from riskset.reports.kinds.designs.base import DesignPresenter, patients_in_words, size_figures
from riskset.reports.tables import Columns, record_of, stacked
from riskset.reports.words import entered_percent, in_words, percent, sentences, within_sentence


class TwoProportionsPresenter(DesignPresenter[TwoProportionsRequest, TwoProportionsResult]):
    method = (
        "Two proportions are compared on the stated scale, by the normal approximation. With a margin, the pooled "
        "variance under the null is that of Farrington and Manning."
    )
    not_tables = ("sample_size",)
    scenario_figures: ClassVar = {"sample_size.n": "Patients", "sample_size.events": "Events", "power": "Power"}

    @property
    def power(self) -> str:
        return entered_percent(self.request.power) if self.request.power else percent(self.result.power)

    def headline(self) -> str:
        control, treatment = map(entered_percent, (self.request.control, self.request.treatment))
        return f"{self.result.sample_size.n:,} patients: {self.power} power for {treatment} against {control}"

    def key_figures(self) -> Iterator[KeyFigure]:
        yield from size_figures(self.result.sample_size)
        yield KeyFigure(label="Power", value=self.power)

    def facts(self) -> dict[str, str]:
        return {"Test": f"{in_words(self.request.scale)}, {self.result.formula.title()}"}

    def paragraph(self) -> str:
        request, patients = self.request, patients_in_words(self.result.sample_size)
        size = f"{self.power} power needs {patients}" if request.power else f"{patients} give {self.power} power"
        return sentences(
            self._hypothesis(),
            f"It is assumed that {entered_percent(request.control)} of patients have the event on control, and "
            f"{entered_percent(request.treatment)} on treatment.",
            allocation_in_words(request.allocation_ratio),
            withdrawal_in_words(request.withdrawal),
            f"By the normal approximation, {size}.",
            self.check_in_words(self.result.simulation),
        )

    def _hypothesis(self) -> str:
        request = self.request
        value = f"{request.margin if request.scale == 'risk-difference' else math.exp(request.margin):.4g}"
        null, other = f"is {value}", "is not"
        if request.level["sides"] == 1:
            lower = SCALES[request.scale].contrast(request.control, request.treatment) < request.margin
            null, other = (f"is {value} or more", "is lower") if lower else (f"is {value} or less", "is higher")
        return (
            f"The trial tests the null hypothesis that the {within_sentence(request.scale)} of treatment against "
            f"control {null}, against the alternative that it {other}, by {binary_test(request, request.margin)} at a "
            f"{request.level_in_words}."
        )

    def own_tables(self) -> dict[str, Columns]:
        return {"sample_size": stacked([record_of(self.result.sample_size)])}


def binary_test(request: BinaryDesign, margin: float = 0) -> str:
    if request.pooled and margin:
        return "the test of Farrington and Manning"
    return f"a test of two proportions with {'pooled' if request.pooled else 'unpooled'} variance"
