"""Routes that follow from the engine's registries, so that a new kind needs no line here."""

from collections.abc import Callable, Mapping
from typing import Any

from fastapi import APIRouter, Response
from pydantic.alias_generators import to_pascal

from riskset.api.answers import with_heading
from riskset.engine.errors import quoted, suggestion
from riskset.store.errors import NotFound

EndpointMaker = Callable[[str, Any], Callable[..., Response]]  # from a kind's name and its request's class


def add_kinds(router: APIRouter, verb: str, kinds: Mapping[str, Any], endpoint: EndpointMaker) -> None:
    """`POST /kaplan-meier` becomes the operation `fit_kaplan_meier`, and answers a `StoredKaplanMeierFit`."""
    for name, kind in kinds.items():
        words = name.replace("-", "_")
        router.add_api_route(
            f"/{name}",
            endpoint(name, kind.request),
            methods=["POST"],
            name=f"{verb}_{words}",
            summary=kind.summary,
            response_model=with_heading(to_pascal(f"stored_{words}_{verb}"), kind.result),
            openapi_extra={"requestBody": {"content": {"application/json": {"example": kind.example}}}},
        )

    @router.post("/{kind}", include_in_schema=False)
    async def refuse_unknown_kind(kind: str) -> None:
        raise NotFound("unknown_kind", f"There is no {verb} {quoted(kind)}. {suggestion(kind, list(kinds))}")
