"""The censored share of a scenario by quadrature, and the scheme that gives a wanted share."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from riskset.engine.arrays import Value
from riskset.engine.errors import NotEstimable
from riskset.engine.numerics.roots import bracketed_root
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.scenario.arm import ENDLESS, ArmCurves, StillFollowed
from riskset.engine.scenario.censoring import Censoring
from riskset.engine.scenario.population import Population
from riskset.engine.scenario.spec import Scenario


class Calibration:
    def __init__(self, scenario: Scenario, endpoint: str | None = None) -> None:
        self.endpoint = endpoint or scenario.default_endpoint
        self.scenario, self._components = scenario, scenario.components()
        self._may_jump = any(component.delays_detection for component in self._components)
        self.arms = Population(scenario, endpoint).arms
        self.shares = [(rows.stop - rows.start) / scenario.n for rows in scenario.arm_rows]
        self.enrolment = Enrolment(scenario.accrual, scenario.n)

    @cached_property
    def floor(self) -> float:
        """The censored share with endless follow-up."""
        return self._censored(ENDLESS)

    def censored(self, scheme: Censoring | None) -> float:
        """The expected share of the enrolled whose event is not seen."""
        if scheme is None:
            return self.floor
        if scheme.events is None:
            return self._censored(scheme.still_followed(self.enrolment))
        if (counted := self._counted_by(scheme)) is not self:
            return self._censored_at(end) if (end := counted.date_of(scheme.events)) < np.inf else self.floor
        wanted = scheme.events / self.scenario.n
        if wanted >= 1 - self.floor:
            return self.floor
        if not (self.scenario.accrual or self._may_jump):
            return 1 - wanted
        end = self.date_of(scheme.events)
        if not self.scenario.accrual:
            return self._censored_at(end * (1 + 1e-9))  # a study that ends at a visit sees all that is found there
        return float(1 - wanted / self.enrolment.share_by(end))

    def date_of(self, events: float) -> float:
        """When so many events are expected; infinite if they never are."""
        if (wanted := events / self.scenario.n) >= 1 - self.floor:
            return np.inf
        return self._solve(lambda time: self._seen_by(time) - wanted)

    def _seen_by(self, time: float) -> float:
        """The share of all n patients whose event is seen by then."""
        return float(self.enrolment.share_by(time) * (1 - self._censored_at(time)))

    def _counted_by(self, scheme: Censoring) -> "Calibration":
        counted = scheme.endpoint or self.scenario.default_endpoint
        return self if counted == self.endpoint else Calibration(self.scenario, counted)

    def check(self, scheme: Censoring) -> None:
        """Refuse a target that no value of the parameter gives."""
        assert scheme.target is not None
        if scheme.target <= (floor := self.floor) + 1e-9:
            cured = sum(share * arm.plateau() for share, arm in zip(self.shares, self.arms, strict=True))
            cause = f"the cure fraction is {cured:.4g}" if floor - cured < 1e-6 else "cure, dropout and visits counted"
            message = (
                f"A censored share of {scheme.target:g} cannot be met: with endless follow-up the floor is "
                f"{floor:.4g} ({cause}). Ask for more than that."
            )
            raise NotEstimable("target_unreachable", message, "/censoring/target")
        if scheme.kind == "uniform" and scheme.minimum:
            ceiling = self._censored_at_most(scheme.minimum)
            if scheme.target >= ceiling:
                message = (
                    f"Following everyone to the minimum of {scheme.minimum:g} leaves at most {ceiling:.4g} censored. "
                    "Lower the target or the minimum."
                )
                raise NotEstimable("target_unreachable", message, "/censoring/target")

    def solved(self, scheme: Censoring) -> Censoring:
        """The scheme with its parameter in place of its target."""
        if (target := scheme.target) is None:
            return scheme
        self.check(scheme)
        if scheme.kind == "fixed-events" and (counted := self._counted_by(scheme)) is not self:
            end = self._solve(lambda time: self._censored_at(time) - target)
            return scheme.solved(max(1, round(self.scenario.n * counted._seen_by(end))))
        if scheme.kind == "fixed-events":
            enrolled = 1.0
            if self.scenario.accrual:
                enrolled = float(self.enrolment.share_by(self._solve(lambda time: self._censored_at(time) - target)))
            found = scheme.solved(max(1, round(self.scenario.n * enrolled * (1 - target))))
            return self._unless_jumped(found, target, 1 / (self.scenario.n * enrolled)) if self._may_jump else found

        def at(span: float) -> Censoring:
            return scheme.solved(1 / span if scheme.kind == "exponential" else scheme.minimum + span)

        return self._unless_jumped(at(self._solve(lambda span: self.censored(at(span)) - target)), target)

    def _unless_jumped(self, found: Censoring, target: float, rounding: float = 0) -> Censoring:
        if abs((reached := self.censored(found)) - target) > 1e-4 + rounding:
            message = (
                f"No {found.kind} scheme censors {target:g}: the share jumps past it, as it does at a visit, and the "
                f"nearest found is {reached:.4g}. Ask for that, or use uniform or exponential censoring."
            )
            raise NotEstimable("target_unreachable", message, "/censoring/target")
        return found

    def _solve(self, miss: Callable[[float], Value]) -> float:
        marks = self.arms[0].edges[1:]
        guess = np.log(np.quantile(marks, 0.6)) if len(marks) else 0.0
        root = bracketed_root(lambda x: float(miss(float(np.exp(np.clip(x, -700, 700))))), guess, reach=700)
        if root is None:
            raise NotEstimable("target_unreachable", "No scheme of this kind gives that share.", "/censoring/target")
        return float(np.exp(root))

    def _censored_at_most(self, follow_up: float) -> float:
        """If every patient is followed for so long."""
        return self._censored(StillFollowed(lambda t: 1.0 * (t <= follow_up), np.zeros(1), follow_up))

    def _censored_at(self, time: float) -> float:
        return self.censored(Censoring(kind="fixed-time", time=time))

    def _censored(self, followed: StillFollowed) -> float:
        seen = sum(share * self._detected(arm, followed) for share, arm in zip(self.shares, self.arms, strict=True))
        return max(1 - seen, 0.0)

    def _detected(self, arm: ArmCurves, followed: StillFollowed) -> float:
        for component in self._components:
            if (share := component.share_detected(arm, followed)) is not None:
                return share
        return arm.event_share(*followed)
