"""Where a command's work is done. Both places give the JSON that the service answers."""

from collections.abc import Mapping
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from riskset.client import Client
from riskset.client.jobs import progress_bar
from riskset.engine import ENGINE_VERSION
from riskset.engine.errors import InvalidInput, RisksetError, quoted, suggestion

if TYPE_CHECKING:
    from riskset.engine.data.table import Table
    from riskset.engine.simulation.plan import Plan
    from riskset.engine.simulation.rounds import Chunks
    from riskset.engine.spec import Answer, Notice

Json: TypeAlias = dict[str, Any]


class Remote:
    def __init__(self, url: str, idempotency_key: str | None = None) -> None:
        self._url, self._key = url, idempotency_key
        self._client = Client(url, retries=2)  # a mistyped address is told of at once

    def fit(self, kind: str, body: Json, options: Json) -> Json:
        return self._client.fit(kind, request=body, read=options, idempotency_key=self._key).json

    def design(self, kind: str, body: Json) -> Json:
        return self._client.design(kind, body, idempotency_key=self._key).json

    def submit(self, body: Json) -> str:
        return self._client.submit(body, idempotency_key=self._key).id

    def simulate(self, body: Json, workers: int | None, kept: Path | None = None) -> Json:
        body = body | {"keep": ["replicates"]} if kept else body
        job = Client(self._url).job(self.submit(body))  # this client waits out a restart
        try:
            result = job.wait().json
        except KeyboardInterrupt:
            job.cancel()
            raise
        if kept:
            job.save_replicates(kept)
        return result


class InProcess:
    """The engine itself: no database, and nothing is stored."""

    def __init__(self) -> None:
        from riskset.engine.runtime import prepare_process
        from riskset.settings import Settings

        prepare_process()
        self._settings = Settings()

    def fit(self, kind: str, body: Json, options: Json) -> Json:
        from riskset.engine.fits import FIT_KINDS, run_fit, table_loader
        from riskset.engine.spec import parse

        body, envelope = _opened(body)
        data = body.get("data")
        request = parse(_kind(FIT_KINDS, kind).request, body | ({"data": "file"} if isinstance(data, Path) else {}))
        table, notices = self._table(data, options)
        try:
            load = table_loader(self._settings.limits, lambda name, _: self._table(_file_or_name(name), {})[0])
            answer = run_fit(request, table, self._settings.limits, load)
        except RisksetError as error:
            for notice in notices:
                error.add_note(notice.message)
            raise
        answer.warnings[:0] = notices
        source = {"id": data if isinstance(data, str) else None, "sha256": table.sha256(), "rows": table.rows}
        source |= {"name": data.name} if isinstance(data, Path) else {}
        return _result(kind, request.to_json() | {"data": source}, answer) | envelope

    def design(self, kind: str, body: Json) -> Json:
        from riskset.engine.designs.catalogue import DESIGN_KINDS, run_design
        from riskset.engine.spec import parse

        body, envelope = _opened(body)
        request = parse(_kind(DESIGN_KINDS, kind).request, body)
        return _result(kind, request.to_json(), run_design(request, self._settings.limits)) | envelope

    def submit(self, body: Json) -> str:
        raise InvalidInput("invalid_option", "Only a service can run a job that nobody waits for. Give --url.")

    def simulate(self, body: Json, workers: int | None, kept: Path | None = None) -> Json:
        from riskset.cli.chunks import replicates_saved_as, run_chunks
        from riskset.engine.simulation.plan import plan_simulation
        from riskset.engine.simulation.request import SimulationRequest
        from riskset.engine.simulation.rounds import run_rounds
        from riskset.engine.spec import parse

        if body.get("callback"):
            raise InvalidInput("invalid_option", "Only a service calls back. Give --url.")
        body, envelope = _opened({name: value for name, value in body.items() if name not in ("keep", "callback")})
        plan = plan_simulation(parse(SimulationRequest, body), self._settings.limits, kept is not None)
        done = 0

        def with_progress(current: "Plan", indices: range) -> "Chunks":
            nonlocal done
            with closing(run_chunks(current, indices, workers, parts)) as chunks:
                for chunk in chunks:
                    done += sum(summary["replicates"] for summary in chunk.values())
                    show(done, current.total)
                    yield chunk

        with replicates_saved_as(kept) as parts, progress_bar(True) as show:
            results = run_rounds(plan, with_progress)
        request = plan.request.to_json()
        return _result("simulation", request, results) | {"seed": request["seed"]} | envelope

    def _table(self, data: Any, options: Json) -> tuple["Table", list["Notice"]]:
        from riskset.engine.data.table import EXAMPLES, Table, example_table
        from riskset.engine.spec import parse
        from riskset.uploads.options import ImportOptions, Reading

        if isinstance(data, Path):
            from riskset.uploads.files import read_table

            reading = Reading(parse(ImportOptions, options), self._settings.max_rows, self._settings.max_upload_bytes)
            return read_table(data, reading)[0], reading.warnings
        if not isinstance(data, str):
            return Table.from_json(data, self._settings.limits), []
        if data not in EXAMPLES:
            message = f"{quoted(data)} is no file and no example. {suggestion(data, [*EXAMPLES])}"
            raise InvalidInput("not_found", f"{message} A stored dataset needs --url.")
        return example_table(data), []


Backend: TypeAlias = Remote | InProcess


def _opened(body: Json) -> tuple[Json, Json]:
    """The engine's request, and the envelope that its answer echoes."""
    from riskset.engine.spec import parse
    from riskset.store.envelope import Envelope

    envelope = parse(Envelope, {name: body[name] for name in Envelope.model_fields if name in body}).model_dump()
    return {name: value for name, value in body.items() if name not in envelope}, envelope


def _kind(kinds: Mapping[str, Any], name: str) -> Any:
    if (name := str(name)) not in kinds:
        raise InvalidInput("unknown_kind", f"The kind {quoted(name)} is unknown. {suggestion(name, [*kinds])}")
    return kinds[name]


def _result(kind: str, request: Json, answer: "Answer") -> Json:
    now = datetime.now(UTC).isoformat().replace("+00:00", "Z")
    heading = {"id": None, "kind": kind, "created_at": now, "engine_version": ENGINE_VERSION, "request": request}
    return heading | answer.model_dump(mode="json", by_alias=True)


def _file_or_name(name: str) -> Path | str:
    """With no service there are no dataset ids, so a further table, such as a life table, may name its file."""
    return Path(name) if Path(name).is_file() else name
