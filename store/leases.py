"""What a worker asks the ledger for, and what it is given."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Row, Select

from riskset.store.tables import jobs


@dataclass(frozen=True, slots=True)
class Lease:
    job_id: str
    owner: str
    keep: Sequence[str]
    revision: int  # of the job's plan
    number: int
    token: str
    takeovers: int = 0

    @classmethod
    def of(cls, job: Row[Any], number: int, takeovers: int = 0) -> "Lease":
        return cls(job.id, job.owner, job.keep or (), job.revision, number, secrets.token_hex(16), takeovers)

    @property
    def key(self) -> dict[str, Any]:
        return {"job": self.job_id, "chunk": self.number, "holder": self.token}


class Wanted(NamedTuple):
    """Which jobs a worker would take."""

    but_jobs: Sequence[str] = ()
    but_owners: Sequence[str] = ()

    def narrow(self, query: Select[Any]) -> Select[Any]:
        if self.but_jobs:
            query = query.where(jobs.c.id.not_in(self.but_jobs))
        return query.where(jobs.c.owner.not_in(self.but_owners)) if self.but_owners else query


ANY_JOB = Wanted()
