"""The schema. A change here needs a migration; a test holds the two equal."""

from datetime import UTC, datetime
from typing import Any

import orjson
from sqlalchemy import (
    BigInteger,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
)


class Label(TypeDecorator[str]):
    """Text from anywhere. Postgres refuses NUL, so it becomes the replacement character."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.encode(errors="replace").decode().replace("\0", "\ufffd")


class Json(TypeDecorator[Any]):
    """JSON kept as text, so that floats and the order of keys come back exactly on both databases."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        return None if value is None else orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode()

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else orjson.loads(value)


class Moment(TypeDecorator[datetime]):
    """A time in UTC. SQLite forgets the zone, and Postgres answers in the session's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
    }
)


def _owned() -> list[Column[Any]]:
    return [
        Column("id", Label, primary_key=True),
        Column("owner", Label, nullable=False),
        Column("created_at", Moment, nullable=False),
    ]


def _of_job() -> Column[str]:
    return Column("job_id", Label, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


# A revoked key keeps its row: a service that ever had a key stays closed.
api_keys = Table(
    "api_keys",
    metadata,
    *_owned(),
    Column("sha256", Label, nullable=False, unique=True),
    Column("revoked_at", Moment),
)

datasets = Table(
    "datasets",
    metadata,
    *_owned(),
    Column("name", Label, nullable=False),
    Column("rows", BigInteger, nullable=False),
    Column("columns", Json, nullable=False),
    Column("warnings", Json, nullable=False),
    Column("sha256", Label, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Column("idempotency_key", Label),
    Index(None, "owner", "id"),
    Index(None, "owner", "idempotency_key", unique=True),
)

# The history. `body` is the JSON that was answered; a simulation has none, and a row in `jobs` instead.
results = Table(
    "results",
    metadata,
    *_owned(),
    Column("kind", Label, nullable=False),
    Column("body", LargeBinary),
    Index(None, "owner", "id"),
)

# These stand apart from the body, so that a list reads none and a change of labels rewrites none.
result_details = Table(
    "result_details",
    metadata,
    Column("id", Label, ForeignKey("results.id", ondelete="CASCADE"), primary_key=True),
    Column("owner", Label, nullable=False),
    Column("bytes", BigInteger, nullable=False),  # what the result counts for in `storage`
    Column("labels", Json, nullable=False),
    Column("time_unit", Label),
    Column("headline", Label),
    Column("idempotency_key", Label),  # a simulation's is in `jobs`
    Column("request_sha256", Label),
    UniqueConstraint("owner", "idempotency_key"),
)

# The same labels again, to search by.
labels = Table(
    "labels",
    metadata,
    Column("result_id", Label, ForeignKey("results.id", ondelete="CASCADE"), primary_key=True),
    Column("name", Label, primary_key=True),
    Column("text", Label, nullable=False),
    Index(None, "name", "text"),
)

storage = Table(
    "storage",
    metadata,
    Column("owner", Label, primary_key=True),
    Column("bytes", BigInteger, nullable=False),
)

ACTIVE = ("queued", "running")

# Columns of type Double are seconds, and those that end in `_at` or `_until` come from the database's clock.
jobs = Table(
    "jobs",
    metadata,
    Column("id", Label, ForeignKey("results.id", ondelete="CASCADE"), primary_key=True),
    Column("owner", Label, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("finished_at", Moment),
    Column("status", Label, nullable=False, index=True),
    Column("error", Label),
    Column("idempotency_key", Label),
    Column("request_sha256", Label, nullable=False),
    Column("engine_version", Label, nullable=False),
    Column("engine_rank", BigInteger, nullable=False),  # the version, as a number that sorts
    Column("revision", Integer, nullable=False),  # counts changes of plan
    Column("total", BigInteger, nullable=False),
    Column("done", BigInteger, nullable=False),
    Column("chunks", BigInteger, nullable=False),
    Column("next_chunk", BigInteger, nullable=False),
    Column("recorded_chunks", BigInteger, nullable=False),
    Column("merged_chunks", BigInteger, nullable=False),
    Column("claimed_at", Double, nullable=False),
    Column("progressed_at", Double, nullable=False),
    Column("pace", Double, nullable=False),  # from one recorded chunk to the next, of late
    Column("keep", Json),  # what its chunks leave in `job_parts`
    UniqueConstraint("owner", "idempotency_key"),
    Index(None, "owner", "claimed_at"),
    Index(None, "owner", "id"),
)

# A job's large values stand apart, because its row is rewritten twice for every chunk.
job_documents = Table(
    "job_documents",
    metadata,
    _of_job(),
    Column("request", Json, nullable=False),
    Column("plan", Json, nullable=False),
    Column("tables", LargeBinary),  # JSON, written as the job ends, so that any later engine can serve it
)

# Chunks that are leased, or recorded and waiting for their turn to merge.
chunks = Table(
    "chunks",
    metadata,
    _of_job(),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("token", Label),
    Column("worker_id", Label),
    Column("lease_until", Double),  # null once recorded
    Column("takeovers", Integer, nullable=False),
    Column("strikes", Json, nullable=False),  # one name for each holder that failed, or seems to have died
    Column("fault", Label),  # how the last holder ended, where that is known
    Column("summaries", Json),  # [cell, summary] pairs
)

cell_summaries = Table(
    "cell_summaries",
    metadata,
    _of_job(),
    Column("cell", Integer, primary_key=True, autoincrement=False),
    Column("summary", Json, nullable=False),
)

job_parts = Table(
    "job_parts",
    metadata,
    _of_job(),
    Column("number", BigInteger, primary_key=True, autoincrement=False),  # of the chunk
    Column("content", LargeBinary, nullable=False),
)

callbacks = Table(
    "callbacks",
    metadata,
    _of_job(),
    Column("url", Label, nullable=False),
    Column("secret", Label),
    Column("status", Label, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("due_at", Double, index=True),  # null unless it is pending
    Column("error", Label),  # of the last attempt
)

# One row, which `/readyz` writes to learn whether writes succeed.
probes = Table(
    "probes",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("content", LargeBinary, nullable=False),
)

workers = Table(
    "workers",
    metadata,
    Column("id", Label, primary_key=True),
    Column("seen_at", Double, nullable=False),
    Column("replicates_per_second", Double, nullable=False),
)

counters = Table(
    "counters",
    metadata,
    Column("name", Label, primary_key=True),
    Column("value", BigInteger, nullable=False),
)
