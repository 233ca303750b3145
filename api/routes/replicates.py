"""The replicates that a job keeps, streamed."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from riskset.api.answers import pieces_of
from riskset.api.dependencies import Db, Id, Owner
from riskset.engine.simulation.replicates import Replicates, unpacked
from riskset.reports.replicates import csv_pieces, write_parquet
from riskset.store.errors import Conflict
from riskset.store.jobs import get_job
from riskset.store.parts import read_parts

router = APIRouter(prefix="/v1/simulations", tags=["simulations"])

MEDIA_TYPES = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet"}
_FILES = {name: {"schema": {"type": "string", "format": "binary"}} for name in MEDIA_TYPES.values()}


@router.get(
    "/{id}/replicates",
    summary="Download each replicate's estimates and tests",
    response_class=Response,
    responses={200: {"content": _FILES}},
)
def get_replicates(
    id: Id, database: Db, owner: Owner, kind: Annotated[Literal["csv", "parquet"], Query(alias="format")] = "csv"
) -> Response:
    """Of a job that was submitted with `"keep": ["replicates"]`; while it runs, those so far."""
    job = get_job(database, owner, id)
    if "replicates" not in (job.keep or ()):
        message = 'The simulation keeps no replicates. Submit it again with its seed and "keep": ["replicates"].'
        raise Conflict("not_kept", message)
    runs = unpacked(read_parts(database, job.id))
    headers = {"Content-Disposition": f'attachment; filename="simulation-{job.id[-6:]}-replicates.{kind}"'}
    if kind == "csv":
        return StreamingResponse(csv_pieces(runs), headers=headers, media_type=MEDIA_TYPES[kind])
    return StreamingResponse(pieces_of(_as_parquet(runs)), headers=headers, media_type=MEDIA_TYPES[kind])


def _as_parquet(runs: Iterable[Replicates]) -> IO[bytes]:
    """A file that has no name left, and so goes when it is closed."""
    with tempfile.TemporaryDirectory(prefix="riskset-replicates-", ignore_cleanup_errors=True) as folder:
        write_parquet(runs, path := Path(folder) / "replicates.parquet")
        return path.open("rb")
