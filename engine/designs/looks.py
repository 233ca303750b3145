"""The table of a design's looks: their bounds, and how often a trial stops at each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from riskset.engine.arrays import Array
from riskset.engine.designs.sizes import round_up
from riskset.engine.errors import NotEstimable
from riskset.engine.sequential.bounds import Bounds, LawOfZ
from riskset.engine.spec import Answer, Number


class Look(Answer):
    """Bounds are positive in the direction of the effect; a null bound never stops the trial."""

    information: float
    events: int
    time: Number
    n: Number
    """Patients enrolled by then."""
    efficacy_z: Number
    futility_z: Number
    alpha_spent: float
    """By this look, on both sides together where there are two."""
    beta_spent: Number
    nominal_p: Number
    """The p-value at the efficacy bound, with the design's `sides`."""
    efficacy_hazard_ratio: Number
    futility_hazard_ratio: Number
    stop_efficacy: float
    """The chance of stopping here for efficacy, under the scenario."""
    stop_futility: float
    stop_efficacy_null: float
    """The same under the null, with futility bounds obeyed."""
    stop_futility_null: float


class Expectation(Answer):
    """Means over trials that may stop early."""

    events: float
    duration: Number
    n: Number
    events_null: float


class Timing(NamedTuple):
    """Of each look."""

    events: Array
    time: Array
    enrolled: Array


def events_at_looks(exact: Array) -> Array:
    events = np.array([round_up(count) for count in exact])
    if (np.diff(events) == 0).any():
        message = f"With {events[-1]} events in all, two looks fall on the same event. Take fewer looks."
        raise NotEstimable("looks_coincide", message, "/sequential/information")
    return events


class LookTable:
    """For a test that has this law, and this power."""

    def __init__(self, bounds: Bounds, law_of_z: LawOfZ, power: float) -> None:
        self.bounds, self.beta_spent = bounds, bounds.beta_spent(1 - power)
        self.stops = bounds.stops(law_of_z, max(1 - power, 1e-14))
        bounds.require_room(self.stops)
        self.null = bounds.stops(bounds.proportional.scaled(0), held=self.stops)

    def power_under(self, law_of_z: LawOfZ) -> float:
        """With the bounds held."""
        return min(float(self.bounds.stops(law_of_z, held=self.stops).efficacy.sum()), 1)

    def looks(self, timing: Timing, share: float, side: int, margin: float | None) -> list[Look]:
        """`margin` is None for a test whose z stands for no hazard ratio."""
        bounds, stops, null, events = self.bounds, self.stops, self.null, timing.events
        absent = np.full(len(events), np.nan)
        futility_z = stops.futility_z if bounds.sequential.futility else absent
        columns = {
            "information": bounds.information,
            "events": events,
            "time": timing.time,
            "n": timing.enrolled,
            "efficacy_z": stops.efficacy_z,
            "futility_z": futility_z,
            "alpha_spent": bounds.sides * stops.alpha_spent,
            "beta_spent": absent if self.beta_spent is None else self.beta_spent,
            "nominal_p": bounds.sides * ndtr(-stops.efficacy_z),
            "efficacy_hazard_ratio": hazard_ratio_at(side * stops.efficacy_z, events, share, margin),
            "futility_hazard_ratio": hazard_ratio_at(side * futility_z, events, share, margin),
            "stop_efficacy": stops.efficacy + stops.opposite,
            "stop_futility": stops.futility,
            "stop_efficacy_null": null.efficacy + null.opposite,
            "stop_futility_null": null.futility,
        }
        return [Look(**{name: values[look].item() for name, values in columns.items()}) for look in range(len(events))]

    def expectation(self, timing: Timing) -> Expectation:
        events, duration, n = (self.stops.ending @ values for values in timing)
        return Expectation(events=events, duration=duration, n=n, events_null=self.null.ending @ timing.events)


def hazard_ratio_at(z: Array, events: Array, share: float, margin: float | None) -> Array:
    """The estimate at which a trial would stand on the bound, by Schoenfeld's approximation."""
    return np.where(np.isfinite(z), (margin or np.nan) * np.exp(-z / np.sqrt(events * share * (1 - share))), np.nan)


def simulated_looks(looks: Sequence[Look]) -> list[dict[str, float]]:
    """As `sequential-logrank` takes them."""
    return [look.model_dump(include={"events", "efficacy_z", "futility_z"}, exclude_none=True) for look in looks]
