"""A route for each kind of design."""

from typing import Any

from fastapi import APIRouter, Response

from riskset.api.answers import JsonBytes
from riskset.api.bodies import Parsed, SpecRoute
from riskset.api.dependencies import Config, Db, Keep, Owner
from riskset.api.routes.kinds import add_kinds
from riskset.engine.designs.catalogue import DESIGN_KINDS, run_design
from riskset.store.results import save_result

router = APIRouter(prefix="/v1/designs", tags=["designs"], route_class=SpecRoute)


def _endpoint(kind: str, spec: Any) -> Any:
    def design(body: Parsed[spec], database: Db, settings: Config, owner: Owner, keep: Keep = True) -> Response:
        result = run_design(body, settings.limits)
        return JsonBytes(save_result(database, owner, kind, body.to_json(), result, keep=keep))

    return design


add_kinds(router, "design", DESIGN_KINDS, _endpoint)
