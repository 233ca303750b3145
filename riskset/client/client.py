"""The service's routes as methods."""

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import httpx

from riskset.client.connection import Connection, ServiceError, step
from riskset.client.frames import FrameLibrary, to_columns, to_frame
from riskset.client.jobs import Job
from riskset.client.results import Result
from riskset.reports.tables import row_count

MOST_INLINE_VALUES = 200_000  # more go up as a dataset, which may be larger than a request
PAGE_ROWS = 10_000

Body = Mapping[str, Any]


class Client:
    """A connection to a riskset service.

    `url` and `key` default to RISKSET_URL (else http://localhost:8000) and RISKSET_KEY. Tables come as data
    frames of the library `frames`: by default pandas where it is installed, else polars. A request's fields
    are given as keywords, as a mapping, or both. A refusal raises `ServiceError`.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        timeout: float = 600,
        retries: int = 5,
        frames: FrameLibrary | None = None,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        url = url or os.environ.get("RISKSET_URL") or "http://localhost:8000"
        self._connection = Connection(url, key or os.environ.get("RISKSET_KEY"), timeout, retries, transport)
        self._frames = frames

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.http.close()

    def fit(
        self,
        kind: str,
        data: Any = None,
        request: Body | None = None,
        *,
        store: bool = True,
        read: Body | None = None,
        **fields: Any,
    ) -> Result:
        """`data` is a data frame, columns, rows, a file's path, or a dataset or its id.

        A file or a large table is uploaded first, and its warnings join the fit's. `read` holds `upload`'s options.
        """
        body = {**(request or {}), **fields}
        data = body.get("data") if data is None else data
        uploaded = None
        if isinstance(data, Result):
            data = data.get("data") or data.id
        elif is_path(data):
            uploaded = self.upload(data, **(read or {}))
        elif not isinstance(data, str):
            data = to_columns(data)
            if row_count(data) * len(data) > MOST_INLINE_VALUES:
                uploaded = self._post("/v1/datasets", {"data": data})
        keep = False
        try:
            result = self._post(f"/v1/fits/{step(kind)}", body | {"data": uploaded.id if uploaded else data}, store)
            keep = store
        except ServiceError as error:
            for warning in uploaded.warnings if uploaded else ():
                error.add_note(warning["message"])
            raise
        finally:
            if uploaded and not keep:
                with suppress(ServiceError):
                    self.delete_dataset(uploaded["id"])
        result.json["warnings"] = [*(uploaded.warnings if uploaded else ()), *result.warnings]
        return result

    def design(self, kind: str, request: Body | None = None, *, store: bool = True, **fields: Any) -> Result:
        """Its `simulation` can go straight to `simulate`."""
        return self._post(f"/v1/designs/{step(kind)}", {**(request or {}), **fields}, store)

    def simulate(self, request: Body | None = None, *, progress: bool = True, **fields: Any) -> Result:
        """Submit, and wait for the results."""
        return self.submit(request, **fields).wait(progress=progress)

    def submit(self, request: Body | None = None, *, idempotency_key: str | None = None, **fields: Any) -> Job:
        """Queue a simulation. It is queued once, however often the request has to be sent."""
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        body = {**(request or {}), **fields}
        state = self._connection.json("POST", "/v1/simulations", body, headers=headers, repeatable=True)
        return Job(state, self._connection, self._frames)

    def job(self, id: str) -> Job:
        return Job(self._connection.json("GET", f"/v1/simulations/{step(id)}"), self._connection, self._frames)

    def sample(self, scenario: Body, seed: int | None = None) -> Result:
        """One dataset drawn from a scenario; `table("data")` is its data frame, and `fit` takes it as it is."""
        return self._post("/v1/samples", {"scenario": scenario, "seed": seed})

    def calibrate(self, scenario: Body, *, store: bool = True) -> Result:
        return self._post("/v1/calibrations", {"scenario": scenario}, store)

    def curves(self, model: Body, **fields: Any) -> Result:
        return self._post("/v1/curves", {"model": model, **fields})

    def upload(self, data: Any, name: str | None = None, **options: Any) -> Result:
        """Store a file or a table. `options` settle an ambiguous file: `sheet`, `decimal`, `date_order` and so on."""
        if isinstance(data, str | os.PathLike):
            query = {"filename": name or Path(data).name, **options}
            return self._result(self._connection.json("POST", "/v1/datasets", Path(data).expanduser(), query=query))
        if options:
            raise TypeError(f"The options {', '.join(options)} apply to files only.")
        return self._post("/v1/datasets", {"name": name, "data": to_columns(data)})

    def datasets(self) -> Iterator[dict[str, Any]]:
        return self._pages("/v1/datasets")

    def rows(self, dataset: str) -> Any:
        """A stored dataset or a built-in example, as a data frame."""
        return to_frame(
            to_columns(list(self._pages(f"/v1/datasets/{step(dataset)}/rows", limit=PAGE_ROWS))), self._frames
        )

    def delete_dataset(self, id: str) -> None:
        self._connection.send("DELETE", f"/v1/datasets/{step(id)}")

    def results(self, kind: str | None = None) -> Iterator[dict[str, Any]]:
        """The history, newest first."""
        return self._pages("/v1/results", kind=kind)

    def result(self, id: str) -> Result:
        return self._result(self._connection.json("GET", f"/v1/results/{step(id)}"))

    def delete_result(self, id: str) -> None:
        self._connection.send("DELETE", f"/v1/results/{step(id)}")

    def _post(self, route: str, body: Body, store: bool = True) -> Result:
        return self._result(self._connection.json("POST", route, body, query=None if store else {"store": False}))

    def _result(self, content: dict[str, Any]) -> Result:
        return Result(content, self._connection, self._frames)

    def _pages(self, route: str, **query: Any) -> Iterator[dict[str, Any]]:
        while True:
            page = self._connection.json("GET", route, query=query)
            yield from page["items"]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]


def is_path(data: Any) -> bool:
    """No dataset's id holds a dot or a slash."""
    return isinstance(data, os.PathLike) or (isinstance(data, str) and any(mark in data for mark in "./\\"))
