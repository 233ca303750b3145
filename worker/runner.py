"""What a worker does when it is awake: claim a step, run the engine, hand in the outcome."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial

from riskset.engine.errors import RisksetError
from riskset.engine.simulation.plan import Plan, plan_simulation
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.run import run_chunk
from riskset.engine.simulation.solve import next_round
from riskset.engine.simulation.tables import tabulate_as_json
from riskset.engine.spec import parse
from riskset.settings import Settings
from riskset.store import jobs, ledger
from riskset.store.database import Database
from riskset.store.errors import StoreUnavailable
from riskset.store.ledger import Lease
from riskset.store.summaries import RecordedSummaries

RETRY_SECONDS = 0.5
# A block that takes this much longer than its job's chunks should is stuck. Each takeover doubles the allowance.
STUCK_SECONDS, STUCK_FACTOR = 300, 20

log = logging.getLogger(__name__)


class _Abandoned(Exception):
    """The step in hand is not worth finishing."""


@dataclass(slots=True)
class _Step:
    lease: Lease
    chunk_cost: float = 0
    is_lost: bool = False
    renewed_at: float = field(default_factory=time.monotonic)
    advanced_at: float = field(default_factory=time.monotonic)


class Runner:
    """One thread at a time calls `work`; another calls `renew` meanwhile, as one block may outlast a lease."""

    def __init__(self, settings: Settings, database: Database, worker_id: str) -> None:
        self.replicates = 0
        self._settings, self._database, self._id = settings, database, worker_id
        self._busy = threading.Lock()
        self._step: _Step | None = None
        self._draining = False
        self._must_release = False
        self._plan = lru_cache(maxsize=4)(lambda job_id, revision: jobs.load_plan(database, job_id))

    def work(self) -> None:
        """Return when nothing waits. A second call meanwhile has nothing to add."""
        if not self._busy.acquire(blocking=False):
            return
        try:
            while not self._draining:
                self._release_if_due()
                if lease := ledger.claim(self._database, self._id, self._settings.lease_seconds):
                    self._run(lease)
                elif not ledger.work_is_waiting(self._database):
                    break
        except StoreUnavailable as error:
            self._must_release = True  # a claim may have gone through unheard
            log.warning("store unavailable", extra={"fields": {"reason": str(error)}})
        finally:
            self._busy.release()

    def work_if_waiting(self) -> None:
        """Costs one read when there is nothing to do."""
        with suppress(StoreUnavailable):
            if not self._busy.locked() and (self._must_release or ledger.work_is_waiting(self._database)):
                self.work()

    def renew(self) -> None:
        step, seconds = self._step, self._settings.lease_seconds
        if step and not step.is_lost and time.monotonic() - step.renewed_at > min(seconds / 4, 1):
            step.renewed_at = time.monotonic()
            step.is_lost = not ledger.renew(self._database, step.lease, seconds)

    def is_stuck(self) -> bool:
        if (step := self._step) is None:
            return False
        allowance = (STUCK_SECONDS + STUCK_FACTOR * step.chunk_cost) * 2**step.lease.takeovers
        return time.monotonic() - step.advanced_at > allowance

    def drain(self, seconds: float) -> None:
        """Claim no more, give the step in hand so long to end, and give it back if it does not."""
        self._draining = True
        self._busy.acquire(timeout=seconds)
        ledger.release(self._database, self._id)

    def _release_if_due(self) -> None:
        if self._must_release:
            ledger.release(self._database, self._id)
            self._must_release = False

    def _run(self, lease: Lease) -> None:
        self._step = step = _Step(lease)
        try:
            accepted = self._hand_in(step, self._perform(step))
        except _Abandoned:
            accepted = False
        except StoreUnavailable:
            raise
        except RisksetError as error:
            accepted = ledger.fail(self._database, lease, error.message)
        except Exception as error:
            log.error("step failed", exc_info=error, extra={"fields": {"job": lease.job_id, "chunk": lease.number}})
            accepted = ledger.stumble(self._database, lease, f"the engine raised {type(error).__name__}")
        finally:
            self._step = None
        if not accepted:
            self._must_release = True
            log.info("step dropped", extra={"fields": {"job": lease.job_id, "chunk": lease.number}})

    def _perform(self, step: _Step) -> Callable[[], bool]:
        """Do the step's work, outside any transaction. Returns the call that hands it in."""
        database, lease = self._database, step.lease
        if lease.number == ledger.REPLAN:
            request = parse(SimulationRequest, jobs.load_request(database, lease.job_id))
            return partial(ledger.adopt_plan, database, lease, plan_simulation(request, self._settings.limits))
        plan = self._plan(lease.job_id, lease.revision)
        step.chunk_cost = plan.cost / plan.chunks
        return self._close(plan, lease) if lease.number == ledger.CLOSE else self._simulate(plan, step)

    def _simulate(self, plan: Plan, step: _Step) -> Callable[[], bool]:
        def on_block() -> None:
            step.advanced_at = time.monotonic()
            if step.is_lost:
                raise _Abandoned

        def record() -> bool:
            if accepted := ledger.record(self._database, step.lease, summaries, took):
                self.replicates += sum(summary["replicates"] for summary in summaries.values())
            return accepted

        started = time.monotonic()
        summaries = run_chunk(plan, step.lease.number, on_block)
        took = time.monotonic() - started
        return record

    def _close(self, plan: Plan, lease: Lease) -> Callable[[], bool]:
        summaries = RecordedSummaries(self._database, lease.job_id, len(plan.cells))
        if following := next_round(plan, summaries):
            return partial(ledger.adopt_plan, self._database, lease, following)
        return partial(ledger.succeed, self._database, lease, tabulate_as_json(plan, summaries, True))

    def _hand_in(self, step: _Step, call: Callable[[], bool]) -> bool:
        """Finished work waits out an outage. Its token makes a second try harmless."""
        while True:
            try:
                return call()
            except StoreUnavailable:
                step.advanced_at = time.monotonic()
                time.sleep(RETRY_SECONDS)
