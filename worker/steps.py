"""A step's work in the engine. It reads the database and writes nothing, so it can be stopped at any moment."""

import logging
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from riskset.engine.errors import LimitExceeded, RisksetError
from riskset.engine.limits import Limits
from riskset.engine.runtime import prepare_process
from riskset.engine.simulation.plan import Plan, plan_simulation
from riskset.engine.simulation.replicates import Replicates, packed
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.run import run_chunk
from riskset.engine.simulation.solve import next_round
from riskset.engine.simulation.tables import tabulate_as_json
from riskset.engine.spec import parse
from riskset.settings import Settings
from riskset.store import jobs, ledger
from riskset.store.database import Database
from riskset.store.errors import StoreUnavailable
from riskset.store.leases import Lease
from riskset.store.summaries import RecordedSummaries, Summaries

_WARM_UP = {
    "scenario": {"n": 20, "model": {"family": "exponential", "median": 1}, "treatment": {"hazard_ratio": 0.5}},
    "analyses": [{"kind": "logrank"}],
    "replicates": 10,
}

log = logging.getLogger(__name__)


class Advance(NamedTuple):
    """A sign of life."""

    chunk_cost: float


class Simulated(NamedTuple):
    summaries: Summaries
    seconds: float
    replicates: bytes


class Planned(NamedTuple):
    plan: dict[str, Any]


class Tabulated(NamedTuple):
    tables: bytes


class Stumbled(NamedTuple):
    """Another try may end otherwise."""

    fault: str


Outcome: TypeAlias = Simulated | Planned | Tabulated | Stumbled | RisksetError | StoreUnavailable


class Performer:
    """Takes a lease, and sends any number of `Advance`s and then an `Outcome`."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings, self._database = settings, database
        self._plan = lru_cache(maxsize=4)(lambda job_id, revision: jobs.load_plan(database, job_id))

    def __call__(self, lease: Lease, send: Callable[[Advance | Outcome], None]) -> None:
        outcome: Outcome
        try:
            outcome = self._perform(lease, send)
        except (RisksetError, StoreUnavailable) as error:
            outcome = error
        except MemoryError:
            what, cure = "One piece of the job needed more memory than", "Lower n, or ask for fewer groups or times"
            outcome = LimitExceeded("limit_exceeded", self._settings.past_limit("max_memory_bytes", what, cure))
        except Exception as error:
            log.error("step failed", exc_info=error, extra={"fields": {"job": lease.job_id, "chunk": lease.number}})
            outcome = Stumbled(f"the engine raised {type(error).__name__}")
        send(outcome)

    def _perform(self, lease: Lease, send: Callable[[Advance], None]) -> Outcome:
        if lease.number == ledger.REPLAN:
            request = parse(SimulationRequest, jobs.load_request(self._database, lease.job_id))
            return Planned(plan_simulation(request, self._settings.limits, "replicates" in lease.keep).to_json())
        plan = self._plan(lease.job_id, lease.revision)
        send(advance := Advance(plan.cost / plan.chunks))
        if lease.number == ledger.CLOSE:
            return self._close(plan, lease)
        started = time.monotonic()
        kept: list[Replicates] | None = [] if plan.keeps_replicates else None
        summaries = run_chunk(plan, lease.number, lambda: send(advance), kept)
        return Simulated(summaries, time.monotonic() - started, packed(kept or ()))

    def _close(self, plan: Plan, lease: Lease) -> Outcome:
        summaries = RecordedSummaries(self._database, lease.job_id, len(plan.cells))
        if following := next_round(plan, summaries):
            return Planned(following.to_json())
        return Tabulated(tabulate_as_json(plan, summaries, True))


def confined_performer(settings: Settings) -> Performer:
    """It runs a tiny job first, so that no fork has to load the compiler and its cache again."""
    prepare_process()
    run_chunk(plan_simulation(parse(SimulationRequest, _WARM_UP), Limits()), 0, lambda: None)
    return Performer(settings, Database(settings))
