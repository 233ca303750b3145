"""The workbench's page and files. They hold nobody's data, so they need no key."""

from functools import cache
from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Response

router = APIRouter(include_in_schema=False)

# Stated here, as some systems' own tables call JavaScript plain text, which browsers will not run.
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


@cache
def _files() -> dict[str, bytes]:
    entries = files("riskset.api.workbench").iterdir()
    return {entry.name: entry.read_bytes() for entry in entries if PurePath(entry.name).suffix in MEDIA_TYPES}


@router.get("/")
async def get_workbench() -> Response:
    return await get_workbench_file("index.html")


@router.get("/workbench/{name}")
async def get_workbench_file(name: str) -> Response:
    if name not in _files():
        raise HTTPException(404)
    return Response(_files()[name], media_type=MEDIA_TYPES[PurePath(name).suffix], headers=HEADERS)
