import json
import logging
from unittest.mock import patch

from prometheus_client.parser import text_string_to_metric_families

from riskset.logs import JsonFormatter
from riskset.store import fleet, keys, ledger
from riskset.store.errors import StoreUnavailable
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
        missing = client.get("/v1/datasets/Subject-7/rows?limit=7777", headers=headers | {"X-Request-ID": "a b"})
    lines = [line for line in map(json.loads, caplog.text.splitlines()) if line["message"] == "request"]
    assert [(line["request_id"], line["status"], line["owner"]) for line in lines] == [
        ("r-1", 422, "ana"),
        (missing.headers["X-Request-ID"], 404, "ana"),
    ]
    assert refused.headers["X-Request-ID"] == "r-1" and missing.headers["X-Request-ID"] != "a b"
    assert not any(secret in caplog.text for secret in ("Subject", "limit=", "rsk_"))


def without_database(client):
    return patch.object(client.app.state.database, "read", side_effect=StoreUnavailable("away"))


def test_metrics_report_an_outage_to_those_who_could_read_them_before(client, key_for):
    with without_database(client):
        assert "riskset_database_up 0.0" in client.get("/metrics").text
        assert client.get("/metrics", headers={"Host": "elsewhere.example"}).status_code == 503
    scraper, revoked, unseen = (key_for(owner) for owner in ("scraper", "revoked", "unseen"))
    assert client.get("/metrics", headers=revoked).status_code == 200
    keys.revoke_keys(client.app.state.database, "revoked")
    assert [client.get("/metrics", headers=key).status_code for key in (scraper, revoked)] == [200, 401]
    with without_database(client):
        assert "riskset_database_up 0.0" in client.get("/metrics", headers=scraper).text
        assert [client.get("/metrics", headers=key).status_code for key in (revoked, unseen, {})] == [503, 503, 401]
        assert client.get("/v1/limits", headers=scraper).status_code == 503


def test_probes_answer_head(client):
    routes = ("/healthz", "/readyz", "/readyz?require=database")
    assert [client.head(route).status_code for route in routes] == [200, 503, 200]


def test_a_job_that_fails_is_logged_without_its_reason(client, caplog):
    job = client.post("/v1/simulations", json=study(chunks=1)).json()
    database = client.app.state.database
    caplog.handler.setFormatter(JsonFormatter())
    ledger.fail(database, ledger.claim(database, "worker", 60), "Subject-7")
    line = json.loads(caplog.text.splitlines()[-1])
    assert (line["level"], line["job"], line["status"]) == ("warning", job["id"], "failed")
    assert "Subject" not in caplog.text
