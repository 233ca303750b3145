"""Labels, headlines, idempotency keys, the count of stored bytes, callbacks and the parts of a job."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False, autoincrement=False) for name in names]


def _optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def _table(name: str, key: list[str], *items: Any, parent: str | None = None) -> None:
    constraints: list[sa.Constraint] = [sa.PrimaryKeyConstraint(*key, name=f"pk_{name}")]
    if parent:
        constraints.append(sa.ForeignKeyConstraint(key[:1], [parent], f"fk_{name}_{key[0]}", ondelete="CASCADE"))
    op.create_table(name, *items, *constraints)


def upgrade() -> None:
    _table(
        "result_details",
        ["id"],
        *_required(sa.Text, "id", "owner"),
        *_required(sa.BigInteger, "bytes"),
        *_required(sa.Text, "labels"),
        *_optional(sa.Text, "time_unit", "headline", "idempotency_key", "request_sha256"),
        sa.UniqueConstraint("owner", "idempotency_key", name="uq_result_details_owner_idempotency_key"),
        parent="results.id",
    )
    _table("labels", ["result_id", "name"], *_required(sa.Text, "result_id", "name", "text"), parent="results.id")
    _table(
        "callbacks",
        ["job_id"],
        *_required(sa.Text, "job_id", "url"),
        *_optional(sa.Text, "secret"),
        *_required(sa.Text, "status"),
        *_required(sa.Integer, "attempts"),
        *_optional(sa.Double, "due_at"),
        *_optional(sa.Text, "error"),
        parent="jobs.id",
    )
    _table(
        "job_parts",
        ["job_id", "number"],
        *_required(sa.Text, "job_id"),
        *_required(sa.BigInteger, "number"),
        *_required(sa.LargeBinary, "content"),
        parent="jobs.id",
    )
    _table("storage", ["owner"], *_required(sa.Text, "owner"), *_required(sa.BigInteger, "bytes"))
    _table("probes", ["id"], *_required(sa.Integer, "id"), *_required(sa.LargeBinary, "content"))
    op.add_column("jobs", sa.Column("keep", sa.Text))
    op.add_column("datasets", sa.Column("idempotency_key", sa.Text))

    op.create_index("ix_datasets_owner_idempotency_key", "datasets", ["owner", "idempotency_key"], unique=True)
    op.create_index("ix_labels_name_text", "labels", ["name", "text"])
    op.create_index("ix_callbacks_due_at", "callbacks", ["due_at"])
    _count_what_is_stored()


def _count_what_is_stored() -> None:
    op.execute("""
        INSERT INTO result_details (id, owner, labels, bytes)
        SELECT id, owner, '{}', CAST(coalesce(length(body), 0) AS BIGINT) + coalesce(length(tables), 0)
            + coalesce(length(request), 0) + coalesce(length(plan), 0)
        FROM results LEFT JOIN job_documents ON job_id = id
    """)
    op.execute("""
        INSERT INTO storage (owner, bytes)
        SELECT owner, sum(bytes)
        FROM (SELECT owner, bytes FROM result_details UNION ALL SELECT owner, length(content) FROM datasets) AS stored
        GROUP BY owner
    """)
