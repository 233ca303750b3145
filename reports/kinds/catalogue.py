"""From a result's JSON to its presenter."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import ValidationError

from riskset.engine.curves import CurvesResult
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.errors import RisksetError
from riskset.engine.fits import FIT_KINDS
from riskset.engine.reconstruction import TITLE as RECONSTRUCTION
from riskset.engine.reconstruction import ReconstructionRequest, ReconstructionResult
from riskset.engine.samples import CalibrationRequest, CalibrationResult, SampleResult
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.results import Replay, SimulationResults
from riskset.engine.spec import Answer, Spec, parse
from riskset.reports.kinds.analyses.catalogue import ANALYSIS_PRESENTERS
from riskset.reports.kinds.base import Heading, Presenter, Untyped
from riskset.reports.kinds.designs.catalogue import DESIGN_PRESENTERS
from riskset.reports.kinds.models import CalibrationPresenter, CurvesPresenter, ReplayPresenter, SamplePresenter
from riskset.reports.kinds.reconstruction import ReconstructionPresenter
from riskset.reports.kinds.simulation import SimulationPresenter
from riskset.reports.words import in_words


class Presented(NamedTuple):
    presenter: type[Presenter[Any, Any]]
    title: str
    request: type[Spec] | None
    """None where the answer does not echo it."""
    result: type[Answer]


PRESENTED: Mapping[str, Presented] = {
    **{
        name: Presented(presenter, kind.title, kind.request, kind.result)
        for kinds, presenters in ((FIT_KINDS, ANALYSIS_PRESENTERS), (DESIGN_KINDS, DESIGN_PRESENTERS))
        for name, kind in kinds.items()
        if (presenter := presenters.get(name))
    },
    "simulation": Presented(SimulationPresenter, "Simulation", SimulationRequest, SimulationResults),
    "calibration": Presented(CalibrationPresenter, "Censoring calibrated", CalibrationRequest, CalibrationResult),
    "reconstruction": Presented(ReconstructionPresenter, RECONSTRUCTION, ReconstructionRequest, ReconstructionResult),
    "curves": Presented(CurvesPresenter, "Curves of a model", None, CurvesResult),
    "sample": Presented(SamplePresenter, "Simulated dataset", None, SampleResult),
    "replay": Presented(ReplayPresenter, "One replicate", None, Replay),
}


def present(
    content: Mapping[str, Any],
    kind: str | None = None,
    *,
    checks: Sequence[Mapping[str, Any]] = (),
    result: Answer | None = None,
) -> Presenter[Any, Any]:
    """`kind` is for an answer that does not name its own. `result` saves reading the JSON where it is at hand.

    What another version made, and this one cannot read, still has its tables.
    """
    heading = Heading.model_validate({**content, "created_at": _text(content.get("created_at"))})
    kind = kind or heading.kind or ""
    if known := PRESENTED.get(kind):
        try:
            request = known.request and parse(known.request, _as_posted(kind, heading.request))
            result = result or known.result.model_validate(content)
        except (RisksetError, ValidationError):
            pass
        else:
            return known.presenter(heading, request, result, known.title, [present(check) for check in checks])
    return Presenter(heading, None, Untyped.model_validate(content), known.title if known else in_words(kind))


def headline_of(content: Mapping[str, Any], result: Answer | None = None) -> str:
    return present(content, result=result).headline()


def _as_posted(kind: str, echoed: Mapping[str, Any]) -> Mapping[str, Any]:
    """A fit echoes a description of its data, which its presenter reads from the heading."""
    return {**echoed, "data": "stored"} if kind in FIT_KINDS else echoed


def _text(value: object) -> str | None:
    return None if value is None else str(value)
