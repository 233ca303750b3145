"""Routes that follow from the engine's registries, so that a new kind needs no line here."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic.alias_generators import to_pascal

from riskset.api.answers import JsonBytes, Page, with_heading
from riskset.engine.errors import quoted, suggestion
from riskset.engine.kinds import RECONSTRUCTION, Group, KindInfo, describe_kinds
from riskset.store.errors import NotFound

EndpointMaker = Callable[[str, Any], Callable[..., Response]]  # from a kind's name and its request's class

router = APIRouter(prefix="/v1", tags=["models"])


@router.get("/kinds", summary="List the kinds of fit, design and simulated analysis", response_model=Page[KindInfo])
def list_kinds(
    group: Annotated[Group | None, Query(description="Only these. The group `data` is listed only when named.")] = None,
) -> Response:
    """All on one page. Each has its request's JSON Schema, with a title and a description on every field."""
    return JsonBytes(_kinds_as_json(group))


@cache
def _kinds_as_json(group: Group | None) -> str:
    kinds = [RECONSTRUCTION.described()] if group == RECONSTRUCTION.group else describe_kinds()
    listed = [kind for kind in kinds if group in (None, kind.group)]
    return Page[KindInfo](items=listed, next=None).model_dump_json(by_alias=True)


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
