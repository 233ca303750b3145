"""A scenario's own values of what analyses estimate, against which a simulation measures bias and coverage."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.data.table import Level, matching_level
from riskset.engine.numerics.roots import bracketed_root
from riskset.engine.scenario.arm import ArmCurves
from riskset.engine.scenario.covariates import expectation_rule
from riskset.engine.scenario.population import arm_curves
from riskset.engine.scenario.spec import OpenScenario
from riskset.engine.scenario.trial import ARM
from riskset.engine.spec import finite

T = TypeVar("T")
_EVENT_SHARES = np.array([0.001, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
_CONSTANT_WITHIN = 1e-6


@dataclass(frozen=True)
class Truth:
    """Of the patients whose columns have the `fixed` values; every other covariate is averaged out."""

    scenario: OpenScenario
    endpoint: str | None = None
    fixed: Mapping[str, Level | None] = field(default_factory=dict)
    among: Mapping[str, Sequence[Level]] = field(default_factory=dict)
    """The only levels that these columns have, for an analysis that keeps some."""
    _kept: dict[Any, Any] = field(default_factory=dict)

    def given(self, values: Mapping[str, Level | None]) -> "Truth":
        if not values:
            return self
        return self.remembered(tuple(values.items()), lambda: replace(self, fixed={**self.fixed, **values}, _kept={}))

    def of_endpoint(self, endpoint: str) -> "Truth":
        return self.remembered(endpoint, lambda: replace(self, endpoint=endpoint, _kept={}))

    def remembered(self, key: Any, work: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = work()
        return self._kept[key]

    def levels(self, column: str) -> tuple[str, ...]:
        """Empty for a continuous covariate."""
        law = self.scenario.covariates.get(column)
        levels = ("0", "1") if law is None else law.rule(1)[0].levels or ()
        if column == ARM and self.scenario.has_named_arms:
            levels = tuple(arm.name for arm in self.scenario.arms)
        kept = {matching_level(value, levels) for value in self.among.get(column, levels)}
        return tuple(level for level in levels if level in kept)

    def is_factor(self, column: str) -> bool:
        if column == ARM:
            return self.scenario.has_named_arms
        return column in self.scenario.covariates and bool(self.scenario.covariates[column].levels)

    @cached_property
    def arms(self) -> list[ArmCurves]:
        """Empty where the patients are picked by something that follows from their outcome."""
        scenario, own = self.scenario, dict[str, Array]()
        arms = scenario.arms
        for name, value in self.fixed.items():
            if name == ARM:
                names = self.levels(ARM) if value is None else [matching_level(value, self.levels(ARM))]
                arms = tuple(arm for arm in arms if arm.name in names)
            elif value is None or name not in scenario.covariates:
                return []
            elif self.is_factor(name):
                own[f"{name}[{matching_level(value, self.levels(name))}]"] = np.ones(1)
            else:
                own[name] = np.array([float(value)])
        free = {name: law for name, law in scenario.covariates_with_effect().items() if name not in self.fixed}
        terms, weights = expectation_rule(free)
        return [arm_curves(scenario, arm, terms | own, weights, self.endpoint) for arm in arms]

    def _pooled(self, quantity: Callable[[ArmCurves], Value]) -> Any:
        return sum(arm.share * quantity(arm) for arm in self.arms) / sum(arm.share for arm in self.arms)

    def pooled(self, quantity: Callable[[ArmCurves], Value]) -> float:
        """The mean of an arm's figure over the arms that these patients are in."""
        return float(self._pooled(quantity))

    def survival(self, t: Value) -> Array:
        return self._pooled(lambda arm: arm.survival(t))

    def plateau(self) -> float:
        return float(self._pooled(ArmCurves.plateau))

    def log_hazard(self, t: Array) -> Array:
        return np.log(self._pooled(lambda arm: arm.density(t)) / self.survival(t))

    def time_of(self, survival: float) -> float:
        """When the curve falls to this level; NaN if it never does."""
        if survival <= self.plateau():
            return np.nan
        if len(self.arms) == 1 == len(self.arms[0].weights):
            return float(np.ravel(self.arms[0].law.inverse(np.array([-np.log(survival)])))[0])
        root = bracketed_root(lambda x: float(self.survival(np.exp(x))) - survival, 0.0)
        return np.nan if root is None else float(np.exp(root))

    def event_times(self, shares: Array = _EVENT_SHARES) -> Array:
        """By which these shares of all events have happened."""
        return np.array([self.time_of(1 - share * (1 - self.plateau())) for share in shares])

    def summary(self, term: str, time: float | None = None) -> float | None:
        if not self.arms:
            return None
        if time is None:
            if term == "mean":
                return finite(self._pooled(ArmCurves.mean))
            return finite(self.time_of(0.5)) if term == "median" else None
        if term == "rmst":
            return finite(self._pooled(lambda arm: arm.restricted_mean(time)))
        if term == "incidence":
            return finite(self._pooled(lambda arm: arm.incidence(time)))
        survival = float(self.survival(time))
        return {"survival": survival, "proportion": 1 - survival}.get(term)

    def profiles(self, columns: Sequence[str]) -> Iterator[dict[str, Level]]:
        """A typical patient, and then patients who differ from that one in a single column."""
        values = {name: self._typical(name) for name in columns}
        first = {name: options[0] for name, options in values.items()}
        yield first
        yield from (first | {name: value} for name, options in values.items() for value in options[1:])

    def _typical(self, column: str) -> Sequence[Level]:
        return (
            self.levels(column) or self.scenario.covariates[column].quantile(np.array([0.5, 0.2, 0.8])).values.tolist()
        )

    def log_hazard_ratio(self, column: str, step: tuple[str, str] | None, beside: Sequence[str]) -> float | None:
        """For a step between two levels, or for one unit, if it is the same at all times and values of `beside`."""
        ratios = []
        start, end = step or self._typical(column)[:2]
        others = [name for name in beside if name != column and self._matters(name)]
        for profile in self.profiles(others):
            before, after = (self.given(profile | {column: value}) for value in (start, end))
            if not (before.arms and after.arms):
                return None
            times = before.event_times()
            # A short stretch of another ratio may lie between these times.
            kinks = np.array([kink for arm in (*before.arms, *after.arms) for kink in arm.law.kinks]) * (1 + 1e-9)
            times = np.append(times, kinks[(kinks > times[0]) & (kinks < times[-1])])
            ratios.append(
                (after.log_hazard(times) - before.log_hazard(times)) / (1 if step else float(end) - float(start))
            )
        known = np.concatenate(ratios)
        known = known[np.isfinite(known)]
        if len(known) < 2 or np.ptp(known) > _CONSTANT_WITHIN * max(np.abs(known).max(), 1e-3):
            return None
        return self.snapped(float(np.median(known)))

    def _matters(self, column: str) -> bool:
        return column not in self.scenario.covariates or column in self.scenario.covariates_with_effect()

    def snapped(self, value: float) -> float:
        """A number found by computation, or the scenario's own where only rounding tells them apart."""
        own = [1.0]
        for arm in self.scenario.arms:
            if effect := self.scenario.effect_in(arm, self.endpoint):
                own += np.log(effect.stretches()[0]).tolist()
        for _, model in self.scenario.models():
            own += [*model.parameters.values(), *model.coefficients.values()]
            own += [model.cure.fraction, *model.cure.coefficients.values()] if model.cure else []
        return next(
            (known for known in own if abs(value - known) <= 1e-6 * abs(known)), 0.0 if abs(value) < 1e-13 else value
        )
