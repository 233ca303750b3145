"""Planning a simulation within a request's time."""

import time
from dataclasses import asdict, dataclass

from riskset.engine.errors import LimitExceeded
from riskset.engine.limits import Limits
from riskset.engine.simulation.plan import Plan, plan_simulation
from riskset.engine.simulation.request import SimulationRequest


@dataclass(frozen=True)
class _TimedLimits(Limits):
    """Every cell is held to the limits, so that is where the time used so far is looked at."""

    started: float = 0

    def check(self, name: str, value: float, what: str, pointer: str = "") -> None:
        super().check(name, value, what, pointer)
        if time.thread_time() - self.started > self.max_request_seconds:
            message = (
                "Checking the cells up to this one passed the limit max_request_seconds of "
                f"{self.max_request_seconds:,}. Split the grid, give censoring its parameter in place of a target, "
                "or have the operator raise RISKSET_MAX_REQUEST_SECONDS."
            )
            raise LimitExceeded("limit_exceeded", message, "/grid")


def plan_in_time(request: SimulationRequest, limits: Limits) -> Plan:
    """No formula gives the cost of checking a censoring target, so planning is bounded by this thread's CPU time."""
    return plan_simulation(request, _TimedLimits(**asdict(limits), started=time.thread_time()))
