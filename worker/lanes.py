"""A worker's runners. While one step drags on, others run beside it, so that no estimate of cost must be right."""

import time

from riskset.settings import Settings
from riskset.store.database import Database
from riskset.store.fleet import LANE_MARK
from riskset.store.leases import Lease, Wanted
from riskset.worker.confined import Pool
from riskset.worker.runner import Runner

PATIENCE_SECONDS = 0.5


class Lanes:
    """The second takes other jobs than the first has. The third takes other owners, as one may fill both."""

    def __init__(self, settings: Settings, database: Database, worker_id: str, pool: Pool) -> None:
        self.first = Runner(settings, database, worker_id, pool)
        self._second = Runner(settings, database, f"{worker_id}{LANE_MARK}2", pool, self._other_jobs)
        third = Runner(settings, database, f"{worker_id}{LANE_MARK}3", pool, self._other_owners)
        self.all = (self.first, self._second, third)

    def _other_jobs(self) -> Wanted | None:
        leases = _dragging(self.first)
        return Wanted(but_jobs=[lease.job_id for lease in leases]) if leases else None

    def _other_owners(self) -> Wanted | None:
        leases = _dragging(self.first, self._second)
        return Wanted(but_owners=[lease.owner for lease in leases]) if leases else None


def _dragging(*runners: Runner) -> list[Lease]:
    """Their leases, if each has been at its step for long; else none."""
    steps = [runner.step for runner in runners]
    leases = [step.lease for step in steps if step and time.monotonic() - step.started_at > PATIENCE_SECONDS]
    return leases if len(leases) == len(runners) else []
