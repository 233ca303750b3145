import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.heavy import HEAVY
from riskset.engine import curves
from tests.studies import VETERAN

MODEL = {"family": "exponential", "median": 1}
SIMULATION = {
    "scenario": {"n": 50, "model": MODEL},
    "analyses": [{"kind": "parametric", "family": "weibull"}],
    "replicates": 100,
}
FIT = VETERAN | {"family": "weibull", "covariates": ["age", "karno", "celltype"]}


def assert_names(answer, status, limit):
    assert (answer.status_code, answer.json()["code"]) == (status, "limit_exceeded")
    assert f"RISKSET_{limit.upper()}" in answer.json()["detail"]


def test_the_defaults_are_listed(client):
    stated = {
        "max_json_bytes": 20_000_000,
        "max_upload_bytes": 200_000_000,
        "max_rows": 2_000_000,
        "max_terms": 200,
        "max_cells": 10_000,
        "max_replicates": 10**9,
    }
    limits = client.get("/v1/limits").json()
    assert stated.items() <= limits.items()
    others = ("nesting", "n", "job_seconds", "request_seconds", "heavy_requests", "queued_jobs")
    others += ("stored_bytes", "memory_bytes", "answer_bytes")
    assert limits.keys() - stated.keys() == {f"max_{name}" for name in others}


@pytest.mark.parametrize(
    ("limit", "value", "status", "path", "body"),
    [
        ("max_json_bytes", 50, 413, "/v1/simulations", SIMULATION),
        ("max_upload_bytes", 50, 413, "/v1/datasets?filename=a.json", {"time": list(range(50))}),
        ("max_nesting", 4, 422, "/v1/curves", {"model": [[[[1]]]]}),
        ("max_rows", 2, 422, "/v1/fits/kaplan-meier", {"data": {"time": [1, 2, 3], "event": [1, 1, 1]}}),
        ("max_terms", 3, 422, "/v1/fits/parametric", FIT),
        ("max_cells", 2, 422, "/v1/simulations", SIMULATION | {"grid": {"n": [10, 20, 30]}}),
        ("max_replicates", 150, 422, "/v1/simulations", SIMULATION | {"grid": {"n": [10, 20]}}),
        ("max_n", 49, 422, "/v1/simulations", SIMULATION),
        ("max_n", 49, 422, "/v1/samples", {"scenario": SIMULATION["scenario"]}),
        ("max_answer_bytes", 1000, 422, "/v1/samples", {"scenario": SIMULATION["scenario"]}),
        ("max_answer_bytes", 5000, 422, "/v1/fits/kaplan-meier", VETERAN | {"by": "celltype", "times": [1, 2, 3]}),
        ("max_answer_bytes", 5000, 422, "/v1/simulations", SIMULATION | {"grid": {"n": [*range(10, 30)]}}),
        ("max_request_seconds", 120, 422, "/v1/calibrations", HEAVY["a calibration of a mixture with visits"][1]),
        ("max_job_seconds", 1, 422, "/v1/simulations", SIMULATION | {"replicates": 10**8}),
        (
            "max_request_seconds",
            1,
            422,
            "/v1/fits/median-difference",
            {
                "data": {"time": [*range(1, 1001)], "event": [1] * 1000, "arm": [0, 1] * 500},
                "by": "arm",
                "resamples": 100_000,
            },
        ),
    ],
)
def test_a_refusal_names_its_limit(make_client, monkeypatch, limit, value, status, path, body):
    monkeypatch.setenv(f"RISKSET_{limit.upper()}", str(value))
    client = make_client()
    assert client.get("/v1/limits").json()[limit] == value
    assert_names(client.post(path, json=body), status, limit)
    assert client.get("/v1/results").json()["items"] == []


def test_a_body_of_undeclared_length_is_counted(make_client):
    answer = make_client(max_json_bytes=1000).post("/v1/curves", content=(b" " * 600 for _ in range(2)))
    assert_names(answer, 413, "max_json_bytes")


def test_a_flood_of_row_objects_is_refused_before_it_is_parsed(make_client):
    unfinished = '{"data": [' + "{}," * 300_000
    assert_names(make_client(max_rows=1000).post("/v1/fits/kaplan-meier", content=unfinished), 422, "max_rows")


def test_brackets_in_text_are_no_nesting(client):
    data = {"time": [1, 2], "event": [1, 1], "note": ['\\"' + "[" * 99 + "\\", "{" * 99]}
    assert client.post("/v1/fits/kaplan-meier", content=json.dumps({"data": data})).status_code == 200
    assert_names(client.post("/v1/curves", content="[" * 100_000), 422, "max_nesting")


def test_queued_jobs_are_counted_by_owner_until_they_end(make_client, key_for):
    client, ana, bo = make_client(max_queued_jobs=1), key_for("ana"), key_for("bo")
    once = ana | {"Idempotency-Key": "first"}
    job = client.post("/v1/simulations", json=SIMULATION, headers=once).json()["id"]
    refused = client.post("/v1/simulations", json=SIMULATION, headers=ana)
    assert_names(refused, 429, "max_queued_jobs")
    assert refused.headers["Retry-After"]
    assert client.post("/v1/simulations", json=SIMULATION, headers=once).json()["id"] == job
    assert client.post("/v1/simulations", json=SIMULATION, headers=bo).status_code == 202
    client.post(f"/v1/simulations/{job}/cancel", headers=ana)
    assert client.post("/v1/simulations", json=SIMULATION, headers=ana).status_code == 202


def test_light_requests_are_answered_while_heavy_ones_are_turned_away(make_client, monkeypatch):
    client, evaluate = make_client(max_heavy_requests=1), curves.evaluate_curves
    job = client.post("/v1/simulations", json=SIMULATION).json()["id"]
    began, may_end = threading.Event(), threading.Event()

    def slowly(*arguments):
        began.set()
        may_end.wait(60)
        return evaluate(*arguments)

    monkeypatch.setattr(curves, "evaluate_curves", slowly)
    with ThreadPoolExecutor() as pool:
        first = pool.submit(client.post, "/v1/curves", json={"model": MODEL})
        assert began.wait(60)
        second = client.post("/v1/fits/parametric", json=FIT)
        light = [client.get("/healthz"), client.get(f"/v1/simulations/{job}")]
        light.append(client.post(f"/v1/simulations/{job}/cancel"))
        may_end.set()
    assert_names(second, 429, "max_heavy_requests")
    assert [answer.status_code for answer in (*light, first.result())] == [200] * 4
    assert client.post("/v1/fits/parametric", json=FIT).status_code == 200
