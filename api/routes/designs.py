"""A route for each kind of design."""

from typing import Any

from fastapi import APIRouter, Response

from riskset.api.bodies import Parsed, SpecRoute
from riskset.api.routes.kinds import add_kinds
from riskset.api.storing import History, enveloped, opened
from riskset.engine.designs.catalogue import DESIGN_KINDS, run_design

router = APIRouter(prefix="/v1/designs", tags=["designs"], route_class=SpecRoute)


def _endpoint(kind: str, spec: Any) -> Any:
    body_type: Any = enveloped(spec)

    def design(body: Parsed[body_type], history: History) -> Response:
        request, envelope = opened(body)
        asked = request.to_json()
        return history.answer(kind, asked, envelope, lambda: (asked, run_design(request, history.settings.limits)))

    return design


add_kinds(router, "design", DESIGN_KINDS, _endpoint)
