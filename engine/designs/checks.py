"""The simulation that checks a design."""

from typing import Any

from riskset.engine.designs.request import DesignAtLevel
from riskset.engine.limits import Limits
from riskset.engine.spec import Notice

_REPLICATES, _FEWEST_REPLICATES, _PATIENTS_DRAWN = 10_000, 1000, 200_000_000
POWER_SLACK = 0.02
VISITS_IGNORED = Notice(
    code="visits_ignored",
    message="A log-rank test needs exact times, so the design and its simulation leave the visits out. To count them, "
    "simulate an interval-censored fit with solve.",
)


def check_by_simulation(
    request: DesignAtLevel, scenario: dict[str, Any], analyses: list[dict[str, Any]]
) -> dict[str, Any]:
    replicates = min(max(_PATIENTS_DRAWN // scenario["n"] // 1000 * 1000, _FEWEST_REPLICATES), _REPLICATES)
    return {"scenario": scenario, "analyses": analyses, "replicates": replicates, "seed": 1, **request.level}


def size_notices(simulation: dict[str, Any] | None, limits: Limits) -> list[Notice]:
    if simulation is None or (n := simulation["scenario"]["n"]) <= limits.max_n:
        return []
    message = f"The simulation has {n:,} patients, above the limit max_n of {limits.max_n:,}, and would be refused."
    return [Notice(code="too_large_to_simulate", message=message)]


def few_events_notices(events: float) -> list[Notice]:
    if events >= 20:
        return []
    message = f"With only {events:.3g} events, large-sample formulas are rough. Run the simulation to see the power."
    return [Notice(code="few_events", message=message)]
