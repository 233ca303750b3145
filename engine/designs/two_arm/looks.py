"""The looks of a two-arm design: when each falls, its bounds, and how often a trial stops there."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from riskset.engine.arrays import Array
from riskset.engine.designs.results import Size
from riskset.engine.designs.sizes import round_up
from riskset.engine.designs.two_arm.result import Expectation, Look
from riskset.engine.designs.two_arm.sizing import PlannedTrial, Sizing
from riskset.engine.designs.two_arm.unknowns import Settled, enrolment_of
from riskset.engine.errors import NotEstimable


class Schedule(NamedTuple):
    power: float
    """By the formula, before rounding."""
    expected_power: float
    looks: list[Look]
    expected: Expectation | None


def schedule(sizing: Sizing, settled: Settled, size: Size) -> Schedule:
    (trial, side), bounds, forecast = settled, sizing.bounds, sizing.forecast
    power, law_of_z = sizing.power(trial, side)
    power = sizing.request.power or power
    stops = bounds.stops(law_of_z, max(1 - power, 1e-14))
    null = bounds.stops(bounds.proportional.scaled(0), futility_z=stops.futility_z)

    events = np.array([round_up(size.events_exact * part) for part in bounds.information])
    if (np.diff(events) == 0).any():
        message = f"With {size.events} events in all, two looks fall on the same event. Take fewer looks."
        raise NotEstimable("looks_coincide", message, "/sequential/information")
    rounded = PlannedTrial(size.n, enrolment_of(sizing, size.n), trial.end)
    times = [trial.end]
    if sizing.event_driven:
        times = [forecast.time_of(rounded.enrolment, count / size.n) for count in events]
    enrolled = size.n * rounded.enrolment.share_by(times)
    actual = sizing.law_of_z(rounded, times, side, refined=True).scaled(math.sqrt(size.n))

    beta_spent = bounds.beta_spent(1 - power)
    futility_z = stops.futility_z if beta_spent is not None else np.full(len(events), np.nan)
    per_z = -side / np.sqrt(events * forecast.share * (1 - forecast.share))
    columns = {
        "information": bounds.information,
        "events": events,
        "time": np.array(times),
        "n": enrolled,
        "efficacy_z": bounds.efficacy_z,
        "futility_z": futility_z,
        "alpha_spent": bounds.sides * bounds.alpha_spent,
        "beta_spent": np.full(len(events), np.nan) if beta_spent is None else beta_spent,
        "nominal_p": bounds.sides * ndtr(-bounds.efficacy_z),
        "efficacy_hazard_ratio": _hazard_ratio(sizing, bounds.efficacy_z, per_z),
        "futility_hazard_ratio": _hazard_ratio(sizing, futility_z, per_z),
        "stop_efficacy": stops.efficacy + stops.opposite,
        "stop_futility": stops.futility,
        "stop_efficacy_null": null.efficacy + null.opposite,
        "stop_futility_null": null.futility,
    }
    looks = [Look(**{name: values[look].item() for name, values in columns.items()}) for look in range(len(events))]
    expected = Expectation(
        events=stops.ending @ events,
        duration=stops.ending @ times,
        n=stops.ending @ enrolled,
        events_null=null.ending @ events,
    )
    expected_power = min(float(bounds.stops(actual, futility_z=stops.futility_z).efficacy.sum()), 1)
    return Schedule(power, expected_power, looks, expected if len(looks) > 1 else None)


def _hazard_ratio(sizing: Sizing, z: Array, log_ratio_per_z: Array) -> Array:
    """The estimate at which a trial would stand on the bound, by Schoenfeld's approximation."""
    return np.where(np.isfinite(z), sizing.request.margin * np.exp(z * log_ratio_per_z), np.nan)
