import copy
import random
import subprocess
import sys
from pathlib import Path

from benchmarks.service import LiveService
from riskset.worker.runner import Runner

NUMBERS = (0, 1, -1, 5e-324, 1e-12, 1 - 1e-16, 1e12, 1.7e308, 2**62)


def test_requests_generated_from_the_openapi_document_meet_no_server_error(tmp_path):
    # Low limits keep the requests that happen to be valid quick.
    with LiveService(tmp_path, 0, max_request_seconds=1, max_n=5000, max_cells=20) as service:
        options = {
            "checks": "not_a_server_error,response_schema_conformance",
            "phases": "examples,fuzzing",
            "max-examples": 8,
            "seed": 1,
            "generation-database": "none",
            "suppress-health-check": "all",
            "request-timeout": 120,
            "exclude-path": "/readyz",  # rightly a 503, as there is no worker
        }
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json", "--no-shrink"]
        command += [f"--{name}={value}" for name, value in options.items()]
        environment = service.environment | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
        run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr[-2000:]
    assert service.log.read_text().count('"route":"/v1/') > 200


def places(part):
    """Each value's container and key, at any depth."""
    for key in part if isinstance(part, dict) else range(len(part)) if isinstance(part, list) else ():
        yield part, key
        yield from places(part[key])


def mutated(example, choices):
    body = copy.deepcopy(example)
    container, key = choices.choice([*places(body)])
    match value := container[key]:
        case int() | float():
            container[key] = choices.choice([*NUMBERS, value * 1000, value / 1000])
        case list():
            container[key] = choices.choice([[], value[:1], value * 2, value[::-1], value[:1] * len(value)])
        case str():
            container[key] = choices.choice(
                ["", "\0", *(text for one, at in places(body) if type(text := one[at]) is str)]
            )
        case _:
            del container[key]
    return body


def test_examples_with_one_extreme_value_meet_no_server_error(make_client):
    """Generated requests seldom pass validation; these reach the engine, the store and a worker."""
    client = make_client(max_request_seconds=1, max_job_seconds=2, max_n=5000, max_cells=20)
    choices, answered = random.Random(1), 0
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        if path != "/v1/datasets" and (body := methods.get("post", {}).get("requestBody")):
            for request in (mutated(body["content"]["application/json"]["example"], choices) for _ in range(30)):
                answer = client.post(path, json=request)
                assert answer.status_code < 500, (path, request)
                answered += answer.is_success
    assert answered > 80
    Runner(client.app.state.settings, client.app.state.database, "worker").work()
    assert {job["status"] for job in client.get("/v1/simulations").json()["items"]} == {"succeeded"}
