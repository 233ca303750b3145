"""Postgres as operators have it: behind a pooler, with few rights, in another encoding, or frozen."""

import os
import secrets
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

import psycopg
import pytest

from benchmarks.service_parts import PgBouncer, program
from riskset.migrations import migrate
from riskset.settings import Settings
from riskset.store import fleet, postgres
from riskset.store.database import Database
from tests.studies import TWO_CELLS, VETERAN, work


@pytest.fixture
def pooled(servers):
    if not program("pgbouncer"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PgBouncer is not installed.")
    return lambda connections: PgBouncer(servers.postgres.new_database(), connections)


def test_requests_and_jobs_run_behind_pgbouncer(pooled, make_client):
    with pooled(2) as pooler:
        client = make_client(database_url=pooler.url)
        with ThreadPoolExecutor(6) as threads:  # psycopg would prepare a statement at its fifth use
            fits = list(threads.map(lambda _: client.post("/v1/fits/kaplan-meier", json=VETERAN), range(48)))
        assert {fit.status_code for fit in fits} == {200}
        job = client.post("/v1/simulations", json=TWO_CELLS | {"replicates": 10}).json()
        work(client)
        assert client.get(f"/v1/simulations/{job['id']}").json()["status"] == "succeeded"


def test_a_workers_settings_do_not_leak_into_the_pool(pooled):
    with pooled(1) as pooler, closing(Database(Settings(database_url=pooler.url), durable=False)) as database:
        migrate(database)
        fleet.report_alive(database, "worker")
        with database.write() as connection:
            assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "off"
        with psycopg.connect(pooler.url) as other:
            found = [other.execute(f"SHOW {name}").fetchone()[0] for name in ("synchronous_commit", "lock_timeout")]
        assert found == ["on", "0"]


def test_a_role_without_rights_is_told_what_to_grant(servers):
    url, role = servers.postgres.new_database(), f"guest_{secrets.token_hex(4)}"
    with psycopg.connect(url, autocommit=True) as owner:
        owner.execute(f"CREATE ROLE {role} LOGIN PASSWORD '{urlsplit(url).password}'")
        owner.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
        with closing(Database(Settings(database_url=url.replace("//riskset:", f"//{role}:")))) as database:
            with pytest.raises(ValueError, match="GRANT USAGE, CREATE ON SCHEMA public"):
                migrate(database)
            owner.execute(f"GRANT USAGE, CREATE ON SCHEMA public TO {role}")
            migrate(database)


def test_another_applications_migrations_are_left_alone(new_parts, tmp_path):
    with closing(Database(Settings(data_dir=tmp_path, **new_parts()))) as database:
        with database.write() as connection:
            connection.exec_driver_sql("CREATE TABLE alembic_version (version_num VARCHAR(32))")
            connection.exec_driver_sql("INSERT INTO alembic_version VALUES ('0001')")
        with pytest.raises(ValueError, match="another application's tables.*alembic_version"):  # noqa: RUF043
            migrate(database)


@pytest.mark.parametrize(("encoding", "status"), [("SQL_ASCII", 200), ("LATIN1", 422)])
def test_text_is_kept_whole_or_refused_in_another_encoding(servers, make_client, encoding, status):
    client = make_client(database_url=servers.postgres.new_database(f"TEMPLATE template0 ENCODING '{encoding}'"))
    answer = client.post("/v1/fits/kaplan-meier", json=VETERAN | {"labels": {"site": "東京"}})
    assert answer.status_code == status
    listed = [item["labels"] for item in client.get("/v1/results").json()["items"]]
    assert listed == [{"site": "東京"}] * (status == 200)


def test_a_frozen_server_gives_a_503_and_a_slow_statement_does_not(servers, make_client, monkeypatch):
    for name, seconds in (("DOUBT_SECONDS", 0.2), ("PROBE_SECONDS", 2), ("VERDICT_SECONDS", 0.5)):
        monkeypatch.setattr(postgres, name, seconds)
    client = make_client(database_url=servers.postgres.new_database())
    with client.app.state.database.read() as connection:
        connection.exec_driver_sql("SELECT pg_sleep(0.5)")
    with servers.postgres.frozen():
        assert client.get("/v1/results").status_code == 503
        assert client.get("/healthz").status_code == 200
