"""The choice between a composite endpoint and its relevant part, and an endpoint made of several components."""

from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar, TypeVar

from riskset.engine.designs.binary.composite import CompositeBinaryRequest
from riskset.engine.designs.binary.result import CompositeBinaryResult
from riskset.engine.designs.composite.combine_components import CombineRequest
from riskset.engine.designs.composite.combine_result import CombineResult
from riskset.engine.designs.composite.request import CompositeRequest
from riskset.engine.designs.composite.result import CompositeResult, EndpointLook
from riskset.engine.scenario.endpoints.spec import endpoint_in_words
from riskset.reports.assumptions import (
    accrual_in_words,
    components_in_words,
)
from riskset.reports.inputs import Input
from riskset.reports.kinds.base import KeyFigure
from riskset.reports.kinds.designs.base import DesignPresenter, patients_in_words, size_figures
from riskset.reports.kinds.designs.bounds import looks_in_words
from riskset.reports.kinds.designs.efficiency import efficiency_lines
from riskset.reports.kinds.designs.two_proportions import binary_test
from riskset.reports.plots.canvas import Plot, label
from riskset.reports.plots.endpoints import efficiency_plot, envelope_plot, sizes_plot
from riskset.reports.plots.trials import Arms, arms_plot, bounds_plot, hazard_ratio_plot
from riskset.reports.printing import Draft, heading_of
from riskset.reports.tables import Columns, Series, record_of, stacked
from riskset.reports.words import in_words, percent, rounded, sentences, within_sentence

ChoiceT = TypeVar("ChoiceT", bound=CompositeRequest | CompositeBinaryRequest)
ChosenT = TypeVar("ChosenT", bound=CompositeResult | CompositeBinaryResult)
_ROLES = ("relevant", "additional", "composite")
_SIZES = {"constant_hazard_ratio": "Composite, by the shortcut", "logrank": "Composite, by log-rank moments"}


class EndpointChoicePresenter(DesignPresenter[ChoiceT, ChosenT]):
    plotted_tables = ("curves", "recommendation.by_correlation")
    said_elsewhere = ("recommendation.text", "recommendation.correlation_measure")
    scenario_figures: ClassVar = {
        "are": "Efficiency",
        "recommendation.endpoint": "Choice",
        "sample_size.composite.n": "Patients, composite",
        "sample_size.relevant.n": "Patients, relevant",
    }
    figure_names: ClassVar = {
        "recommendation.endpoint": "Recommended endpoint",
        "recommendation.patients_saved": "Patients saved",
        "recommendation.flips_at_hazard_ratio": "Additional hazard ratio at which the choice changes",
    }

    @property
    def dependence(self) -> tuple[str, float]:
        """The measure of correlation, which is also its field, and its value."""
        raise NotImplementedError

    @property
    def test(self) -> str:
        raise NotImplementedError

    def assumptions(self) -> Iterator[str | None]:
        """Those that the recommendation's own text leaves out."""
        raise NotImplementedError

    @property
    def chosen(self) -> str:
        relevant, additional = (endpoint_in_words(role, getattr(self.request, role)) for role in _ROLES[:2])
        is_composite = self.result.recommendation.endpoint == "composite"
        return f"the composite of {relevant} and {additional}" if is_composite else f"{relevant} alone"

    def endpoint_name(self, role: str) -> str:
        name = None if role == "composite" else getattr(self.request, role).name
        return f"{in_words(role)}: {name}" if name else f"{in_words(role)} endpoint"

    def headline(self) -> str:
        size = getattr(self.result.sample_size, self.result.recommendation.endpoint)
        return f"Test {self.chosen}: {size.n:,} patients (efficiency of the composite {rounded(self.result.are)})"

    def key_figures(self) -> Iterator[KeyFigure]:
        choice = self.result.recommendation
        note = f"Relative efficiency {rounded(self.result.are)}"
        yield KeyFigure(label="Recommended", value=choice.endpoint.capitalize(), note=note)
        yield from size_figures(getattr(self.result.sample_size, choice.endpoint))
        if choice.patients_saved:
            yield KeyFigure(label="Patients saved", value=f"{choice.patients_saved:,}", note="by that choice")

    def facts(self) -> dict[str, str]:
        return {"Recommended endpoint": self.chosen}

    def paragraph(self) -> str:
        endpoint, both = self.result.recommendation.endpoint, self.result.simulations
        bodies = (
            dict(both)
            if both
            else {"composite" if self.result.sample_size.composite else "relevant": self.result.simulation}
        )
        return sentences(
            f"The trial tests the null hypothesis that treatment has no effect on {self.chosen}, by {self.test} at a "
            f"{self.request.level_in_words}.",
            self.result.recommendation.text,
            *self.assumptions(),
            f"The trial needs {patients_in_words(getattr(self.result.sample_size, endpoint))}.",
            *(
                self.check_in_words(body, f"the power on the {role} endpoint, at its own size,")
                for role, body in bodies.items()
            ),
        )

    def implied_inputs(self) -> Iterator[Input]:
        yield from super().implied_inputs()
        measure, correlation = self.dependence
        yield Input(measure, f"{measure.capitalize()} correlation", correlation)

    def arrange(self, draft: Draft) -> None:
        super().arrange(draft)
        draft.reword("recommendation.endpoint", in_words)
        if draft.name == "sample_size":
            draft.retitle("name", "Endpoint")
            draft.reword(
                "name", lambda name: self.endpoint_name(name) if name in _ROLES else _SIZES.get(name, heading_of(name))
            )
        elif draft.name == "probabilities":
            draft.title = "Chance of each endpoint"
            draft.retitle("name", "Arm")
            draft.reword("name", in_words)

    def endpoint_plots(self) -> Iterator[Plot]:
        yield from ()

    def drawings(self) -> Iterator[Plot]:
        (measure, correlation), result = self.dependence, self.result
        if result.recommendation.by_correlation:
            lines = partial(efficiency_lines, self.request, result, measure)
            yield efficiency_plot(lines, measure, (correlation, result.are))
        sizes = {self.endpoint_name(role): size.n for role in _ROLES if (size := getattr(result.sample_size, role))}
        yield sizes_plot(sizes, self.endpoint_name(result.recommendation.endpoint))
        yield from self.endpoint_plots()
        yield from super().drawings()


class CompositePresenter(EndpointChoicePresenter[CompositeRequest, CompositeResult]):
    method = (
        "The times to the relevant and the additional endpoint have Weibull margins joined by a copula, and the "
        "composite is the first of the two. Its asymptotic relative efficiency (Gómez and Lagakos, 2013) is the "
        "number of patients that a log-rank test needs on the relevant endpoint, over the number that it needs on the "
        "composite. The size for the composite is that for the relevant endpoint, divided by this ratio."
    )

    @property
    def dependence(self) -> tuple[str, float]:
        return self.request.dependence

    @property
    def test(self) -> str:
        return "a log-rank test"

    def assumptions(self) -> Iterator[str | None]:
        if self.unit.name or self.request.follow_up != 1:
            yield f"Follow-up ends {self.unit.entered(self.request.follow_up)} after the first patient's entry."
        yield accrual_in_words(self.request.accrual, self.unit) if self.request.accrual else None
        if self.request.sequential and self._looks:
            yield from looks_in_words(self.request.sequential, self._looks, self.request.level["sides"])

    @property
    def _looks(self) -> list[EndpointLook]:
        """Of the recommended endpoint."""
        return [look for look in self.result.looks if look.endpoint == self.result.recommendation.endpoint]

    def arrange(self, draft: Draft) -> None:
        super().arrange(draft)
        if draft.name == "looks":
            draft.drop("alpha_spent", "beta_spent", "stop_efficacy_null", "stop_futility_null", "n")
            draft.columns = {"endpoint": draft.columns["endpoint"]} | draft.columns
        if draft.name == "sample_size" and self.result.sample_size.constant_hazard_ratio:
            draft.notes.append(
                "The shortcut takes the mean of the two hazard ratios for the composite's, and can mislead. Log-rank "
                "moments do not assume a small effect, and so check the composite's size."
            )

    def endpoint_plots(self) -> Iterator[Plot]:
        if self._looks:
            yield bounds_plot(self._looks, self.request.level["sides"])
        curves = self.result.curves
        panels = [
            Arms(
                label(self.endpoint_name(role), 34).replace(": ", "\n", 1),
                getattr(curves.control, role),
                getattr(curves.treatment, role),
            )
            for role in _ROLES
        ]
        yield arms_plot(curves.time, panels, self.unit)
        own = [
            (self.endpoint_name(role), margin.hazard_ratio)
            for role, margin in zip(_ROLES, self.request.margins, strict=False)
        ]
        yield hazard_ratio_plot(
            "Hazard ratio of the composite, HR*(t)", curves.time, curves.hazard_ratio, own, self.unit
        )


class CompositeBinaryPresenter(EndpointChoicePresenter[CompositeBinaryRequest, CompositeBinaryResult]):
    method = (
        "The composite occurs if either binary endpoint does, and its probability follows from theirs and from their "
        "Pearson correlation (Bofill Roig and Gómez Melis). Its relative efficiency compares the test on the "
        "composite with that on the relevant endpoint. Sizes use the normal approximation for two proportions."
    )

    @property
    def dependence(self) -> tuple[str, float]:
        return "pearson", self.request.pearson

    @property
    def test(self) -> str:
        return f"{binary_test(self.request)}, on the {within_sentence(self.request.scale)},"

    def assumptions(self) -> Iterator[str | None]:
        for role, endpoint in (("relevant", self.request.relevant), ("additional", self.request.additional)):
            _, measure, effect = endpoint.resolved(self.request.combine)
            yield f"For {endpoint_in_words(role, endpoint)}, the {within_sentence(measure)} is taken as {effect:.6g}."


class CombinePresenter(DesignPresenter[CombineRequest, CombineResult]):
    method = (
        "The probability of having any of the components lies between the largest of theirs and their sum. The range "
        "of the hazard ratio is that of the first event's, over time and over the correlation between components."
    )
    not_tables = ("curves",)
    figure_names: ClassVar = {"hazard_ratio.mean": "Mean of the components' hazard ratios"}
    scenario_figures: ClassVar = {
        "probability.independent": "Probability, under independence",
        "hazard_ratio.mean": "Mean hazard ratio",
        "probability.minimum": "Least probability",
        "probability.maximum": "Greatest probability",
        "hazard_ratio.minimum": "Least hazard ratio",
        "hazard_ratio.maximum": "Greatest hazard ratio",
    }

    def _ranges(self) -> tuple[str, str]:
        chance, ratio = self.result.probability, self.result.hazard_ratio
        return (
            f"{percent(chance.minimum)} to {percent(chance.maximum)}",
            f"{rounded(ratio.minimum)} to {rounded(ratio.maximum)}",
        )

    def headline(self) -> str:
        return "Probability {}, hazard ratio {}".format(*self._ranges())

    def paragraph(self) -> str:
        chance, ratio = self._ranges()
        return (
            f"The endpoint is the first of {components_in_words(self.request.components)}. Depending on their "
            f"correlation, {chance} of control patients have it within {self.unit.entered(self.request.follow_up)}; "
            f"if they are independent, {percent(self.result.probability.independent)}. Over time and over the "
            f"correlations, its hazard ratio runs from {ratio}."
        )

    def own_tables(self) -> dict[str, Columns]:
        curves = self.result.curves
        time: dict[str, Any] = {"time": Series(curves.time)}
        each = (
            time | record_of(curve) | {"hazard_ratio": Series(curve.hazard_ratio)} for curve in curves.by_correlation
        )
        return {
            "curves": {"time": curves.time, "minimum": curves.minimum, "maximum": curves.maximum},
            "curves.by_correlation": stacked(each),
        }

    def drawings(self) -> Iterator[Plot]:
        yield envelope_plot(self.result.curves, self.unit)
        yield from super().drawings()
