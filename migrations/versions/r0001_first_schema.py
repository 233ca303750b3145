"""Keys, datasets, the history and the job ledger."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

MOMENT = sa.DateTime(timezone=True)


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False, autoincrement=False) for name in names]


def _optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def _table(name: str, key: list[str], *items: Any, parent: str | None = None) -> None:
    constraints: list[sa.Constraint] = [sa.PrimaryKeyConstraint(*key, name=f"pk_{name}")]
    if parent:
        constraints.append(sa.ForeignKeyConstraint(key[:1], [parent], f"fk_{name}_{key[0]}", ondelete="CASCADE"))
    op.create_table(name, *items, *constraints)


def _owned_table(name: str, *items: Any, parent: str | None = None) -> None:
    _table(name, ["id"], *_required(sa.Text, "id", "owner"), *_required(MOMENT, "created_at"), *items, parent=parent)


def upgrade() -> None:
    _owned_table(
        "api_keys",
        *_required(sa.Text, "sha256"),
        *_optional(MOMENT, "revoked_at"),
        sa.UniqueConstraint("sha256", name="uq_api_keys_sha256"),
    )
    _owned_table(
        "datasets",
        *_required(sa.Text, "name"),
        *_required(sa.BigInteger, "rows"),
        *_required(sa.Text, "columns", "warnings", "sha256"),
        *_required(sa.LargeBinary, "content"),
    )
    _owned_table("results", *_required(sa.Text, "kind"), *_optional(sa.LargeBinary, "body"))
    _owned_table(
        "jobs",
        *_optional(MOMENT, "finished_at"),
        *_required(sa.Text, "status"),
        *_optional(sa.Text, "error", "idempotency_key"),
        *_required(sa.Text, "request_sha256", "engine_version"),
        *_required(sa.BigInteger, "engine_rank"),
        *_required(sa.Integer, "revision"),
        *_required(sa.BigInteger, "total", "done", "chunks", "next_chunk", "recorded_chunks", "merged_chunks"),
        *_required(sa.Double, "claimed_at", "progressed_at", "pace"),
        sa.UniqueConstraint("owner", "idempotency_key", name="uq_jobs_owner_idempotency_key"),
        parent="results.id",
    )
    _table(
        "job_documents",
        ["job_id"],
        *_required(sa.Text, "job_id", "request", "plan"),
        *_optional(sa.LargeBinary, "tables"),
        parent="jobs.id",
    )
    _table(
        "chunks",
        ["job_id", "number"],
        *_required(sa.Text, "job_id"),
        *_required(sa.BigInteger, "number"),
        *_optional(sa.Text, "token", "worker_id"),
        *_optional(sa.Double, "lease_until"),
        *_required(sa.Integer, "takeovers"),
        *_required(sa.Text, "strikes"),
        *_optional(sa.Text, "fault", "summaries"),
        parent="jobs.id",
    )
    _table(
        "cell_summaries",
        ["job_id", "cell"],
        *_required(sa.Text, "job_id"),
        *_required(sa.Integer, "cell"),
        *_required(sa.Text, "summary"),
        parent="jobs.id",
    )
    _table("workers", ["id"], *_required(sa.Text, "id"), *_required(sa.Double, "seen_at", "replicates_per_second"))
    _table("counters", ["name"], *_required(sa.Text, "name"), *_required(sa.BigInteger, "value"))

    for table in ("datasets", "results", "jobs"):
        op.create_index(f"ix_{table}_owner_id", table, ["owner", "id"])
    op.create_index("ix_jobs_owner_claimed_at", "jobs", ["owner", "claimed_at"])
    op.create_index("ix_jobs_status", "jobs", ["status"])
