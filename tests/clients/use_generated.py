"""Runs every kind, and a job, through the client that .ci/generated-clients has openapi-python-client make."""

from importlib import import_module
from typing import get_args, get_type_hints

from generated import Client
from generated.api.exports import export_result
from generated.api.simulations import get_simulation, get_simulation_results, submit_simulation
from generated.models import SimulationRequest

from benchmarks.service import live_service
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.fits import FIT_KINDS


def run_example(client, verb, name, kind):
    operation = import_module(f"generated.api.{verb}s.{verb}_{name.replace('-', '_')}")
    body_type = get_type_hints(operation.sync)["body"]
    answer = operation.sync(client=client, body=(get_args(body_type) or [body_type])[0].from_dict(kind.example))
    assert getattr(answer, "kind", None) == name, (name, answer)
    return answer


with live_service() as service, Client(service.url, httpx_args={"trust_env": False}) as client:
    fits = {name: run_example(client, "fit", name, kind) for name, kind in FIT_KINDS.items()}
    designs = {name: run_example(client, "design", name, kind) for name, kind in DESIGN_KINDS.items()}
    assert fits["parametric"].events == 128
    assert export_result.sync(fits["parametric"].id, client=client).payload.read().startswith(b"term,")

    request = SimulationRequest.from_dict(designs["two-arm"].simulation.to_dict() | {"replicates": 200})
    job = submit_simulation.sync(client=client, body=request)
    assert get_simulation.sync(job.id, client=client, wait=100).status == "succeeded"
    assert get_simulation_results.sync(job.id, client=client).tests[0].rejection > 0.5
print(f"The generated client ran {len(fits)} fits, {len(designs)} designs and a job.")
