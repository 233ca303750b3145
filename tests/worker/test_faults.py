"""Real processes, disturbed in the middle of a job, must end with the bits of an undisturbed run."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import httpx
import psutil
import pytest
from sqlalchemy import select

from benchmarks.service import LiveService, until
from benchmarks.service_jobs import engine_alone
from riskset.settings import Settings
from riskset.store import fleet
from riskset.store import tables as store_tables
from riskset.store.database import Database
from riskset.store.errors import StoreUnavailable
from riskset.store.tables import chunks, jobs
from riskset.worker.broker import WAKE, celery_app
from tests.studies import VETERAN, study

FIT = VETERAN | {"family": "weibull"}
JOB = study(chunks=5)
PATIENCE = 120


def tables(results):
    return {name: results[name] for name in ("complete", "cells", "estimates", "tests")}


@pytest.fixture(scope="session")
def undisturbed():
    return tables(engine_alone(JOB))


@pytest.fixture(scope="module")
def started(new_parts, tmp_path_factory):
    """One worker belongs to `serve`, and one to a `riskset worker` of its own."""
    settings = new_parts() | {"lease_seconds": 2, "log_level": "debug"}
    with (
        LiveService(tmp_path_factory.mktemp("faults"), 1, **settings) as service,
        closing(Database(Settings(**service.settings))) as service.database,
    ):
        yield service


@pytest.fixture
def service(started):
    """Whole again, whatever the test before has done to it."""
    if started.server.poll() is not None:
        started.start()
    if sum(process.poll() is None for process in started.processes) < 2:
        started.launch("worker", "--concurrency", "1")

    def both_have_reported():
        with started.database.read() as connection:
            return len(set(connection.scalars(select(store_tables.workers.c.id))) & workers(started).keys()) == 2

    until(both_have_reported, "both workers")
    return started


@pytest.fixture
def on_servers(service, request):
    if "database_url" not in service.settings:
        pytest.skip("The embedded pair has no server to restart.")
    servers = request.getfixturevalue("servers")
    yield servers
    servers.postgres.start()
    servers.redis.start()


def workers(service):
    found = {}
    for process in service.worker_processes():
        with suppress(psutil.Error, IndexError):
            found[process.cmdline()[-1]] = process
    return found


@contextmanager
def in_the_middle(service):
    """Gives a job that is part done and a worker that holds a chunk of it. Nothing can be recorded meanwhile."""
    while True:
        job_id = service.submit(JOB)
        job = select(jobs).where(jobs.c.id == job_id).with_for_update()
        holders = select(chunks.c.worker_id).where(chunks.c.job_id == job_id, chunks.c.number >= 0)
        until(lambda: service.job(job_id)["progress"]["done"], "a first chunk")  # noqa: B023
        while not service.job(job_id)["finished_at"]:
            with service.database.write() as connection:
                connection.execute(job)
                if holder := next(filter(None, connection.scalars(holders).all()), None):
                    yield job_id, workers(service)[holder.partition(fleet.LANE_MARK)[0]]
                    return


def retries(service):
    return fleet.statistics(service.database).counters.get("retries", 0)


def logged(service, message):
    lines = [json.loads(line) for line in service.log.read_text().rpartition("\n")[0].splitlines()]
    return [line for line in lines if line["message"] == message]


def test_wake_ups_delivered_many_times_count_once(service, undisturbed):
    woken = len(logged(service, "woken"))
    with in_the_middle(service) as (job, _), celery_app(Settings(**service.settings)) as app:
        for _ in range(6):
            app.send_task(WAKE, task_id="the-same-message")
    assert tables(service.results(job, PATIENCE)) == undisturbed
    until(lambda: len(logged(service, "woken")) >= woken + 6, "Celery to deliver every message")
    assert service.job(job)["progress"]["done"] == 2 * JOB["replicates"]


def test_a_worker_is_killed(service, undisturbed):
    before = retries(service)
    with in_the_middle(service) as (job, worker):
        worker.kill()
    assert tables(service.results(job, PATIENCE)) == undisturbed
    assert retries(service) > before
    until(lambda: len(service.worker_processes()) == 2, "a new worker")


def test_a_worker_stops_past_its_lease_and_goes_on(service, undisturbed):
    before, dropped = retries(service), len(logged(service, "step dropped"))
    with in_the_middle(service) as (job, worker):
        worker.suspend()
        until(lambda: worker.status() == psutil.STATUS_STOPPED, "the worker to stop")
    try:
        until(lambda: retries(service) > before, "a takeover")
    finally:
        worker.resume()
    until(lambda: len(logged(service, "step dropped")) > dropped, "the late copy to be refused")
    assert tables(service.results(job, PATIENCE)) == undisturbed


def test_redis_restarts_empty_and_a_job_comes_while_it_is_down(service, on_servers, undisturbed):
    with in_the_middle(service) as (job, _):
        on_servers.redis.stop()
    assert service.http.get("/readyz").json()["broker"] is False
    assert service.simulate(JOB | {"replicates": 10})["complete"]
    on_servers.redis.start()
    assert tables(service.results(job, PATIENCE)) == undisturbed

    woken = len(logged(service, "woken"))
    until(lambda: service.simulate(JOB | {"replicates": 10}) and len(logged(service, "woken")) > woken, "a wake-up")


def test_postgres_restarts(service, on_servers, undisturbed):
    stored = service.call("POST", "/v1/fits/parametric", FIT)
    with suppress(StoreUnavailable), in_the_middle(service) as (job, _):
        on_servers.postgres.stop()
    for answer in (service.http.get(f"/v1/simulations/{job}"), service.http.post("/v1/simulations", json=JOB)):
        assert (answer.status_code, answer.headers["Retry-After"]) == (503, "2")
    assert service.http.get("/healthz").status_code == 200
    assert service.http.get("/readyz").json()["database"] is False
    on_servers.postgres.start()
    assert tables(service.results(job, PATIENCE)) == undisturbed
    assert service.call("GET", f"/v1/results/{stored['id']}") == stored


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="It sets another process's limits.")
def test_the_disk_is_full(service):
    """A limit on the size of files fails SQLite's writes as a full disk does."""
    if "database_url" in service.settings:
        pytest.skip("The API writes no files then.")
    stored, api = service.call("POST", "/v1/fits/parametric", FIT), psutil.Process(service.server.pid)
    history, room = service.call("GET", "/v1/results"), api.rlimit(psutil.RLIMIT_FSIZE)

    def limit_files(limits):
        for process in (api, *service.compute_processes()):
            process.rlimit(psutil.RLIMIT_FSIZE, limits)

    limit_files((0, room[1]))
    try:
        bodies = {"fits/parametric": FIT, "simulations": JOB, "datasets": {"data": {"time": [1]}}}
        refusals = [service.http.post(f"/v1/{route}", json=body) for route, body in bodies.items()]
        read_back = service.call("GET", f"/v1/results/{stored['id']}")
        readiness = service.http.get("/readyz")
    finally:
        limit_files(room)
    assert readiness.status_code == 503 and not readiness.json()["database"]
    assert [(answer.status_code, answer.headers.get("Retry-After")) for answer in refusals] == [(503, "2")] * 3
    assert (read_back, service.call("GET", "/v1/results")) == (stored, history)
    assert service.simulate(JOB | {"replicates": 10})["complete"]
    with service.database.read() as connection:
        assert connection.exec_driver_sql("PRAGMA integrity_check").scalar() == "ok"


def test_a_small_job_does_not_wait_behind_a_huge_one_which_is_then_cancelled(service):
    huge = service.submit(JOB | {"replicates": 100_000_000})
    until(lambda: service.job(huge)["progress"]["done"], "the huge job to run")
    assert service.simulate(JOB | {"replicates": 10})["complete"]
    assert service.job(huge)["progress"]["eta_seconds"] > 10

    job = service.call("POST", f"/v1/simulations/{huge}/cancel")
    kept = service.call("GET", f"/v1/simulations/{huge}/results")
    assert (job["status"], kept["complete"]) == ("cancelled", False)
    assert 0 < sum(cell["replicates"] for cell in kept["cells"]) == job["progress"]["done"]


def test_the_whole_service_is_killed_and_started_again(service, undisturbed):
    with in_the_middle(service) as (job, _):
        done = service.job(job)["progress"]["done"]
        service.kill()
    service.start()
    assert service.job(job)["progress"]["done"] >= done
    assert tables(service.results(job, PATIENCE)) == undisturbed


def test_sigterm_drains(service, undisturbed):
    running = service.worker_processes()
    with ThreadPoolExecutor() as pool, httpx.Client(base_url=service.url, trust_env=False, timeout=PATIENCE) as http:
        with in_the_middle(service) as (job, _):
            http.get("/healthz")
            request = http.build_request("GET", f"/v1/simulations/{job}?wait=600")
            sent = []
            request.extensions["trace"] = lambda event, _: sent.append(event == "http11.send_request_body.complete")
            waiting = pool.submit(http.send, request)
            until(lambda: any(sent) and service.http.get("/healthz"), "the request to arrive")
            launchers = [process for process in service.processes if process.poll() is None]
            for launcher in launchers:
                launcher.send_signal(signal.SIGTERM)
        assert waiting.result().status_code == 200
    assert [launcher.wait(PATIENCE) for launcher in launchers] == [0, 0]
    assert not any(worker.is_running() for worker in running)
    with service.database.read() as connection:
        assert not connection.scalars(select(chunks.c.worker_id).where(chunks.c.worker_id.is_not(None))).all()
    service.start()
    assert tables(service.results(job, PATIENCE)) == undisturbed


def test_workers_do_not_outlive_a_killed_launcher(started):
    orphans = psutil.Process(started.server.pid).children()
    assert orphans
    started.server.kill()
    started.server.wait()

    def gone(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    until(lambda: all(map(gone, orphans)), "the workers to end")
