"""The simulation that checks a two-arm design."""

import math
from typing import Any

from riskset.engine.designs.checks import check_by_simulation
from riskset.engine.designs.looks import simulated_looks
from riskset.engine.designs.request import HARM
from riskset.engine.designs.two_arm.solved import SolvedDesign


def simulation_of(design: SolvedDesign) -> dict[str, Any]:
    request = design.request
    kept = {name: part for name, part in request.scenario.to_json().items() if name not in ("visits", "censoring")}
    censoring = _censoring(design)
    scenario = kept | {"n": design.size.n} | ({"censoring": censoring} if censoring else {})
    return check_by_simulation(request, scenario, [_analysis(design)])


def _counts_its_own(design: SolvedDesign) -> bool:
    """A part of a composite has its events counted by looks, with the end left open."""
    return (
        design.request.endpoint not in ("relevant", "additional")
        or bool(design.request.rmst_time)
        or design.request.weights == "max-combo"
    )


def _censoring(design: SolvedDesign) -> dict[str, Any] | None:
    scenario, trial = design.request.scenario, design.trial
    if design.censoring and design.is_random:
        return design.censoring.to_json()
    if design.counts_other_events and not design.is_sequential:
        events, endpoint = max(round(design.counted_share() * design.size.n), 1), scenario.counted_endpoint
    elif not design.sizing.event_driven:
        end = trial.end if trial.end < math.inf else trial.enrolment.end + design.forecast.horizon
        return {"kind": "fixed-time", "time": end}
    elif _counts_its_own(design):
        events, endpoint = design.size.events, design.request.endpoint or scenario.default_endpoint
    else:
        return None
    counting = {} if endpoint == scenario.default_endpoint else {"endpoint": endpoint}
    return {"kind": "fixed-events", "events": events} | counting


def _analysis(design: SolvedDesign) -> dict[str, Any]:
    request, given = design.request, design.request.to_json()
    options = {name: given[name] for name in ("endpoint", "margin", "strata", "weights") if name in given}
    if request.rmst_time:
        return {"kind": "kaplan-meier", "times": [request.rmst_time], **request.direction(design.side > 0)} | options
    if design.is_sequential or (design.sizing.event_driven and not _counts_its_own(design)):
        looks = simulated_looks(design.schedule.looks)
        return {"kind": "sequential-logrank", "looks": looks} | ({} if design.side > 0 else HARM) | options
    return {"kind": "logrank", **request.direction(design.side > 0)} | options
