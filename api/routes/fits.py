"""A route for each kind of fit."""

from typing import Any

from fastapi import APIRouter, Response

from riskset.api.bodies import Parsed, SpecRoute
from riskset.api.routes.kinds import add_kinds
from riskset.api.storing import History, Json, enveloped, opened
from riskset.engine.data.table import Table
from riskset.engine.fits import FIT_KINDS, run_fit
from riskset.engine.spec import Answer
from riskset.store.datasets import StoredTable, load_dataset

router = APIRouter(prefix="/v1/fits", tags=["fits"], route_class=SpecRoute)


def _endpoint(kind: str, spec: Any) -> Any:
    body_type: Any = enveloped(spec)

    def fit(body: Parsed[body_type], history: History) -> Response:
        limits = history.settings.limits
        request, envelope = opened(body)
        inline = None
        if not isinstance(request.data, str):
            table = Table.from_json(request.data, limits)
            inline = StoredTable(table, table.sha256())
        asked = request.to_json() | {"data": inline.sha256 if inline else request.data}

        def compute() -> tuple[Json, Answer]:
            table, digest = inline or load_dataset(history.database, history.owner, request.data, "/data")
            source = {"id": None if inline else request.data, "sha256": digest, "rows": table.rows}
            return asked | {"data": source}, run_fit(request, table, limits, history.table_loader)

        return history.answer(kind, asked, envelope, compute)

    return fit


add_kinds(router, "fit", FIT_KINDS, _endpoint)
