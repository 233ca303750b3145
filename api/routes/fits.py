"""A route for each kind of fit."""

from typing import Any

from fastapi import APIRouter, Response

from riskset.api.answers import JsonBytes
from riskset.api.bodies import Parsed, SpecRoute
from riskset.api.dependencies import Config, Db, Keep, Owner
from riskset.api.routes.kinds import add_kinds
from riskset.engine.data.table import Table
from riskset.engine.fits import FIT_KINDS, run_fit
from riskset.store.datasets import load_dataset
from riskset.store.results import save_result

router = APIRouter(prefix="/v1/fits", tags=["fits"], route_class=SpecRoute)


def _endpoint(kind: str, spec: Any) -> Any:
    def fit(body: Parsed[spec], database: Db, settings: Config, owner: Owner, keep: Keep = True) -> Response:
        dataset_id = body.data if isinstance(body.data, str) else None
        if dataset_id is None:
            table = Table.from_json(body.data, settings.limits)
            digest = table.sha256()
        else:
            table, digest = load_dataset(database, owner, dataset_id, "/data")
        result = run_fit(body, table, settings.limits)
        request = body.to_json() | {"data": {"id": dataset_id, "sha256": digest, "rows": table.rows}}
        return JsonBytes(save_result(database, owner, kind, request, result, keep=keep))

    return fit


add_kinds(router, "fit", FIT_KINDS, _endpoint)
