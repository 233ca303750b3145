"""The ledger's cost for each chunk, and so how many workers one database can feed."""

import tempfile
import time
from contextlib import closing

import psutil

from benchmarks.service import seconds_of
from benchmarks.service_jobs import WEIBULL
from benchmarks.service_parts import pairs
from riskset.engine.runtime import prepare_process
from riskset.engine.simulation.plan import plan_simulation
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.run import run_chunk
from riskset.engine.spec import parse
from riskset.migrations import migrate
from riskset.settings import Settings
from riskset.store import fleet, jobs, ledger
from riskset.store.database import Database
from riskset.store.idempotency import Submission

CHUNKS = 1000


def postgres_cpu() -> float:
    servers = [child for child in psutil.Process().children(recursive=True) if child.name() == "postgres"]
    return sum(sum(server.cpu_times()[:4]) for server in servers)


def measure(name: str, settings: Settings) -> None:
    request = parse(SimulationRequest, WEIBULL | {"replicates": 10**9})
    plan = plan_simulation(request, settings.limits)
    summaries = run_chunk(plan, 0, lambda: None)
    chunk_seconds = seconds_of(lambda: run_chunk(plan, 1, lambda: None))
    with closing(Database(settings, durable=False)) as database:
        migrate(database)
        jobs.create_job(database, settings, Submission.of("bench", None, request), plan)
        started, cpu_before = time.perf_counter(), postgres_cpu()
        for _ in range(CHUNKS):
            # A renewal and a heartbeat for every chunk is more than a worker sends.
            lease = ledger.claim(database, "worker", 60)
            assert lease and ledger.renew(database, lease, 60) and ledger.record(database, lease, summaries, 1)
            fleet.report_alive(database, "worker", 1)
        wall, cpu = (time.perf_counter() - started) / CHUNKS, (postgres_cpu() - cpu_before) / CHUNKS
    print(f"{name}: a chunk of {chunk_seconds:.2f} s costs {wall * 1e3:.2f} ms in the ledger")
    print(f"  if all of that held the job's lock, one job could feed {chunk_seconds / wall:.0f} workers")
    if not database.is_sqlite:
        print(f"  the server's share is {cpu * 1e3:.2f} ms of CPU: {chunk_seconds / cpu:.0f} workers a core")


def main() -> None:
    prepare_process()
    with pairs() as available, tempfile.TemporaryDirectory() as folder:
        for name, settings in available.items():
            measure(name, Settings(data_dir=folder, **{"database_url": None} | settings()))


if __name__ == "__main__":
    main()
