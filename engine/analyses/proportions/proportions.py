from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from riskset.engine.analyses.base import VETERAN, in_group
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.kaplan_meier import warn_at_zero
from riskset.engine.analyses.proportions.susceptibility import WithSusceptibility, flags
from riskset.engine.analyses.results import Details
from riskset.engine.analyses.step_curves import kaplan_meier_curve
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.ranks.ordering import TIED_WITHIN
from riskset.engine.estimators.ranks.product_limit import ProductLimit, limits
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.families.links import LOGIT
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import Name, Positive, shown

_TERMS = ("itt", "completers", "kaplan_meier", "bernoulli_exponential")


class Proportions(WithSusceptibility):
    """The share who have the event by a horizon, estimated in four ways."""

    kind: Literal["proportions"] = "proportions"
    horizon: Annotated[Positive, shown("Time horizon", "time")]
    """Events count up to this time."""
    completed: Annotated[Name | None, shown("Completers", "column", advanced=True)] = None
    """A column that marks completers with 1; by default, those with the event or followed to the horizon."""

    title = "Proportions with an event"
    summary = "Four estimates of the proportion with an event by a horizon"
    example_in_study: ClassVar[dict[str, Any]] = {"by": "arm", "horizon": 2}
    example: ClassVar[dict[str, Any]] = VETERAN | {"horizon": 180, "by": "trt"}

    def columns(self) -> dict[str, str]:
        return super().columns() | ({"/completed": self.completed} if self.completed else {})

    def run(self, batch: Batch, context: Context) -> Findings:
        if batch.entry is not None:
            message = "Proportions need every patient followed from time 0. With late entry, use kaplan-meier."
            raise InvalidInput("late_entry", message, "/outcome/entry")
        findings, curves = Findings(), {}
        for group, part in self.groups(batch):
            happened = part.event & (part.time <= self.horizon * (1 + TIED_WITHIN))
            completed = happened | (part.time >= self.horizon * (1 - TIED_WITHIN))
            completed = flags(part, self.completed, "/completed") if self.completed else completed
            completers = part.total(1.0 * completed)
            message = f"Nobody{in_group(group)} completed, so completers is null."
            context.warn(completers == 0, "no_completers", message)

            curves[group] = ProductLimit(RiskSets(part))
            survival, variance = curves[group].at(self.horizon)
            lower, upper = limits(survival, variance, context.critical, "log-log")
            warn_at_zero(survival, group, context)
            message = f"Follow-up{in_group(group)} ends before the horizon, so kaplan_meier is null."
            context.warn(np.isnan(survival), "beyond_follow_up", message)

            modelled = self.susceptibility(part, context, group).proportion(self.horizon)
            message = f"The events{in_group(group)} give no rate, so bernoulli_exponential is null."
            context.warn(np.isnan(modelled[0]), "no_maximum", message)
            findings.estimates += [
                _binomial("itt", part.total(1.0 * happened), part.total(), group, context),
                _binomial("completers", part.total(1.0 * (happened & completed)), completers, group, context),
                Estimate("kaplan_meier", 1 - survival, survival * np.sqrt(variance), 1 - upper, 1 - lower, group),
                context.estimate("bernoulli_exponential", *modelled, LOGIT, group=group),
            ]
        self.add_differences(findings, _TERMS, context, benefit=-1)
        findings.extras = lambda: Details(
            curves=[kaplan_meier_curve(curve, group, context) for group, curve in curves.items()]
        )
        return findings

    def truth_in_group(self, term: str, time: float | None, truth: Truth) -> float | None:
        return truth.summary("proportion", self.horizon)


def _binomial(term: str, events: Array, patients: Array, group: str | None, context: Context) -> Estimate:
    """With Wilson's interval."""
    share, pull = events / patients, context.critical**2 / patients
    variance = share * (1 - share) / patients
    centre, reach = share + pull / 2, np.sqrt(context.critical**2 * variance + pull**2 / 4)
    lower, upper = (np.clip((centre + side * reach) / (1 + pull), 0, 1) for side in (-1, 1))
    return Estimate(term, share, np.sqrt(variance), lower, upper, group)
