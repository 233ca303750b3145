"""Stored results of every kind."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Response

from riskset.api.answers import AnyResult, JsonBytes, Page
from riskset.api.dependencies import Db, Id, Owner, Paging
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.errors import InvalidInput, quoted, suggestion
from riskset.engine.fits import FIT_KINDS
from riskset.engine.spec import Answer
from riskset.store import results

router = APIRouter(prefix="/v1/results", tags=["history"])

KINDS = [*FIT_KINDS, *DESIGN_KINDS, "calibration", "simulation"]


class ResultEntry(Answer):
    id: str
    kind: str
    created_at: datetime
    status: str | None
    """Of a simulation; null for the other kinds."""


@router.get("", summary="List results, newest first")
def list_results(
    database: Db,
    owner: Owner,
    page: Paging,
    kind: Annotated[str | None, Query(description="A fit's or design's kind, `calibration` or `simulation`.")] = None,
) -> Page[ResultEntry]:
    if kind and kind not in KINDS:
        raise InvalidInput("unknown_kind", f"The kind {quoted(kind)} is unknown. {suggestion(kind, KINDS)}", "/kind")
    rows, cursor = results.list_results(database, owner, kind, page)
    return Page[ResultEntry](items=[ResultEntry(**row._mapping) for row in rows], next=cursor)


@router.get("/{id}", summary="Read a result as it was answered", response_model=AnyResult)
def get_result(id: Id, database: Db, owner: Owner) -> Response:
    return JsonBytes(results.load_result(database, owner, id))


@router.delete("/{id}", summary="Delete a result", status_code=204)
def delete_result(id: Id, database: Db, owner: Owner) -> None:
    results.delete_result(database, owner, id)
