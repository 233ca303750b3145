"""Solves a two-arm design for what it leaves open: the size, the power, the duration or the time to recruit."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from riskset.engine.designs.sizes import MOST_PATIENTS, too_many_patients
from riskset.engine.designs.two_arm.sizing import PlannedTrial, Sizing
from riskset.engine.errors import InvalidInput, NotEstimable, located
from riskset.engine.numerics.roots import bracketed_root, root_between
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.scenario.censoring import Censoring


class Settled(NamedTuple):
    trial: PlannedTrial
    side: int


def settle(sizing: Sizing, censoring: Censoring | None) -> Settled:
    """`censoring` is the scenario's, with any target solved."""
    request = sizing.request
    if sizing.forecast.most_events < 1e-10:
        message = "Next to no events are ever seen in this scenario. Lower the dropout, or raise the hazard."
        raise NotEstimable("no_events", message, "/scenario")
    if request.unknown == "duration":
        return _duration(sizing)
    if request.unknown == "accrual-duration":
        return _accrual_duration(sizing, censoring)
    trial = _trial(sizing, censoring, request.scenario.n)
    side = _side(sizing, [trial])
    if request.power is None:
        return Settled(trial, side)
    if trial.enrolment.end > trial.end * (1 + 1e-9):
        message = (
            f"The accrual lasts until {trial.enrolment.end:g}, but the study ends at {trial.end:g}, so some patients "
            f"would never join. End the accrual by {trial.end:g}, or the study at {trial.enrolment.end:g} or later."
        )
        raise InvalidInput("accrual_outlasts_study", message, "/scenario/accrual/durations")
    if (n := sizing.needed(trial, request.power, side)) > MOST_PATIENTS:
        futility = request.looks.futility
        if futility and not futility.spending and sizing.needed_without_looks(trial, request.power, side) < 1e9:
            message = "No size gives this power, as the futility bounds stop too many good trials. Loosen them."
            raise NotEstimable("futility_too_strict", message, "/sequential/futility")
        raise too_many_patients()
    return Settled(trial._replace(n=n), side)


def enrolment_of(sizing: Sizing, n: float | None) -> Enrolment:
    with located("/scenario"):
        return Enrolment(sizing.request.scenario.accrual, n)


def _trial(sizing: Sizing, censoring: Censoring | None, n: float | None) -> PlannedTrial:
    enrolment, forecast, end = enrolment_of(sizing, n), sizing.forecast, math.inf
    if sizing.request.follow_up is not None:
        end = enrolment.end + sizing.request.follow_up
    elif censoring and censoring.time:
        end = censoring.time
    elif censoring and censoring.events and n:
        if censoring.events > n * forecast.most_events * (1 + 1e-9):
            message = (
                f"{n:,.0f} patients are never expected to give {censoring.events:,} events: with endless follow-up "
                f"they give {n * forecast.most_events:,.1f}. Ask for fewer events than that, or raise n."
            )
            raise NotEstimable("events_unreachable", message, "/scenario/censoring/events")
        end = forecast.time_of(enrolment, censoring.events / n)
    return PlannedTrial(n or 1, enrolment, end)


def _side(sizing: Sizing, trials: Sequence[PlannedTrial]) -> int:
    """Benefit, unless none of these trials would see any."""
    margin = sizing.request.margin
    if sizing.request.power is None and margin > 1:
        return 1
    drifts = []
    for trial in trials:
        drifts.append(sizing.final(trial)[0])
        if drifts[-1] > 1e-9:
            return 1
    if min(drifts) > -1e-9:
        if sizing.request.power is None:
            return 1
        message = (
            "The arms do not differ from the null while patients are followed, so no trial can tell them apart. "
            "Follow them for longer, or assume a larger or an earlier effect."
        )
        raise NotEstimable("no_effect", message, "/scenario/treatment")
    if margin > 1:
        message = (
            f"The treatment is worse than the margin of {margin:g} allows, so non-inferiority cannot be shown. "
            f"Its hazard ratio must lie between 0 and {margin:g}."
        )
        raise NotEstimable("beyond_margin", message, "/scenario/treatment")
    return -1


def _duration(sizing: Sizing) -> Settled:
    forecast, n, power = sizing.forecast, sizing.request.scenario.n, sizing.request.power
    assert n and power
    enrolment = enrolment_of(sizing, n)
    first, late, last = (forecast.time_of(enrolment, forecast.most_events * part) for part in (0.01, 0.99, 1 - 1e-7))
    ends = [*np.geomspace(first, min(late, 1e300), 24 if sizing.by_moments else 3), min(last, 1e300)]
    if time := sizing.request.rmst_time:  # nothing is gained once every patient has been followed so long
        ends = [*(time + np.linspace(1e-6, 1, 6) * (enrolment.end + 1e-9 * time))]
    side = _side(sizing, [PlannedTrial(n, enrolment, end) for end in ends])
    if trial := _first_with_power(sizing, side, lambda end: PlannedTrial(n, enrolment, end), ends):
        return Settled(trial, side)
    fewest = min(sizing.needed(PlannedTrial(n, enrolment, end), power, side) for end in ends)
    if fewest > MOST_PATIENTS:
        raise too_many_patients()
    best = max(
        sizing.power(PlannedTrial(n, enrolment, end), side)[0] for end in (ends if sizing.by_moments else ends[-1:])
    )
    wanted = (
        ""
        if sizing.by_moments or sizing.request.rmst_time
        else f" the {math.ceil(fewest * forecast.most_events):,} events for"
    )
    message = (
        f"{n:,} patients never reach{wanted} a power of {power:g}: however long they are followed, they give at most "
        f"{n * forecast.most_events:,.1f} events and a power of {best:.3f}. Raise n above {math.ceil(fewest):,}."
    )
    raise NotEstimable("events_unreachable", message, "/scenario/n")


def _accrual_duration(sizing: Sizing, censoring: Censoring | None) -> Settled:
    accrual, end = sizing.request.scenario.accrual, (censoring and censoring.time) or math.inf
    assert accrual and accrual.rates
    starts = np.minimum([0, *np.cumsum(accrual.durations[: len(accrual.rates) - 1]), math.inf], end)
    joined = [rate * span for rate, span in zip(accrual.rates, np.diff(starts), strict=True) if rate]
    if (most := min(sum(joined), MOST_PATIENTS)) < 2:
        message = f"These rates enrol only {most:.3g} patients before the study ends. Raise them, or end it later."
        raise NotEstimable("accrual_too_slow", message, "/scenario/accrual/rates")
    sizes = [*np.exp(np.arange(math.log(2), math.log(most), math.log(4))), most]

    def trial_of(n: float) -> PlannedTrial:
        return _trial(sizing, censoring, min(n, most))

    side = _side(sizing, [trial_of(n) for n in sizes])
    if trial := _first_with_power(sizing, side, trial_of, sizes):
        return Settled(trial, side)
    if most == MOST_PATIENTS:
        raise too_many_patients()
    message = (
        f"These accrual rates enrol at most {most:,.0f} patients before the study ends, who give a power of "
        f"{sizing.power(trial_of(most), side)[0]:.3f}. Raise the rates, or end the study later."
    )
    raise NotEstimable("accrual_too_slow", message, "/scenario/accrual/rates")


def _first_with_power(
    sizing: Sizing, side: int, trial_of: Callable[[float], PlannedTrial], ladder: Sequence[float]
) -> PlannedTrial | None:
    """Climb the ladder to the first trial that has the power: with a waning effect, later ones may lose it again."""
    power = sizing.request.power
    assert power

    def shortfall(log_value: float) -> float:
        trial = trial_of(math.exp(log_value))
        return 1 - math.sqrt(trial.n / sizing.needed(trial, power, side))

    below = None
    for rung in np.log(ladder):
        if shortfall(rung) <= 0:
            if below is None and sizing.request.rmst_time and sizing.request.unknown == "duration":
                return trial_of(math.exp(rung))  # no study can end before the restriction time
            root = bracketed_root(shortfall, rung, 64) if below is None else root_between(shortfall, below, rung)
            return trial_of(math.exp(rung if root is None else root))
        below = rung
    return None
