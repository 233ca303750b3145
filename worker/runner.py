"""What a worker does when it is awake: claim a step, have it computed, hand in the outcome."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from riskset.engine.errors import RisksetError
from riskset.engine.simulation.plan import Plan
from riskset.settings import Settings
from riskset.store import ledger
from riskset.store.database import Database
from riskset.store.errors import StoreUnavailable
from riskset.store.leases import Lease, Wanted
from riskset.store.parts import add_part
from riskset.worker.confined import Ended, Pool, Process
from riskset.worker.steps import Advance, Outcome, Performer, Planned, Simulated, Stumbled, Tabulated

RETRY_SECONDS = 0.5
RENEWAL_SECONDS = 0.6  # a renewal is also how a worker hears that its job was cancelled
# A block that takes this much longer than its job's chunks should is stuck. Each takeover doubles the allowance.
STUCK_SECONDS, STUCK_FACTOR = 300, 20

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Step:
    lease: Lease
    chunk_cost: float = 0
    process: Process | None = None
    is_lost: bool = False
    is_stuck: bool = False
    started_at: float = field(default_factory=time.monotonic)
    renewed_at: float = field(default_factory=time.monotonic)
    advanced_at: float = field(default_factory=time.monotonic)


class Runner:
    """One thread at a time calls `work`, and another calls `watch` meanwhile.

    With a `pool` the engine runs in another process, so that nothing it does can delay a renewal. `wanted` says
    which jobs to claim, or None for none just now.
    """

    def __init__(
        self,
        settings: Settings,
        database: Database,
        worker_id: str,
        pool: Pool | None = None,
        wanted: Callable[[], Wanted | None] = Wanted,
    ) -> None:
        self.replicates = 0
        self.step: Step | None = None
        self._settings, self._database, self._id = settings, database, worker_id
        self._pool, self._wanted = pool, wanted
        self._performer = Performer(settings, database)
        self._busy = threading.Lock()
        self._lending = threading.Lock()  # so that no process is stopped after it has gone back to the pool
        self._draining = False
        self._must_release = False

    def work(self) -> None:
        """Return when nothing waits. A second call meanwhile has nothing to add."""
        if not self._busy.acquire(blocking=False):
            return
        try:
            self._release_if_due()
            while not self._draining and (wanted := self._wanted()) is not None:
                if lease := ledger.claim(self._database, self._id, self._settings.lease_seconds, wanted):
                    self._run(lease)
                    self._release_if_due()
                elif not ledger.work_is_waiting(self._database, wanted):
                    break
        except StoreUnavailable as error:
            self._must_release = True  # a claim may have gone through unheard
            log.warning("store unavailable", extra={"fields": {"reason": str(error)}})
        finally:
            self._busy.release()

    def work_if_waiting(self) -> None:
        """Costs at most one read when there is nothing to do."""
        if self._busy.locked():
            return
        with suppress(StoreUnavailable):
            wanted = self._wanted()
            if self._must_release or (wanted is not None and ledger.work_is_waiting(self._database, wanted)):
                self.work()

    def watch(self) -> None:
        """Renew the lease, and stop the work once that is lost or the work is stuck."""
        if (step := self.step) is None:
            return
        seconds = self._settings.lease_seconds
        allowance = (STUCK_SECONDS + STUCK_FACTOR * step.chunk_cost) * 2**step.lease.takeovers
        step.is_stuck |= time.monotonic() - step.advanced_at > allowance
        if not step.is_lost and time.monotonic() - step.renewed_at > min(seconds / 4, RENEWAL_SECONDS):
            step.renewed_at = time.monotonic()
            step.is_lost = not ledger.renew(self._database, step.lease, seconds)
        with self._lending:
            if step.process and (step.is_lost or step.is_stuck):
                step.process.stop()

    def claim_no_more(self) -> None:
        self._draining = True

    def drain(self, deadline: float) -> None:
        """Give the step in hand until then to end, and give it back if it does not."""
        self.claim_no_more()
        self._busy.acquire(timeout=max(0, deadline - time.monotonic()))
        ledger.release(self._database, self._id)

    def _release_if_due(self) -> None:
        if self._must_release:
            ledger.release(self._database, self._id)
            self._must_release = False

    def _run(self, lease: Lease) -> None:
        self.step = step = Step(lease)
        try:
            outcome = self._outcome_of(step)
            if isinstance(outcome, StoreUnavailable):
                raise outcome
            accepted = not step.is_lost and self._hand_in(lease, outcome)
        finally:
            self.step = None
        if not accepted:
            self._must_release = True
            log.info("step dropped", extra={"fields": {"job": lease.job_id, "chunk": lease.number}})

    def _outcome_of(self, step: Step) -> Outcome:
        if self._pool is None:
            messages: list[Advance | Outcome] = []
            self._performer(step.lease, messages.append)
            return _heard(step, iter(messages).__next__)
        try:
            with self._pool.lent() as step.process:
                try:
                    step.process.send(step.lease)
                    return _heard(step, step.process.receive)
                finally:
                    with self._lending:
                        step.process = None
        except Ended as end:
            return Stumbled("it made no progress" if step.is_stuck else f"it ended with {end}")

    def _hand_in(self, lease: Lease, outcome: Outcome) -> bool:
        """Finished work waits out an outage. Its token makes a second try harmless."""
        while True:
            try:
                return self._enter(lease, outcome)
            except StoreUnavailable:
                time.sleep(RETRY_SECONDS)
            except RisksetError as refusal:  # such as of the quota
                outcome = refusal
            except Exception as error:
                if isinstance(outcome, Stumbled):
                    raise
                log.error("step failed", exc_info=error, extra={"fields": {"job": lease.job_id, "chunk": lease.number}})
                outcome = Stumbled(f"recording it raised {type(error).__name__}")

    def _enter(self, lease: Lease, outcome: Outcome) -> bool:
        match outcome:
            case Simulated(summaries, seconds, kept):
                keep = partial(add_part, self._settings, lease.job_id, lease.number, kept) if kept else None
                if accepted := ledger.record(self._database, lease, summaries, seconds, keep):
                    self.replicates += sum(summary["replicates"] for summary in summaries.values())
                return accepted
            case Planned(plan):
                return ledger.adopt_plan(self._database, lease, Plan.from_json(plan))
            case Tabulated(tables):
                return ledger.succeed(self._database, lease, tables)
            case Stumbled(fault):
                return ledger.stumble(self._database, lease, fault)
        return ledger.fail(self._database, lease, str(outcome))


def _heard(step: Step, receive: Callable[[], Advance | Outcome]) -> Outcome:
    while isinstance(message := receive(), Advance):
        step.advanced_at, step.chunk_cost = time.monotonic(), message.chunk_cost
    return message
