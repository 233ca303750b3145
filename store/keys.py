"""API keys. A key is 256 random bits, so a plain SHA-256 of it is safe to store and quick to look up."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Row, bindparam, insert, select, update

from riskset.store.database import Database
from riskset.store.records import new_record
from riskset.store.tables import api_keys

# Whose work it is while there are no keys. A key of this name reaches that work later.
LOCAL_OWNER = "local"

_LIVE = api_keys.c.revoked_at.is_(None)
_ANY_KEY = select(api_keys.c.id).limit(1)
_OWNER = select(api_keys.c.owner).where(api_keys.c.sha256 == bindparam("sha256"), _LIVE)


def digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def create_key(database: Database, owner: str) -> str:
    key = "rsk_" + secrets.token_urlsafe(32)
    with database.write() as connection:
        connection.execute(insert(api_keys), new_record(owner) | {"sha256": digest(key)})
    return key


def list_keys(database: Database) -> Sequence[Row[Any]]:
    columns = api_keys.c["id", "owner", "created_at", "revoked_at"]
    with database.read() as connection:
        return connection.execute(select(*columns).order_by(api_keys.c.id)).all()


def revoke_keys(database: Database, id_or_owner: str) -> int:
    """Revoke one key by its id, or all of an owner's; returns how many."""
    chosen = (api_keys.c.id == id_or_owner) | (api_keys.c.owner == id_or_owner)
    with database.write() as connection:
        return connection.execute(update(api_keys).where(chosen, _LIVE).values(revoked_at=datetime.now(UTC))).rowcount


def ever_had_keys(database: Database) -> bool:
    with database.read() as connection:
        return connection.scalar(_ANY_KEY) is not None


def owner_of(database: Database, key: str) -> str | None:
    with database.read() as connection:
        return connection.scalar(_OWNER, {"sha256": digest(key)})
