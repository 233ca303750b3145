"""Query parameters. FastAPI ignores an unknown one, but a misspelt `store=false` must not store."""

from collections.abc import Iterator

from fastapi import Request
from fastapi.dependencies.models import Dependant

from riskset.engine.errors import InvalidInput, quoted, suggestion
from riskset.engine.spec import pointer_to


async def refuse_unknown_parameters(request: Request) -> None:
    route = request.scope["route"]
    if not request.query_params or not route.path.startswith("/v1/") or not route.include_in_schema:
        return
    known = list(_names(route.dependant))
    for name in request.query_params:
        if name not in known:
            cure = suggestion(name, known) if known else "This route takes none."
            raise InvalidInput("unknown_key", f"The parameter {quoted(name)} is unknown. {cure}", pointer_to(name))


def _names(dependant: Dependant) -> Iterator[str]:
    for parameter in dependant.query_params:
        yield from getattr(parameter.field_info.annotation, "model_fields", [parameter.alias])
    for dependency in dependant.dependencies:
        yield from _names(dependency)
