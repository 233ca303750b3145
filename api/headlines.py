"""Each result in one line. It is stored with the result, or when it is first listed if a worker made that."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import orjson
from sqlalchemy import Row

from riskset.engine.errors import RisksetError
from riskset.engine.spec import Answer
from riskset.reports.kinds import catalogue
from riskset.store.database import Database
from riskset.store.details import set_headlines
from riskset.store.errors import StoreUnavailable
from riskset.store.results import load_result

log = logging.getLogger(__name__)


def headline_of(result: Mapping[str, Any], answer: Answer | None = None) -> str | None:
    """A fault in the wording must not cost the result."""
    try:
        return catalogue.headline_of(result, answer)
    except Exception:
        log.exception("A result has no headline.")
        return None


def headlines(database: Database, owner: str, rows: Sequence[Row[Any]]) -> list[str | None]:
    """Of results or jobs as the store lists them."""
    made = {}
    for row in rows:
        if row.headline is None and row.status in (None, "succeeded"):
            with suppress(RisksetError):  # it was deleted meanwhile
                if headline := headline_of(orjson.loads(load_result(database, owner, row.id))):
                    made[row.id] = headline
    with suppress(StoreUnavailable):  # a list can be read on a full disk
        set_headlines(database, made)
    return [row.headline or made.get(row.id) or _state(row) for row in rows]


def _state(row: Row[Any]) -> str | None:
    return row.status and f"Simulation {row.status}: {row.done:,} of {row.total:,} replicates done."
