"""Stored results of every kind."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import ConfigDict
from sqlalchemy import Row

from riskset.api.answers import AnyResult, JsonBytes, Labelled, Page
from riskset.api.bodies import Parsed, SpecRoute
from riskset.api.dependencies import Config, Db, Id, Owner, Paging
from riskset.api.filters import Filtering
from riskset.api.headlines import headlines
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.errors import InvalidInput, quoted, suggestion
from riskset.engine.fits import FIT_KINDS
from riskset.engine.spec import Spec
from riskset.store import results
from riskset.store.database import Database
from riskset.store.details import echoed, set_labels
from riskset.store.envelope import Labels

router = APIRouter(prefix="/v1/results", tags=["history"], route_class=SpecRoute)

KINDS = [*FIT_KINDS, *DESIGN_KINDS, "calibration", "reconstruction", "simulation"]


class ResultEntry(Labelled):
    id: str
    kind: str
    created_at: datetime
    status: str | None
    """Of a simulation; null for the other kinds."""
    headline: str | None
    """The result in one line."""


class ResultChanges(Spec):
    model_config = ConfigDict(json_schema_extra={"examples": [{"labels": {"study": "ONC-12", "stage": "final"}}]})

    labels: Labels
    """They replace all that the result had."""


def _entries(database: Database, owner: str, rows: Sequence[Row[Any]]) -> list[ResultEntry]:
    return [
        ResultEntry.model_validate({**row._mapping, **echoed(row), "headline": headline})
        for row, headline in zip(rows, headlines(database, owner, rows), strict=True)
    ]


@router.get("", summary="List results, newest first")
def list_results(
    database: Db,
    owner: Owner,
    page: Paging,
    filters: Filtering,
    kind: Annotated[
        str | None, Query(description="A fit's or design's kind, `calibration`, `reconstruction` or `simulation`.")
    ] = None,
) -> Page[ResultEntry]:
    if kind and kind not in KINDS:
        raise InvalidInput("unknown_kind", f"The kind {quoted(kind)} is unknown. {suggestion(kind, KINDS)}", "/kind")
    rows, cursor = results.list_results(database, owner, kind, filters, page)
    return Page[ResultEntry](items=_entries(database, owner, rows), next=cursor)


@router.get("/{id}", summary="Read a result as it was answered", response_model=AnyResult)
def get_result(id: Id, database: Db, owner: Owner) -> Response:
    return JsonBytes(results.load_result(database, owner, id))


@router.patch("/{id}", summary="Set a result's labels")
def label_result(id: Id, body: Parsed[ResultChanges], database: Db, settings: Config, owner: Owner) -> ResultEntry:
    set_labels(database, settings, owner, id, body.labels)
    return _entries(database, owner, [results.describe_result(database, owner, id)])[0]


@router.delete("/{id}", summary="Delete a result", status_code=204)
def delete_result(id: Id, database: Db, owner: Owner) -> None:
    results.delete_result(database, owner, id)
