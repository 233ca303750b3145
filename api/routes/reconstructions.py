"""Patient rows from a published curve."""

from typing import Any

from fastapi import APIRouter, Response

from riskset.api.answers import with_heading
from riskset.api.bodies import Parsed, SpecRoute
from riskset.api.storing import History, Json, enveloped, opened
from riskset.engine.data.table import Table
from riskset.engine.reconstruction import SUMMARY, ReconstructionRequest, ReconstructionResult, reconstruct
from riskset.engine.spec import Answer
from riskset.store.datasets import save_dataset
from riskset.store.packing import pack
from riskset.uploads.summary import summarise

router = APIRouter(prefix="/v1", tags=["datasets"], route_class=SpecRoute)

ReconstructionBody: Any = enveloped(ReconstructionRequest)


@router.post(
    "/reconstructions", summary=SUMMARY, response_model=with_heading("StoredReconstruction", ReconstructionResult)
)
def reconstruct_rows(body: Parsed[ReconstructionBody], history: History) -> Response:
    """The rows are also stored as a dataset, unless `store` is false. The label `name` names it."""
    request, envelope = opened(body)
    asked, settings = request.to_json(), history.settings

    def compute() -> tuple[Json, Answer]:
        result = reconstruct(request, settings.limits, history.table_loader)
        if history.keep:
            table, name = Table.from_json(result.data, settings.limits), envelope.labels.get("name", "Reconstruction")
            summary = summarise(table, []).model_dump(mode="json")
            result.dataset = save_dataset(history.database, settings, history.owner, name, summary, pack(table))["id"]
        return asked, result

    return history.answer("reconstruction", asked, envelope, compute)
