"""A real service stops work that passes its limits or has lost its client, and lives on."""

import json
import socket
import sys
from contextlib import ExitStack, closing, suppress

import psutil
import pytest

from benchmarks.service import live_service, until
from tests.studies import VETERAN

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Memory is limited on Linux alone.")

MODEL = {"family": "exponential", "median": 12}
WORDY = {"distribution": "categorical", "levels": {"a" * 200: 1, "b" * 200: 1}}


@pytest.fixture(scope="module")
def service():
    limits = {"max_request_seconds": 1, "max_heavy_requests": 2}
    with live_service(0, **limits) as service:
        yield service


def frozen_in_a_request(service, stack):
    """Gives a connection whose request is with a process that has been stopped, and that process."""
    assert service.http.post("/v1/fits/kaplan-meier", json=VETERAN).is_success
    for process in (idle := service.compute_processes()):
        process.suspend()
    connection = stack.enter_context(closing(socket.create_connection(("127.0.0.1", service.port))))
    connection.sendall(head("/v1/fits/kaplan-meier", len(body := json.dumps(VETERAN).encode())) + body)
    service.http.get("/v1/results")
    return connection, idle


def head(route, length):
    return f"POST {route} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n".encode()


def assert_stopped(service, answer, limit):
    assert (answer.status_code, answer.json()["code"]) == (422, "limit_exceeded")
    assert "was stopped" in answer.json()["detail"] and limit in answer.json()["detail"]
    assert service.call("POST", "/v1/fits/kaplan-meier", VETERAN)["events"] == 128


def test_work_is_stopped_at_its_cpu_time(service):
    """No estimate stands before a report, and one of a thousand curves takes seconds."""
    data = {"time": list(range(1, 2001)), "event": [1] * 2000, "arm": [row % 100 for row in range(2000)]}
    fit = service.call("POST", "/v1/fits/kaplan-meier", {"data": data, "by": "arm", "times": [1, 2, 3]})
    assert_stopped(service, service.http.get(f"/v1/results/{fit['id']}/report"), "max_request_seconds")
    assert 'route="/v1/results/{id}/report",status="422"' in service.http.get("/metrics").text


def test_work_is_stopped_at_its_memory():
    scenario = {"n": 200_000, "model": MODEL, "covariates": {f"x{place}": WORDY for place in range(10)}}
    with live_service(0, max_memory_bytes=450_000_000) as service:
        assert_stopped(service, service.http.post("/v1/samples", json={"scenario": scenario}), "max_memory_bytes")


def test_work_is_stopped_when_its_client_hangs_up(service):
    with ExitStack() as stack:
        _, processes = frozen_in_a_request(service, stack)
    until(lambda: not all(process.is_running() for process in processes), "the process to be ended")
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.resume()
    assert service.call("POST", "/v1/fits/kaplan-meier", VETERAN)["events"] == 128


def test_bodies_that_are_arriving_hold_no_place(service):
    with ExitStack() as stack:
        for _ in range(4):
            connection = stack.enter_context(closing(socket.create_connection(("127.0.0.1", service.port))))
            connection.sendall(head("/v1/curves", 100) + b"{")
        service.http.get("/v1/results")
        assert service.call("POST", "/v1/fits/kaplan-meier", VETERAN)["events"] == 128


def test_a_large_answer_comes_whole(service):
    answer = service.http.post("/v1/samples", json={"scenario": {"n": 300_000, "model": MODEL}})
    assert len(answer.content) > 5_000_000 and len(answer.json()["data"]["event"]) == 300_000


def test_an_idle_process_that_died_is_replaced_even_without_its_template(service):
    for process in (gone := [*service.compute_processes(), *psutil.Process(service.server.pid).children()]):
        process.kill()
    until(lambda: all(not one.is_running() or one.status() == psutil.STATUS_ZOMBIE for one in gone), "their end")
    assert service.call("POST", "/v1/fits/kaplan-meier", VETERAN)["events"] == 128
