"""Taking an upload off the wire, in whichever of its three forms it comes."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.requests import Request

from riskset.engine.errors import InvalidInput, listed
from riskset.engine.spec import Name, parse
from riskset.uploads.options import ImportOptions

LIST_OPTIONS = ("missing_values", "text_columns")
JSON_LINES = re.compile(r"ndjson|jsonl|json-lines")  # media types that only a file has


class UploadOptions(ImportOptions):
    filename: str | None = Field(None, max_length=1000)
    """Marks the body as a file, whatever its `Content-Type`, and names the dataset."""
    name: Name | None = None
    """The dataset's name, in place of the file's."""

    def for_reading(self) -> ImportOptions:
        return ImportOptions(**self.model_dump(exclude={"filename", "name"}))


class Received(NamedTuple):
    options: UploadOptions
    is_request: bool
    """The body is JSON of the form `{name, data}`, not a user's file."""


async def receive(request: Request, options: UploadOptions, target: Path) -> Received:
    """Write the file to `target`. A form's fields join the options of the query."""
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == "multipart/form-data":
        return Received(await _receive_form(request, options, target), False)
    with target.open("wb") as file:
        async for block in request.stream():
            await run_in_threadpool(file.write, block)
    is_request = "json" in media_type and not JSON_LINES.search(media_type) and options.filename is None
    if is_request and (given := options.for_reading().to_json()):
        message = f"The options {listed([*given])} apply to files. Leave them out, or add ?filename= to send a file."
        raise InvalidInput("invalid_option", message, f"/{next(iter(given))}")
    return Received(options, is_request)


async def _receive_form(request: Request, options: UploadOptions, target: Path) -> UploadOptions:
    async with request.form(max_files=1, max_fields=200) as form:
        if not isinstance(upload := form.get("file"), UploadFile):
            message = "The form has no file in the field 'file'. With curl, write -F file=@trial.csv."
            raise InvalidInput("no_file", message, "/file")
        await run_in_threadpool(_copy, upload.file, target)
        fields: Mapping[str, Any] = {
            key: form.getlist(key) if key in LIST_OPTIONS else form[key] for key in form if key != "file" and form[key]
        }
        return parse(UploadOptions, {"filename": (upload.filename or "")[-1000:], **options.to_json(), **fields})


def _copy(source: IO[bytes], target: Path) -> None:
    with target.open("wb") as file:
        shutil.copyfileobj(source, file)


def dataset_name(name: str | None, filename: str | None) -> str:
    """A label only: it never becomes part of a path."""
    text = name or re.split(r"[/\\]", filename or "")[-1]
    return "".join(letter for letter in text if letter.isprintable()).strip()[:200] or "dataset"
