"""Requests that tests share, and simulations of a chosen size, whatever the engine's cost formula says today."""

from benchmarks.service_jobs import WEIBULL
from riskset.engine.limits import Limits
from riskset.engine.simulation.plan import plan_simulation
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.spec import parse
from riskset.worker.runner import Runner

VETERAN = {"data": "veteran", "outcome": {"time": "time", "event": "status"}}
TWO_CELLS = WEIBULL | {"grid": {"n": [100, 60]}}


def work(client):
    """Run an in-process client's jobs to their end."""
    Runner(client.app.state.settings, client.app.state.database, "worker").work()


def plan_of(request):
    return plan_simulation(parse(SimulationRequest, request), Limits())


def study(chunks):
    """The smallest request of a rising series that has at least so many chunks."""
    request = TWO_CELLS | {"replicates": 100}
    while plan_of(request).chunks < chunks:
        request["replicates"] = request["replicates"] * 9 // 8
    return request
