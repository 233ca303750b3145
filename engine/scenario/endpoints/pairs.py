"""The joint law of two endpoints, for many scenarios at once.

Time is log(t / follow_up), on which a Weibull hazard has no singularity. A rate is a hazard on that
scale, t h(t). Arrays are (arm, endpoint, scenario, time), less the axes that do not apply.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.numerics.quadrature import Panels
from riskset.engine.scenario.endpoints.copulas import Joint
from riskset.engine.scenario.endpoints.dependence import COPULAS, copula_at
from riskset.engine.scenario.endpoints.spec import Endpoints, Marginal

# Panel edges, as log cumulative hazards below each margin's top. They alternate, so equal shapes share the work.
_DEPTHS = np.array([[[26, 11, 5, 2, 0]], [[24, 8, 3.5, 1, 0]]])
_TOP = np.log(30)


class Pair(NamedTuple):
    """One scenario, as plain numbers."""

    relevant: Marginal
    additional: Marginal
    family: str
    theta: float
    on_distribution: bool

    @classmethod
    def of(cls, endpoints: Endpoints) -> Self:
        family, theta = copula_at(endpoints.copula, *endpoints.dependence)
        flipped = endpoints.orientation == "distribution"
        return cls(*endpoints.margins, family, theta, flipped)

    @property
    def structure(self) -> tuple[str, bool, bool, bool]:
        """Scenarios that agree on this can share a batch."""
        return self.family, self.on_distribution, self.relevant.terminating, self.additional.terminating

    @property
    def control(self) -> tuple[float, ...]:
        """What, with the structure, fixes the control arm."""
        relevant, additional = self.relevant, self.additional
        return relevant.probability, relevant.shape, additional.probability, additional.shape, self.theta


class Course(NamedTuple):
    """Both arms at a set of times."""

    margins: Array
    """Each endpoint's own cumulative hazard."""
    composite: Array
    """The composite's cumulative hazard."""
    causes: Array
    """Cause-specific rates."""
    own_rates: Array
    """The rates of the `margins`."""


class AfterRelevant(NamedTuple):
    """The treated arm's additional events after a relevant one, which cause-specific hazards leave open.

    They are those that keep the additional endpoint's own hazard ratio constant, as far as any can.
    """

    had_relevant: Array
    ended: Array
    """The share that has had the relevant event and then the additional."""
    excess: Array
    """What is added to the additional endpoint's probability where no such events keep that ratio."""


@dataclass(frozen=True, slots=True)
class Pairs:
    joint: Joint
    terminating: tuple[bool, bool]
    theta: Array
    probabilities: Array
    ratios: Array
    shapes: Array
    log_scales: Array
    """The log of each margin's cumulative hazard at the end of follow-up, in the control arm."""
    log_delays: Array | None = None
    """Until when each ratio is 1. It is set only on a single solved pair, whose panels have edges there."""

    @classmethod
    def of(cls, pairs: Sequence[Pair]) -> Self:
        """With the scales that hold if nothing terminates; `solved_pairs` finds the others."""
        family, on_distribution, *terminating = pairs[0].structure
        copula = COPULAS[family]
        joint = (on_distribution and copula.on_distribution) or copula.on_survival
        columns = np.array([(pair.relevant[:3], pair.additional[:3]) for pair in pairs], dtype=float)
        probabilities, ratios, shapes = np.ascontiguousarray(columns.T)[..., None]
        theta = np.array([[pair.theta] for pair in pairs], dtype=float)
        log_scales = np.log(-np.log1p(-probabilities))
        return cls(joint, (terminating[0], terminating[1]), theta, probabilities, ratios, shapes, log_scales)

    def take(self, rows: Array | slice) -> Self:
        by_endpoint = (values[:, rows] for values in (self.probabilities, self.ratios, self.shapes, self.log_scales))
        return type(self)(self.joint, self.terminating, self.theta[rows], *by_endpoint)

    def log_time_at(self, log_hazard: Array | float) -> Array:
        """When each control margin reaches a log cumulative hazard."""
        return (log_hazard - self.log_scales) / self.shapes

    def edges(self) -> Array:
        """Panel edges over follow-up, placed where the events fall."""
        edges = np.sort(np.concatenate(self.log_time_at(np.minimum(self.log_scales, _TOP) - _DEPTHS), axis=-1))
        edges[:, -1] = 0
        return edges if edges[:, -2].any() else edges[:, :-1]

    def margins(self, log_time: Array) -> Array:
        return np.exp(np.minimum(np.maximum(self.log_scales + self.shapes * log_time, -500), 60))

    def first_event(self, margins: Array, rates: Array | None = None) -> tuple[Array, Array]:
        """The composite's cumulative hazard and the cause-specific rates, from the margins' cumulative hazards."""
        total, by_relevant, by_additional = self.joint(margins[..., 0, :, :], margins[..., 1, :, :], self.theta)
        causes = margins * self.shapes if rates is None else rates.copy()
        causes[..., 0, :, :] *= by_relevant
        causes[..., 1, :, :] *= by_additional
        return total, causes

    def course(self, log_time: Array, cumulate: Callable[[Array, int, int], Array]) -> Course:
        """`cumulate(rates, arm, endpoint)` gives the integral of that cause-specific rate."""
        control = self.margins(log_time)
        treated, ratios = control * self.ratios, self.ratios
        if self.log_delays is not None:
            before = np.minimum(control, self.margins(self.log_delays))
            treated = before + self.ratios * (control - before)
            ratios = np.where(log_time >= self.log_delays, self.ratios, 1.0)
        margins, own_rates = np.array([control, treated]), np.array([control, control * ratios]) * self.shapes
        if not self.terminating[1]:
            return Course(margins, *self.first_event(margins, own_rates), own_rates)
        total, causes = self.first_event(control)
        causes = np.array([causes, causes * ratios])
        if self.log_delays is None:
            additional = np.minimum(np.maximum(cumulate(causes, 0, 1), 0), total)
            treated = self.ratios[0] * (total - additional) + self.ratios[1] * additional
        else:
            treated = np.maximum(cumulate(causes, 1, 0) + cumulate(causes, 1, 1), 0)
        return Course(margins, np.array([total, treated]), causes, own_rates)

    def course_over(self, panels: Panels) -> Course:
        return self.course(panels.nodes, lambda rates, arm, endpoint: panels.running(rates[arm, endpoint]))

    def after_relevant(self, course: Course, panels: Panels) -> AfterRelevant:
        """For a terminating additional endpoint beside a relevant one that is not."""
        had_relevant, direct = panels.running(course.causes[1] * np.exp(-course.composite[1]))
        wanted = -np.expm1(-course.margins[1, 1]) - direct
        ended = np.maximum.accumulate(np.minimum(np.maximum(wanted, 0), had_relevant), axis=-1)
        return AfterRelevant(had_relevant, ended, ended - wanted)

    def observed(self, course: Course) -> tuple[Array, Array]:
        """For the relevant, the additional and the composite: the share at risk, and the rate among them."""
        shape = (2, 3, *course.composite.shape[1:])
        at_risk, rates = np.empty(shape), np.empty(shape)
        at_risk[:, 2], rates[:, 2] = np.exp(-course.composite), course.causes[:, 0] + course.causes[:, 1]
        for own, cut_short in enumerate(reversed(self.terminating)):
            at_risk[:, own] = at_risk[:, 2] if cut_short else np.exp(-course.margins[:, own])
            rates[:, own] = course.causes[:, own] if cut_short else course.own_rates[:, own]
        return at_risk, rates
