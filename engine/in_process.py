"""Any computing route, from JSON to JSON, with no service around it."""

from collections.abc import Callable, Mapping
from typing import Any

from riskset.engine.curves import CurvesRequest, evaluate_curves
from riskset.engine.data.table import Table, example_table
from riskset.engine.designs.catalogue import DESIGN_KINDS, run_design
from riskset.engine.fits import FIT_KINDS, run_fit, table_loader
from riskset.engine.limits import Limits
from riskset.engine.reconstruction import ReconstructionRequest, reconstruct
from riskset.engine.samples import CalibrationRequest, SampleRequest, calibrate, draw_sample
from riskset.engine.simulation.plan import plan_simulation
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.rounds import run_rounds
from riskset.engine.spec import Answer, parse


def answer(route: str, body: Mapping[str, Any], limits: Limits | None = None) -> dict[str, Any]:
    """`route` is what follows `/v1/`, such as `fits/cox`. A simulation answers with its final results."""
    limits = limits or Limits()
    group, _, kind = route.partition("/")
    routes: dict[str, Callable[[], Answer]] = {
        "fits": lambda: run_fit(parse(FIT_KINDS[kind].request, body), _table(body["data"], limits), limits),
        "designs": lambda: run_design(parse(DESIGN_KINDS[kind].request, body), limits),
        "reconstructions": lambda: reconstruct(parse(ReconstructionRequest, body), limits, table_loader(limits)),
        "curves": lambda: evaluate_curves(parse(CurvesRequest, body), limits),
        "samples": lambda: draw_sample(parse(SampleRequest, body), limits),
        "calibrations": lambda: calibrate(parse(CalibrationRequest, body), limits),
        "simulations": lambda: run_rounds(plan_simulation(parse(SimulationRequest, body), limits)),
    }
    return routes[group]().model_dump(mode="json", by_alias=True)


def _table(data: Any, limits: Limits) -> Table:
    return example_table(data) if isinstance(data, str) else Table.from_json(data, limits)
