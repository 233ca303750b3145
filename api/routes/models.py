"""What follows from a model or a scenario alone: curves, samples and calibrations."""

from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Response

from riskset.api.answers import JsonBytes, Page, with_heading
from riskset.api.bodies import Parsed, SpecRoute
from riskset.api.dependencies import Config, Limit
from riskset.api.storing import History, enveloped, opened
from riskset.engine import curves, samples
from riskset.engine.curves import CurvesRequest, CurvesResult
from riskset.engine.families.catalogue import FamilyInfo, describe_families
from riskset.engine.samples import CalibrationRequest, CalibrationResult, SampleRequest, SampleResult
from riskset.reports.spreadsheets import as_csv

router = APIRouter(prefix="/v1", tags=["models"], route_class=SpecRoute)

CSV = "text/csv"
CalibrationBody: Any = enveloped(CalibrationRequest)


@router.get("/families", summary="List the families and their parameters")
def list_families(
    limit: Limit = 50,
    cursor: Annotated[str, Query(pattern=r"^[0-9]{1,4}$", description="The `next` of the page before.")] = "0",
) -> Page[FamilyInfo]:
    families, stop = describe_families(), int(cursor) + limit
    return Page[FamilyInfo](items=families[int(cursor) : stop], next=str(stop) if stop < len(families) else None)


@router.post("/curves", summary="Evaluate a model", response_model=CurvesResult)
def evaluate_curves(body: Parsed[CurvesRequest], settings: Config) -> Response:
    return JsonBytes.of(curves.evaluate_curves(body, settings.limits))


@router.post(
    "/samples",
    summary="Draw one dataset from a scenario",
    response_model=SampleResult,
    responses={200: {"content": {CSV: {"schema": {"type": "string"}}}}},
)
def draw_sample(
    body: Parsed[SampleRequest], settings: Config, accept: Annotated[str, Header(include_in_schema=False)] = ""
) -> Response:
    """With `Accept: text/csv` the answer is the data alone, and the seed is in the header `X-Seed`."""
    sample = samples.draw_sample(body, settings.limits)
    if _quality(accept, CSV) > _quality(accept, JsonBytes.media_type):
        return Response(as_csv(sample.data), media_type=CSV, headers={"X-Seed": str(sample.seed)})
    return JsonBytes.of(sample)


@router.post(
    "/calibrations",
    summary="Solve a censoring target",
    response_model=with_heading("StoredCalibration", CalibrationResult),
)
def calibrate_censoring(body: Parsed[CalibrationBody], history: History) -> Response:
    request, envelope = opened(body)
    asked, limits = request.to_json(), history.settings.limits
    return history.answer("calibration", asked, envelope, lambda: (asked, samples.calibrate(request, limits)))


def _quality(accept: str, media_type: str) -> float:
    """How much an `Accept` header wants a type that it names."""
    for entry in accept.lower().replace(" ", "").split(","):
        name, *parameters = entry.split(";")
        if name == media_type:
            try:
                return next((float(text[2:]) for text in parameters if text.startswith("q=")), 1)
            except ValueError:
                return 1
    return 0
