import json
import logging

from prometheus_client.parser import text_string_to_metric_families

from riskset.logs import JsonFormatter
from riskset.store import fleet, ledger
from tests.studies import study


def test_readiness_needs_a_worker_unless_told_otherwise(deployed):
    lacking = deployed.get("/readyz")
    assert lacking.status_code == 503
    assert lacking.json() == {"status": "unavailable", "database": True, "broker": True, "workers": 0}
    assert deployed.get("/readyz?require=database&require=broker").status_code == 200
    fleet.report_alive(deployed.app.state.database, "worker")
    assert deployed.get("/readyz").status_code == 200


def test_metrics_count_requests_the_queue_replicates_and_retries(deployed):
    database = deployed.app.state.database
    deployed.get("/v1/results/none")
    deployed.post("/v1/simulations", json=study(chunks=3))
    ledger.claim(database, "dies", -1)
    ledger.claim(database, "lives", 60)
    fleet.report_alive(database, "lives", 500, 250)
    families = text_string_to_metric_families(deployed.get("/metrics").text)
    found = {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}
    expected = {
        ("riskset_requests_total", "GET", "/v1/results/{id}", "404"): 1,
        ("riskset_jobs", "running"): 1,
        ("riskset_queue_depth",): 2,
        ("riskset_workers",): 1,
        ("riskset_replicates_total",): 500,
        ("riskset_replicates_per_second",): 250,
        ("riskset_retries_total",): 1,
    }
    assert {name: found.get(name) for name in expected} == expected


def test_log_lines_carry_the_request_id_and_neither_rows_nor_keys(client, key_for, caplog):
    headers = key_for("ana")
    caplog.handler.setFormatter(JsonFormatter())
    with caplog.at_level(logging.DEBUG, "riskset"):
        data = {"time": [-1], "event": [1], "name": ["Subject-7"]}
        refused = client.post("/v1/fits/kaplan-meier", json={"data": data}, headers=headers | {"X-Request-ID": "r-1"})
        missing = client.get("/v1/datasets/Subject-7?name=Subject-7", headers=headers | {"X-Request-ID": "a b"})
    lines = [line for line in map(json.loads, caplog.text.splitlines()) if line["message"] == "request"]
    assert [(line["request_id"], line["status"], line["owner"]) for line in lines] == [
        ("r-1", 422, "ana"),
        (missing.headers["X-Request-ID"], 404, "ana"),
    ]
    assert refused.headers["X-Request-ID"] == "r-1" and missing.headers["X-Request-ID"] != "a b"
    assert "Subject" not in caplog.text and "rsk_" not in caplog.text
