"""A look at a running trial, for its data monitoring committee."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from riskset.engine.designs.monitor.course import Course
from riskset.engine.designs.monitor.request import MonitorRequest
from riskset.engine.designs.monitor.result import MonitoredLook, MonitorResult
from riskset.reports.kinds.base import KeyFigure
from riskset.reports.kinds.designs.base import DesignPresenter
from riskset.reports.kinds.designs.bounds import nominal_p, rule_in_words
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.monitoring import conditional_power_plot, monitoring_plot, repeated_intervals_plot
from riskset.reports.printing import Draft
from riskset.reports.words import (
    counted,
    entered,
    interval,
    joined,
    level_in_words,
    p_in_words,
    percent,
    rounded,
    sentences,
)

_DECISIONS = {
    "continue": "Continue",
    "efficacy": "Efficacy shown",
    "futility": "Futility bound crossed",
    "not-rejected": "Efficacy not shown",
    "harm": "Harm bound crossed",
}
_AGAINST_A_MARGIN = {"efficacy": "Non-inferiority shown", "not-rejected": "Non-inferiority not shown"}
_HEADINGS = {
    "observed": "Status",
    "efficacy_z": "Efficacy bound, z",
    "nominal_p": "Efficacy bound, nominal p",
    "efficacy_hazard_ratio": "Efficacy bound, hazard ratio",
    "futility_z": "Futility bound, z",
    "alpha_spent": "Alpha spent so far",
    "z": "Observed z",
    "hazard_ratio": "Hazard ratio implied by z",
    "repeated_lower": "Repeated interval, lower",
    "repeated_upper": "Repeated interval, upper",
}


class MonitorPresenter(DesignPresenter[MonitorRequest, MonitorResult]):
    method = (
        "Each bound is solved from the events at its own and the earlier looks, so a bound once used never changes. "
        "The information is the events times the product of the arms' shares, by which z and the hazard ratio give "
        "each other; that ratio can differ a little from a Cox model's. Repeated intervals are Jennison and "
        "Turnbull's. Conditional power counts every later efficacy bound, and predictive power averages it over the "
        "estimate's normal law. The final p-value, estimate and interval order outcomes stagewise. Futility enters "
        "these figures only if it binds."
    )
    said_elsewhere = ("decision", "confidence", "final.", "conditional_power.", "predictive_power")
    scenario_figures: ClassVar[Mapping[str, str]] = {
        "conditional_power.planned": "Conditional power, as planned",
        "conditional_power.trend": "Conditional power, on the trend",
        "predictive_power": "Predictive power",
        "final.p_value": "Final p-value",
    }

    @property
    def tested(self) -> list[MonitoredLook]:
        return [look for look in self.result.looks if look.z is not None]

    @property
    def deciding(self) -> MonitoredLook:
        """The first look that ended the trial, or else the latest with a statistic."""
        return self.result.looks[self.result.final.look] if self.result.final else self.tested[-1]

    @property
    def decision(self) -> str | None:
        """A crossing stands, whatever later looks show."""
        if self.tested and self.deciding is not self.tested[-1]:
            return "efficacy" if (self.deciding.z or 0) > 0 else "harm"
        return self.result.decision

    @property
    def verdict(self) -> str:
        """To reject a margin above 1 does not show benefit, and to fall short of one below 1 does not show harm."""
        margin, names = self.request.plan.margin, _DECISIONS
        if margin > 1:
            names = names | _AGAINST_A_MARGIN
        elif margin < 1:
            names = names | {"harm": "Lower bound crossed"}
        return names[self.decision or "continue"] + (", past a binding futility stop" if self.broke_binding else "")

    @property
    def broke_binding(self) -> bool:
        earlier = (look for look in self.tested if look.look < self.deciding.look)
        crossed = (look.futility_z is not None and (look.z or 0) <= look.futility_z for look in earlier)
        return self.request.plan.binding and any(crossed)

    @property
    def confidence(self) -> str:
        return f"{100 * self.result.confidence:.10g}%"

    def name_of(self, look: MonitoredLook) -> str:
        count = len(self.result.looks)
        return "the final look" if look.look == count - 1 else f"look {look.look + 1} of {count}"

    def headline(self) -> str:
        if self.decision is None:
            looks = self.result.looks
            look = [looks[0], *(look for look in looks if look.observed)][-1]
            return f"At {self.name_of(look)}, with {counted(look.events, 'event')}, {_bound_in_words(look)}"
        look = self.deciding
        return (
            f"{self.verdict}: z = {look.z:.2f} at {self.name_of(look)}, with "
            f"{counted(look.events, 'event')}; {_bound_in_words(look, self.decision)}"
        )

    def key_figures(self) -> Iterator[KeyFigure]:
        if self.decision is None:
            return
        look, final, power = self.deciding, self.result.final, self.result.conditional_power
        yield KeyFigure(label="Decision", value=self.verdict, note=f"at {self.name_of(look)}")
        if final:
            note = f"adjusted; {self.confidence} CI {interval(final.lower, final.upper, 3)}"
            yield KeyFigure(label="Hazard ratio", value=rounded(final.hazard_ratio), note=note)
            value = "< 0.0001" if final.p_value < 1e-4 else rounded(final.p_value)
            sides = "one-sided" if self.request.plan.sides == 1 else "two-sided"
            yield KeyFigure(label="p-value", value=value, note=f"adjusted, {sides}")
        else:
            ends = interval(look.repeated_lower, look.repeated_upper, 3)
            yield KeyFigure(label="Hazard ratio", value=rounded(look.hazard_ratio), note=ends and f"repeated CI {ends}")
        if power:
            planned = "" if power.planned is None else f"; {percent(power.planned)} as planned"
            yield KeyFigure(label="Conditional power", value=percent(power.trend), note=f"on the trend{planned}")
            yield KeyFigure(label="Predictive power", value=percent(self.result.predictive_power))

    def paragraph(self) -> str:
        subject = "the power of these bounds from the trial's start, at the planned hazard ratio,"
        return sentences(
            *self._plan_in_words(),
            *self._look_in_words(),
            *self._ahead_in_words(),
            self._final_in_words(),
            self.check_in_words(self.result.simulation, subject),
        )

    def _plan_in_words(self) -> Iterator[str]:
        plan = self.request.plan
        yield (
            f"The plan tests a hazard ratio of {entered(plan.margin)} at a {level_in_words(plan.alpha, plan.sides)}, "
            f"after {joined(map(entered, plan.events), 20)} events."
        )
        if len(self.result.looks) > 1:
            by = ", by the lesser of each look's planned and observed events" * (plan.spend_by == "lesser")
            yield f"Its efficacy bounds {rule_in_words(plan.efficacy)}{by}."

    def _look_in_words(self) -> Iterator[str]:
        if self.decision is None:
            yield "No look has a statistic yet."
            return
        look, plan = self.deciding, self.request.plan
        ends = interval(look.repeated_lower, look.repeated_upper, 3)
        yield (
            f"At {self.name_of(look)}, with {counted(look.events, 'event')}, z is {look.z:.3f} (positive for benefit), "
            f"which implies a hazard ratio of {rounded(look.hazard_ratio)}"
            + (f" ({self.confidence} repeated CI {ends})." if ends else ".")
        )
        if look.efficacy_z is not None:
            yield (
                f"The efficacy bound there is {look.efficacy_z:.3f} (nominal p {nominal_p(look.nominal_p)}), and "
                f"{rounded(look.alpha_spent)} of alpha is spent."
            )
        if look.futility_z is not None:
            yield f"The {'binding' if plan.binding else 'non-binding'} futility bound is {look.futility_z + 0:.3f}."
        early = ", and the plan allows the trial to stop" * (look is not self.result.looks[-1])
        side = "in favour of control" if plan.margin >= 1 else f"for a hazard ratio above {entered(plan.margin)}"
        if self.broke_binding:
            yield "An earlier look crossed a binding futility bound, so these bounds no longer hold the type I error."
        yield {
            "continue": "No bound is crossed"
            + ("." if self.broke_binding else ", so by the plan the trial continues."),
            "efficacy": f"The efficacy bound is crossed: the null hypothesis is rejected{early}.",
            "harm": f"The lower bound is crossed: the null hypothesis is rejected {side}{early}.",
            "not-rejected": "The bound is not reached: the trial ends without rejecting the null hypothesis.",
            "futility": "The futility bound is crossed: "
            + ("the trial must stop." if plan.binding else "the plan advises stopping, which may be overruled."),
        }[self.decision]

    def _ahead_in_words(self) -> Iterator[str]:
        result, power = self.result, self.result.conditional_power
        if power:
            ratio = self.request.plan.hazard_ratio
            planned = f", and {percent(power.planned)} at the planned hazard ratio of {ratio:.4g}" if ratio else ""
            yield (
                f"The chance of crossing a later efficacy bound is {percent(power.trend)} if the trend so far holds"
                f"{planned}; allowing for the doubt about the trend, it is {percent(result.predictive_power)}."
            )
        if power or not self.tested:
            ahead = result.looks[self.deciding.look + 1 :] if self.tested else result.looks
            bounds = ("none" if look.efficacy_z is None else f"{look.efficacy_z:.3f}" for look in ahead)
            events = joined((entered(look.events) for look in ahead), 20)
            yield f"At {events} events, the efficacy {'bounds' if ahead[1:] else 'bound'} will be {joined(bounds, 20)}."

    def _final_in_words(self) -> str | None:
        if (final := self.result.final) is None:
            return None
        return (
            f"Allowing for the looks, the median-unbiased hazard ratio is {rounded(final.hazard_ratio)} "
            f"({self.confidence} CI {interval(final.lower, final.upper, 3)}; "
            f"{p_in_words(final.p_value, self.request.plan.sides)})."
        )

    def arrange(self, draft: Draft) -> None:
        super().arrange(draft)
        if draft.name == "looks":
            draft.drop("look")
            draft.reword("observed", lambda observed: "taken" if observed else "to come")
            for key, heading in _HEADINGS.items():
                draft.retitle(key, heading)
            draft.across = "Look"
            draft.notes.append("z is positive for benefit. The bounds of looks to come will move with their events.")

    def drawings(self) -> Iterator[Plot]:
        yield monitoring_plot(self.result.looks, self.request.plan.sides)
        if self.result.conditional_power:
            yield self._conditional_power_plot()
        if any(look.repeated_lower and look.repeated_upper for look in self.tested):
            yield repeated_intervals_plot(self.tested, self.request.plan.margin, self.confidence)
        yield from super().drawings()

    def _conditional_power_plot(self) -> Plot:
        plan, look = self.request.plan, self.deciding.look
        with np.errstate(all="ignore"):
            course = Course(self.request)
            named = {"Trend so far": course.z[look] / course.roots[look], "Null hypothesis": 0.0}
            named |= {"Planned": course.effect_of(plan.hazard_ratio)} if plan.hazard_ratio else {}
            error = 1 / course.roots[look]
            effects = np.linspace(min(named.values()) - error, max(named.values()) + 2 * error, 41)
            powers = np.array([course.conditional_power(look, effect) for effect in effects])
            marks = []
            for name, effect in named.items():
                ratio, power = plan.margin * float(np.exp(-effect)), course.conditional_power(look, effect)
                marks.append((f"{name}, {rounded(ratio)}: {percent(power)}", ratio, power))
            return conditional_power_plot(plan.margin * np.exp(-effects), powers, marks)


def _bound_in_words(look: MonitoredLook, decision: str | None = None) -> str:
    if decision == "futility":
        return f"the futility bound is {(look.futility_z or 0) + 0:.2f}"
    if look.efficacy_z is None:
        return "there is no efficacy bound"
    if decision == "harm":
        return f"the lower bound is {-look.efficacy_z:.2f}"
    return f"the efficacy bound is {look.efficacy_z:.2f}"
