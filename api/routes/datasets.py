"""Uploaded tables."""

import tempfile
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi import Path as InPath
from starlette.concurrency import run_in_threadpool

from riskset.api.answers import JsonBytes, Page
from riskset.api.dependencies import Config, Db, IdempotencyKey, Owner, Paging
from riskset.engine.data.table import EXAMPLES, example_table
from riskset.engine.errors import quoted
from riskset.engine.spec import Answer
from riskset.store import datasets
from riskset.store.errors import Conflict
from riskset.uploads.isolation import NewDataset, read_apart
from riskset.uploads.options import Reading
from riskset.uploads.receiving import UploadOptions, dataset_name, receive
from riskset.uploads.summary import TableSummary, summarise

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])

MOST_PAGE_VALUES = 1_000_000
DatasetId = Annotated[str, InPath(description="Of an upload, or of a built-in example.", examples=["veteran"])]

_FILE = {"type": "string", "format": "binary"}
_BODIES = {
    "application/json": {
        "schema": NewDataset.model_json_schema(),
        "example": {"name": "pilot", "data": {"time": [5, 8, 12, 20], "event": [1, 0, 1, 1]}},
    },
    "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}},
    "application/octet-stream": {"schema": _FILE},
}


class DatasetHeading(Answer):
    id: str
    name: str
    created_at: datetime | None
    """Null for a built-in example."""


class Dataset(TableSummary, DatasetHeading):
    pass


class RowPage(Answer):
    items: list[dict[str, float | str | None]]
    """A number that is missing or infinite is null."""
    next: str | None
    """The `cursor` of the next page; null on the last."""


@router.post(
    "",
    summary="Upload a file or a table",
    status_code=201,
    openapi_extra={"requestBody": {"required": True, "content": _BODIES}},
)
async def create_dataset(
    request: Request,
    response: Response,
    options: Annotated[UploadOptions, Query()],
    settings: Config,
    database: Db,
    owner: Owner,
    key: IdempotencyKey,
) -> Dataset:
    """CSV and its kin, Excel, SAS, Stata, SPSS, Parquet or JSON, zipped or not. Options may also be form fields."""
    with tempfile.TemporaryDirectory(prefix="riskset-upload-") as folder:
        path = Path(folder) / "upload"
        options, is_request = await receive(request, options, path)
        reading = Reading(options.for_reading(), settings.max_rows, settings.max_upload_bytes)
        imported = await read_apart(path, reading, is_request)
    name = dataset_name(options.name or imported.name, options.filename)
    summary = imported.summary.model_dump(mode="json")
    record = await run_in_threadpool(
        datasets.save_dataset, database, settings, owner, name, summary, imported.content, key
    )
    response.headers["Location"] = f"{request.scope.get('root_path', '')}{router.prefix}/{record['id']}"
    return Dataset(**record)


@router.get("", summary="List uploaded datasets, newest first")
def list_datasets(database: Db, owner: Owner, page: Paging) -> Page[Dataset]:
    rows, cursor = datasets.list_datasets(database, owner, page)
    return Page[Dataset](items=[Dataset(**row._mapping) for row in rows], next=cursor)


@router.get("/{id}", summary="Describe a dataset and its columns")
def get_dataset(id: DatasetId, database: Db, owner: Owner) -> Dataset:
    if id in EXAMPLES:
        return Dataset(id=id, name=EXAMPLES[id], created_at=None, **dict(summarise(example_table(id), [])))
    return Dataset(**datasets.describe_dataset(database, owner, id)._mapping)


@router.get("/{id}/rows", summary="Read a dataset's rows", response_model=RowPage)
def get_dataset_rows(
    id: DatasetId,
    database: Db,
    owner: Owner,
    limit: Annotated[int, Query(ge=1, le=100_000, description="The most rows on a page.")] = 1000,
    cursor: Annotated[str, Query(pattern=r"^[0-9]{1,12}$", description="The `next` of the page before.")] = "0",
) -> Response:
    table = datasets.load_dataset(database, owner, id).table
    start = int(cursor)
    stop = start + min(limit, max(1, MOST_PAGE_VALUES // len(table.columns)))
    columns = table.to_json(start, stop)
    items: list[dict[str, Any]] = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return JsonBytes.of(RowPage.model_construct(items=items, next=str(stop) if stop < table.rows else None))


@router.delete("/{id}", summary="Delete a dataset", status_code=204)
def delete_dataset(id: DatasetId, database: Db, owner: Owner) -> None:
    """Fits that were made from it stay, with its id and hash."""
    if id in EXAMPLES:
        raise Conflict("built_in", f"The dataset {quoted(id)} is a built-in example. Only uploads can be deleted.")
    datasets.delete_dataset(database, owner, id)
