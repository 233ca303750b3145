"""The service's routes as methods."""

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any, Self

import httpx

from riskset.client.connection import RETRIES, Connection, ServiceError, step
from riskset.client.frames import FrameLibrary, to_columns, to_frame
from riskset.client.jobs import Job
from riskset.client.results import Result
from riskset.reports.tables import row_count

MOST_INLINE_VALUES = 200_000  # more go up as a dataset, which may be larger than a request
PAGE_ROWS = 10_000

Body = Mapping[str, Any]
Labels = Mapping[str, str]
Moment = datetime | date | str | None  # in UTC, unless it has a zone


class Client:
    """A connection to a riskset service.

    `url` and `key` default to RISKSET_URL (else http://localhost:8000) and RISKSET_KEY. Tables come as data
    frames of the library `frames`: by default pandas where it is installed, else polars. A request's fields
    are given as keywords, as a mapping, or both; those of a stored request include `labels` and `time_unit`. With
    an `idempotency_key`, a request is done once however often it is sent. A refusal raises `ServiceError`.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        timeout: float = 600,
        retries: int = RETRIES,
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
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> Result:
        """`data` is a data frame, columns, rows, a file's path, or a dataset or its id.

        A file or a large table is uploaded first, and its warnings join the fit's. `read` holds `upload`'s options.
        """
        body = {**(request or {}), **fields}
        data = body.get("data") if data is None else data
        uploaded, key = None, idempotency_key if store else None
        if isinstance(data, Result):
            data = data.get("data") or data.id
        elif is_path(data):
            uploaded = self.upload(data, idempotency_key=_for_upload(key), **(read or {}))
        elif not isinstance(data, str):
            data = to_columns(data)
            if row_count(data) * len(data) > MOST_INLINE_VALUES:
                uploaded = self._post("/v1/datasets", {"data": data}, key=_for_upload(key))
        keep = False
        try:
            result = self._post(
                f"/v1/fits/{step(kind)}", body | {"data": uploaded.id if uploaded else data}, store, key
            )
            keep = store
        except ServiceError as error:
            for warning in uploaded.warnings if uploaded else ():
                error.add_note(warning["message"])
            raise
        finally:
            if uploaded and not keep and key is None:  # under a key, an earlier or a later try may need it
                with suppress(ServiceError):
                    self.delete_dataset(uploaded["id"])
        result.json["warnings"] = [*(uploaded.warnings if uploaded else ()), *result.warnings]
        return result

    def design(
        self,
        kind: str,
        request: Body | None = None,
        *,
        store: bool = True,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> Result:
        """Its `simulation` can go straight to `simulate`."""
        return self._post(f"/v1/designs/{step(kind)}", {**(request or {}), **fields}, store, idempotency_key)

    def simulate(self, request: Body | None = None, *, progress: bool = True, **fields: Any) -> Result:
        """Submit, and wait for the results."""
        return self.submit(request, **fields).wait(progress=progress)

    def submit(self, request: Body | None = None, *, idempotency_key: str | None = None, **fields: Any) -> Job:
        """Queue a simulation. It is queued once, however often the request has to be sent."""
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        body = {**(request or {}), **fields}
        state = self._connection.json("POST", "/v1/simulations", body, headers=headers)
        return Job(state, self._connection, self._frames)

    def job(self, id: str) -> Job:
        return Job(self._connection.json("GET", f"/v1/simulations/{step(id)}"), self._connection, self._frames)

    def sample(self, scenario: Body, seed: int | None = None) -> Result:
        """One dataset drawn from a scenario; `table("data")` is its data frame, and `fit` takes it as it is."""
        return self._post("/v1/samples", {"scenario": scenario, "seed": seed})

    def calibrate(
        self, scenario: Body, *, store: bool = True, idempotency_key: str | None = None, **fields: Any
    ) -> Result:
        return self._post("/v1/calibrations", {"scenario": scenario, **fields}, store, idempotency_key)

    def reconstruct(self, *, idempotency_key: str | None = None, **fields: Any) -> Result:
        """Patient rows from a published curve. The result's `dataset` is an id to fit."""
        return self._post("/v1/reconstructions", fields, True, idempotency_key)

    def curves(self, model: Body, **fields: Any) -> Result:
        return self._post("/v1/curves", {"model": model, **fields})

    def upload(
        self, data: Any, name: str | None = None, *, idempotency_key: str | None = None, **options: Any
    ) -> Result:
        """Store a file or a table. `options` settle an ambiguous file: `sheet`, `decimal`, `date_order` and so on."""
        if isinstance(data, str | os.PathLike):
            query = {"filename": name or Path(data).name, **options}
            file, headers = Path(data).expanduser(), _named(idempotency_key)
            return self._result(self._connection.json("POST", "/v1/datasets", file, query=query, headers=headers))
        if options:
            raise TypeError(f"The options {', '.join(options)} apply to files only.")
        return self._post("/v1/datasets", {"name": name, "data": to_columns(data)}, key=idempotency_key)

    def datasets(self) -> Iterator[dict[str, Any]]:
        return self._pages("/v1/datasets")

    def rows(self, dataset: str) -> Any:
        """A stored dataset or a built-in example, as a data frame."""
        return to_frame(
            to_columns(list(self._pages(f"/v1/datasets/{step(dataset)}/rows", limit=PAGE_ROWS))), self._frames
        )

    def delete_dataset(self, id: str) -> None:
        self._connection.send("DELETE", f"/v1/datasets/{step(id)}")

    def results(
        self, kind: str | None = None, *, labels: Labels | None = None, since: Moment = None, until: Moment = None
    ) -> Iterator[dict[str, Any]]:
        """The history, newest first: what has all the `labels`, and was made from `since` and before `until`."""
        return self._pages("/v1/results", kind=kind, **_filters(labels, since, until))

    def jobs(
        self, status: str | None = None, *, labels: Labels | None = None, since: Moment = None, until: Moment = None
    ) -> Iterator[Job]:
        """Simulations, newest first, filtered as `results` are."""
        states = self._pages("/v1/simulations", status=status, **_filters(labels, since, until))
        return (Job(state, self._connection, self._frames) for state in states)

    def set_labels(self, id: str, labels: Labels) -> dict[str, Any]:
        """Replace a result's or a job's labels. Returns its entry in the history."""
        return self._connection.json("PATCH", f"/v1/results/{step(id)}", {"labels": labels})

    def storage(self) -> dict[str, Any]:
        """`stored_bytes`, `max_stored_bytes` and `retention_days`."""
        return self._connection.json("GET", "/v1/storage")

    def result(self, id: str) -> Result:
        return self._result(self._connection.json("GET", f"/v1/results/{step(id)}"))

    def delete_result(self, id: str) -> None:
        self._connection.send("DELETE", f"/v1/results/{step(id)}")

    def _post(self, route: str, body: Body, store: bool = True, key: str | None = None) -> Result:
        query = None if store else {"store": False}
        content = self._connection.json("POST", route, body, query=query, headers=_named(key))
        return self._result(content, {"/v1/curves": "curves", "/v1/samples": "sample"}.get(route))

    def _result(self, content: dict[str, Any], kind: str | None = None) -> Result:
        return Result(content, self._connection, self._frames, kind)

    def _pages(self, route: str, **query: Any) -> Iterator[dict[str, Any]]:
        while True:
            page = self._connection.json("GET", route, query=query)
            yield from page["items"]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]


def _named(key: str | None) -> dict[str, str]:
    return {} if key is None else {"Idempotency-Key": key}


def _for_upload(key: str | None) -> str | None:
    """A fit that is repeated must name the same dataset."""
    return key and uuid.uuid5(uuid.NAMESPACE_OID, key).hex


def _filters(labels: Labels | None, since: Moment, until: Moment) -> dict[str, Any]:
    moments = {"since": since, "until": until}
    query: dict[str, Any] = {name: at.isoformat() if isinstance(at, date) else at for name, at in moments.items()}
    return query | {"label": [f"{name}:{text}" for name, text in (labels or {}).items()] or None}


def is_path(data: Any) -> bool:
    """No dataset's id holds a dot or a slash."""
    return isinstance(data, os.PathLike) or (isinstance(data, str) and any(mark in data for mark in "./\\"))
