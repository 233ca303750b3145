"""The design `monitor`: the decision at the latest look, and what lies ahead or can be concluded."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtr

from riskset.engine.designs.checks import check_by_simulation, size_notices
from riskset.engine.designs.grid_points import Fields, each_scenario
from riskset.engine.designs.monitor.course import Course
from riskset.engine.designs.monitor.request import MonitorRequest
from riskset.engine.designs.monitor.result import ConditionalPower, MonitoredLook, MonitorPoint, MonitorResult
from riskset.engine.designs.request import DesignAtLevel
from riskset.engine.limits import Limits
from riskset.engine.sequential.recursion import has_close_looks
from riskset.engine.spec import Notice

_PATIENTS_AN_EVENT = 1.5
_FEW_EVENTS = 20


def monitor(request: MonitorRequest, limits: Limits) -> MonitorResult:
    limits.check("max_request_seconds", _seconds(request), "The design's estimated work in seconds", "/observed")
    with np.errstate(all="ignore"):
        course = Course(request)
        fields, looks = _fields(request, course), _looks(request, course)
        simulation = _simulation(request, looks)
        fields["warnings"] += size_notices(simulation, limits)
        return MonitorResult(
            **fields,
            looks=looks,
            confidence=1 - 2 * request.plan.tail,
            simulation=simulation,
            scenarios=each_scenario(
                MonitorPoint, request, limits, lambda point: _fields(point, Course(point)), _seconds
            ),
        )


def _seconds(request: MonitorRequest) -> float:
    events = np.array(request.events, float)
    return len(events) * (0.1 if has_close_looks(events) else 0.0003 * len(events))


def _fields(request: MonitorRequest, course: Course) -> Fields:
    """What the design and each point of its grid have in common."""
    decisions = {look: course.decision(look) for look in course.tested}
    latest = max(decisions, default=None)
    ended = next((look for look, made in decisions.items() if made in ("efficacy", "harm", "not-rejected")), None)
    conditional = predictive = None
    if latest is not None and ended is None and not (request.plan.binding and decisions[latest] == "futility"):
        planned = request.plan.hazard_ratio
        conditional = ConditionalPower(
            planned=planned and course.conditional_power(latest, course.effect_of(planned)),
            trend=course.conditional_power(latest, course.z[latest] / course.roots[latest]),
        )
        predictive = course.predictive_power(latest)
    return {
        "decision": None if latest is None else decisions[latest],
        "conditional_power": conditional,
        "predictive_power": predictive,
        "final": None if ended is None else course.final(ended),
        "warnings": [*_earlier_crossings(request, course), *_out_of_step(request), *_doubts(request, course)],
    }


def _looks(request: MonitorRequest, course: Course) -> list[MonitoredLook]:
    bounds = np.where(np.isfinite(course.efficacy_z), course.efficacy_z, np.nan)
    figures = {
        "spending_time": course.spending_time,
        "efficacy_z": bounds,
        "nominal_p": request.plan.sides * ndtr(-bounds),
        "efficacy_hazard_ratio": course.hazard_ratios(bounds),
        "futility_z": course.futility_z,
        "alpha_spent": course.alpha_spent,
        "z": course.z,
        "hazard_ratio": course.hazard_ratios(course.z),
        "repeated_lower": course.hazard_ratios(course.z + bounds),
        "repeated_upper": course.hazard_ratios(course.z - bounds),
    }
    return [
        MonitoredLook(
            look=look,
            events=events,
            observed=look < len(request.observed),
            **{name: values[look] for name, values in figures.items()},
        )
        for look, events in enumerate(request.events)
    ]


def _earlier_crossings(request: MonitorRequest, course: Course) -> Iterator[Notice]:
    for look in course.tested:
        decision, which = course.decision(look), f"The look at {request.observed[look].events:,} events"
        if look == len(request.observed) - 1 or decision == "continue":
            continue
        if decision != "futility":
            message = f"{which} had already crossed the bound for {decision}. The final inference is that look's."
            yield Notice(code="crossed_earlier", message=message)
            return
        effect = (
            "The bound binds, so by going on the trial no longer holds its type I error."
            if request.plan.binding
            else "The bound does not bind, so going on keeps the type I error."
        )
        yield Notice(code="futility_overruled", message=f"{which} had crossed the futility bound. {effect}")


def _out_of_step(request: MonitorRequest) -> Iterator[Notice]:
    """Looks are matched with the plan's by number, which an extra or a skipped one upsets."""
    plan, planned = request.plan, request.plan.events
    by_number = plan.futility or plan.spending_time or plan.efficacy.shares or plan.efficacy.z
    for index, look in enumerate(request.observed[: min(len(planned), len(request.events)) - 1]):
        nearest = int(np.abs(np.array(planned, float) - look.events).argmin())
        takes_a_place = request.future is None and nearest < index
        if nearest != index and (by_number or plan.spend_by == "lesser" or takes_a_place):
            message = (
                f"The look at {look.events:,} events is nearest to the plan's at {planned[nearest]:,g}, but counts as "
                f"the one at {planned[index]:,g}, as looks go by their number. If a look was added or skipped, give "
                "the looks to come in future, and add or remove its entry in any list of the plan."
            )
            yield Notice(code="looks_out_of_step", message=message)
            return


def _doubts(request: MonitorRequest, course: Course) -> Iterator[Notice]:
    plan, seen, implied = request.plan, request.observed, course.hazard_ratios(course.z)
    for index, look in enumerate(seen):
        if look.z is None or look.hazard_ratio is None:
            continue
        if abs(course.effect_of(look.hazard_ratio) * course.roots[index] - look.z) > 0.3 + 0.15 * abs(look.z):
            message = (
                f"At {look.events:,} events, z = {look.z:g} is used, which implies a hazard ratio of "
                f"{implied[index]:.3g}, not {look.hazard_ratio:g}. Check that z is positive for benefit, and is "
                "against the plan's margin."
            )
            yield Notice(code="z_and_ratio_disagree", message=message)
    if request.future is None and len(plan.events) <= len(seen) < len(course.events):
        message = (
            f"The plan has no look left, but {seen[-1].events:,} events are short of its {plan.events[-1]:,g}, so this "
            "look counts as an interim one. If it was set as the final one before unblinding, give future as []."
        )
        yield Notice(code="look_added", message=message)
    if course.tested and (events := seen[course.tested[-1]].events) < _FEW_EVENTS:
        yield Notice(code="few_events", message=f"With only {events} events, the normal law of z is rough.")


def _simulation(request: MonitorRequest, looks: list[MonitoredLook]) -> dict[str, Any] | None:
    """From the trial's start. A plan has no survival curve, and the test hardly depends on one: any will do."""
    plan, counts = request.plan, [math.ceil(look.events) for look in looks]
    if plan.hazard_ratio is None or len(set(counts)) < len(counts) or looks[-1].efficacy_z is None:
        return None
    if plan.alpha < 1e-12 or any((look.efficacy_z or 0) < 0 for look in looks):
        return None
    scenario = {
        "n": max(math.ceil(_PATIENTS_AN_EVENT * counts[-1]), 10),
        "model": {"family": "exponential", "median": 1},
        "treatment": {"hazard_ratio": plan.hazard_ratio, "allocation_ratio": plan.allocation_ratio},
        "censoring": {"kind": "fixed-events", "events": counts[-1]},
    }
    bounds = [look.model_dump(include={"efficacy_z", "futility_z"}, exclude_none=True) for look in looks]
    simulated = [{"events": count} | own for count, own in zip(counts, bounds, strict=True)]
    analysis = {"kind": "sequential-logrank", "looks": simulated, "margin": plan.margin}
    return check_by_simulation(DesignAtLevel(alpha=plan.alpha, sides=plan.sides), scenario, [analysis])
