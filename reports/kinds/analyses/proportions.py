"""The proportion with an event."""

from collections.abc import Iterator

from riskset.engine.analyses.proportions.bernoulli_exponential import BernoulliExponential
from riskset.engine.analyses.proportions.proportions import Proportions
from riskset.engine.analyses.proportions.two_proportions import TwoProportions
from riskset.engine.analyses.results import FitResult
from riskset.reports.kinds.analyses.base import FitPresenter


class BernoulliExponentialPresenter(FitPresenter[BernoulliExponential, FitResult]):
    method = (
        "A fraction of the patients is susceptible to the event and has it after an exponential time; the rest never "
        "have it. The proportion with the event by a given time follows from the fraction and the rate."
    )
    times = ("median", "median_susceptible", "mean_susceptible")
    shares = ("susceptible_fraction", "proportion")

    def findings(self) -> Iterator[str | None]:
        yield self.sentence(
            "In the Bernoulli-exponential model, the share who ever have the event", "susceptible_fraction"
        )
        yield self.difference("susceptible_fraction")
        yield self.sentence("Their median time to it", "median_susceptible")
        for time in self.landmarks("proportion"):
            yield self.sentence("The proportion who have had the event", "proportion", time)
            yield self.difference("proportion", time)


class ProportionsPresenter(FitPresenter[Proportions, FitResult]):
    method = (
        "The proportion with the event by the horizon is estimated in four ways: among all patients, among those who "
        "completed, from the Kaplan-Meier curve, and from the Bernoulli-exponential model. The first two can be "
        "biased when patients drop out."
    )
    shares = ("itt", "completers", "kaplan_meier", "bernoulli_exponential")

    @property
    def horizon(self) -> str:
        return "by " + self.unit.at(self.request.horizon).removeprefix("at ")

    def facts(self) -> dict[str, str]:
        return super().facts() | {"Horizon": self.unit.entered(self.request.horizon)}

    def headline(self) -> str:
        return self.briefly(f"Kaplan-Meier proportion with the event {self.horizon}", "kaplan_meier")

    def findings(self) -> Iterator[str | None]:
        yield self.sentence(f"By Kaplan-Meier, the proportion with the event {self.horizon}", "kaplan_meier")
        yield self.difference("kaplan_meier")
        yield self.sentence("Among all patients it", "itt")
        yield self.sentence("Among those who completed it", "completers")
        yield self.sentence("By the Bernoulli-exponential model it", "bernoulli_exponential")


class TwoProportionsTestPresenter(FitPresenter[TwoProportions, FitResult]):
    method = (
        "The outcome is whether a patient's event was seen. The two arms' proportions are compared on the stated "
        "scale, by the normal approximation."
    )
