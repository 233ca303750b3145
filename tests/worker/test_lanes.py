"""Whatever a chunk costs, it keeps its lease, holds up no other job, and stops when its job does."""

import sys

import pytest

from benchmarks.service import live_service, until
from tests.studies import TWO_CELLS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It finds processes by their template.")


def test_a_chunk_that_never_ends():
    """A frozen process stands for code that holds the interpreter, as a compiler may."""
    with live_service(1, lease_seconds=1) as service:
        service.simulate(TWO_CELLS | {"replicates": 10})
        ((template,),) = (worker.children() for worker in service.worker_processes())
        for process in (frozen := template.children()):
            process.suspend()
        stuck = service.submit(TWO_CELLS | {"replicates": 10})
        until(lambda: service.job(stuck)["status"] == "running", "the job to be claimed")

        assert service.simulate(TWO_CELLS | {"replicates": 10})["complete"]
        assert service.job(stuck, wait=1.5)["status"] == "running"
        assert "riskset_retries_total 0.0" in service.http.get("/metrics").text

        service.call("POST", f"/v1/simulations/{stuck}/cancel")
        until(lambda: not all(process.is_running() for process in frozen), "the chunk's process to be ended")
