"""The quota, retention, and giving space back."""

import os
import shutil
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from sqlalchemy import update
from typer.testing import CliRunner

from benchmarks.service import until
from riskset.cli import app
from riskset.engine.errors import LimitExceeded
from riskset.store import quota
from riskset.store.datasets import save_dataset
from riskset.store.keys import create_key
from riskset.store.tables import datasets, jobs, results
from tests.studies import TWO_CELLS, VETERAN, work

SMALL = TWO_CELLS | {"replicates": 10}


def used(client):
    return client.get("/v1/storage").json()["stored_bytes"]


def fit(client, **options):
    return client.post("/v1/fits/kaplan-meier", json=VETERAN, **options)


def store_dataset(client, size):
    summary = {"rows": 1, "sha256": "", "columns": [], "warnings": []}
    state = client.app.state
    return save_dataset(state.database, state.settings, "local", "noise", summary, os.urandom(size))["id"]


def age(client, days):
    then = datetime.now(UTC) - timedelta(days=days)
    with client.app.state.database.write() as connection:
        for table in (results, datasets):
            connection.execute(update(table).values(created_at=then))
        connection.execute(update(jobs).where(jobs.c.finished_at.is_not(None)).values(finished_at=then))


def test_what_is_deleted_is_refunded_to_the_byte(deployed):
    job = deployed.post("/v1/simulations", json=SMALL | {"keep": ["replicates"]}).json()["id"]
    work(deployed)
    result, before = fit(deployed).json()["id"], used(deployed)
    dataset = store_dataset(deployed, 1000)
    assert used(deployed) == before + 1000
    deployed.patch(f"/v1/results/{result}", json={"labels": {"a": "b"}})
    for route in (f"simulations/{job}", f"results/{result}"):
        deployed.delete(f"/v1/{route}")
    assert used(deployed) == 1000
    deployed.delete(f"/v1/datasets/{dataset}")
    assert used(deployed) == 0


def test_the_quota_is_each_owners_own(make_client, new_parts):
    parts = new_parts()
    size = len(fit(make_client(**parts), params={"store": False}).content)
    client = make_client(max_stored_bytes=size * 3 // 2, **parts)
    ana, bo = ({"Authorization": f"Bearer {create_key(client.app.state.database, name)}"} for name in ("ana", "bo"))
    first, refused = fit(client, headers=ana), fit(client, headers=ana)
    assert refused.status_code == 422 and "RISKSET_MAX_STORED_BYTES" in refused.json()["detail"]
    assert fit(client, headers=bo).is_success and fit(client, headers=ana, params={"store": False}).is_success
    client.delete(f"/v1/results/{first.json()['id']}", headers=ana)
    assert fit(client, headers=ana).is_success


def test_deleting_shrinks_sqlites_file(client, tmp_path):
    def on_disk():
        return sum(path.stat().st_size for path in (tmp_path / "data").glob("riskset.db*"))

    before, dataset = on_disk(), store_dataset(client, 5_000_000)
    assert on_disk() > before + 4_000_000
    client.delete(f"/v1/datasets/{dataset}")
    assert on_disk() < before + 500_000


def test_a_disk_with_room_for_the_probe_alone_is_not_ready(client, monkeypatch):
    assert client.get("/readyz?require=database").status_code == 200
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=20_000))
    assert client.get("/readyz?require=database").status_code == 503


def test_a_value_that_could_not_be_read_back_is_refused(deployed):
    with deployed.app.state.database.read() as connection:
        size = 540_000_000 if connection.dialect.name == "postgresql" else 1_000_000_001
        quota.check_readable(connection, size // 2, "The dataset", "Send less")
        with pytest.raises(LimitExceeded, match="reads back at most"):
            quota.check_readable(connection, size, "The dataset", "Send less")


def test_prune_deletes_what_is_old_but_no_unfinished_job(client, tmp_path, monkeypatch):
    def prune(*options):
        return CliRunner().invoke(app, ["prune", *options], catch_exceptions=False).stdout.strip()

    monkeypatch.setenv("RISKSET_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setattr("logging.root.handlers", [])
    client.post("/v1/simulations", json=SMALL)
    work(client)
    fit(client), store_dataset(client, 10)
    queued = client.post("/v1/simulations", json=SMALL).json()["id"]
    age(client, 40)
    new = fit(client).json()["id"]
    assert (prune(), prune("--days", "50")) == ("", "Deleted: results 0, datasets 0")
    assert prune("--days", "30", "--dry-run") == "To delete: results 2, datasets 1"
    assert prune("--days", "30") == "Deleted: results 2, datasets 1"
    assert [item["id"] for item in client.get("/v1/results").json()["items"]] == [new, queued]


def test_a_service_with_a_retention_period_prunes_by_itself(make_client, new_parts):
    parts = new_parts()
    fit(first := make_client(**parts))
    age(first, 40)
    assert used(first) > 0
    client = make_client(retention_days=30, **parts)
    until(lambda: used(client) == 0, "the old result to go")
