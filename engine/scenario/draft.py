"""A trial while it is being drawn: each component of the scenario adds its part."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, cast

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled.random import Stream
from riskset.engine.data.batch import Column
from riskset.engine.families.law import Law
from riskset.engine.families.model import Model
from riskset.engine.scenario import cutting
from riskset.engine.scenario.arm import Arm
from riskset.engine.scenario.streams import Streams
from riskset.engine.scenario.trial import EventTimes, OutcomeColumn, Trial

TermValues: TypeAlias = Mapping[str, Value]


@dataclass
class Draft:
    streams: Streams
    shape: tuple[int, int]
    arm_rows: Mapping[Arm, slice]
    baseline: dict[str, Column]
    terms: Mapping[str, Array]
    """The covariates' values, by term."""
    with_effect: Sequence[str]
    """The covariates on which some coefficient acts."""
    event_law: Callable[[Arm, TermValues], Law]
    """The law that the scenario's `model` and `treatment` give."""
    draw_entry: Callable[[np.random.Generator, tuple[int, int]], Array]
    """The dates on which patients join."""
    endpoint: str
    remembered: dict[Any, Any]
    """Kept from one draw of the study to the next, for tables that the scenario alone decides."""
    endpoints: dict[str, EventTimes] = field(default_factory=dict)
    leaves: Array | None = None
    entry: Array | None = None
    outcome_columns: dict[str, OutcomeColumn] = field(default_factory=dict)
    acceptance_rate: Array | None = None

    def arms(self) -> Iterator[tuple[Arm, TermValues, tuple[int, int]]]:
        """Each arm, with its patients' terms and their shape."""
        for arm, rows in self.arm_rows.items():
            terms = {name: values[:, rows] for name, values in self.terms.items()}
            yield arm, terms, (self.shape[0], rows.stop - rows.start)

    def draw_by_arm(self, purpose: str, law_of: Callable[[Arm, TermValues], Law]) -> Array:
        """A time for every patient, from a stream for each arm."""
        times = np.empty(self.shape)
        for arm, own, shape in self.arms():
            law, rows, stream = law_of(arm, own), self.arm_rows[arm], self.streams.of(f"{purpose} {arm.index}")
            if (rate := law.constant_hazard()) is not None and not np.ndim(rate):
                cast(Stream, stream).exponential_into(times, rows, 1 / rate)
            elif shape == self.shape:
                return law.draw(stream, shape)
            else:
                times[:, rows] = law.draw(stream, shape)
        return times

    def censor_at(self, times: Array) -> None:
        """Ends each patient's follow-up by then. It may write over `times`."""
        self.leaves = times if self.leaves is None else np.minimum(self.leaves, times, out=times)

    def compete_at(self, times: Array) -> None:
        """Another cause ends the observation of every endpoint then."""
        for name, own in self.endpoints.items():
            self.endpoints[name] = replace(own, competing=cutting.earlier(own.competing, times))

    def trial(self, last_entry: float) -> Trial:
        endpoints = {name: replace(times, leaves=self.leaves) for name, times in self.endpoints.items()}
        parts = self.baseline, self.outcome_columns, self.entry, last_entry
        return Trial(endpoints, self.endpoint, *parts, acceptance_rate=self.acceptance_rate)


def side_by_side(arms: list[Array]) -> Array:
    return arms[0] if len(arms) == 1 else np.concatenate(arms, axis=1)


def from_zero(times: Array, *models: Model) -> Array:
    """A logistic law's negative times are events at entry."""
    negative = any(family.has_negative_times for model in models for family in model.families())
    return np.maximum(times, 0) if negative else times
