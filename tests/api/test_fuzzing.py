import subprocess
import sys
from pathlib import Path

from benchmarks.service import LiveService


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
