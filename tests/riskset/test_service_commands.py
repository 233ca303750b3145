import logging
import os
import re
import socket
from pathlib import Path

import pytest
from typer.testing import CliRunner

from riskset.cli import app
from riskset.settings import Settings
from riskset.worker import supervisor


@pytest.fixture
def riskset(tmp_path, monkeypatch):
    monkeypatch.setenv("RISKSET_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setattr(logging.root, "handlers", [])  # the commands set their own
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_a_key_is_created_listed_and_revoked(riskset, client):
    created = riskset("keys", "create", "Ana's team")
    (key,) = created.stdout.splitlines()
    headers = {"Authorization": f"Bearer {key}"}
    assert client.get("/v1/results", headers=headers).status_code == 200

    listed = riskset("keys", "list").stdout
    assert "active" in listed and "Ana's team" in listed and key not in listed
    assert riskset("keys", "revoke", listed.split()[0]).exit_code == 0
    assert client.get("/v1/results", headers=headers).status_code == 401
    assert "revoked" in riskset("keys", "list").stdout
    assert riskset("keys", "revoke", "Ana's team").exit_code == 1


def test_without_a_key_serve_refuses_to_leave_loopback(riskset):
    refused = riskset("serve", "--host", "0.0.0.0")
    assert refused.exit_code == 1
    assert "riskset keys create" in refused.stderr


def test_a_port_in_use_is_named(riskset):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = riskset("serve", "--port", str(taken.getsockname()[1]), "--workers", "0")
    assert refused.exit_code == 1
    assert "--port" in refused.stderr


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("RISKSET_MAX_ROWS", "many"),
        ("RISKSET_LEASE_SECONDS", "0"),
        ("RISKSET_DATABASE_URL", "mysql://ana:hunter2@localhost/trials"),
        ("RISKSET_DATABASE_URL", "postgresql://ana:hunter2@/trials?host=/no/such/folder"),
        ("RISKSET_BROKER_URL", "hunter2@localhost:6379"),
    ],
)
def test_a_bad_setting_is_named_and_its_password_is_not(riskset, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    refused = riskset("migrate")
    assert refused.exit_code == 1
    assert name in refused.stderr and "hunter2" not in refused.stderr


@pytest.mark.parametrize(("quota", "cores"), [("max", 64), ("200000", 2), ("50000", 1), ("9900000", 64), (None, 64)])
def test_the_default_number_of_workers_heeds_a_containers_cpu_limit(monkeypatch, tmp_path, quota, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(supervisor, "CPU_QUOTA", tmp_path / "cpu.max")
    if quota:
        supervisor.CPU_QUOTA.write_text(f"{quota} 100000\n")
    assert supervisor.usable_cores() == cores


def test_compose_hands_every_setting_to_its_containers():
    compose = (Path(__file__).parents[2] / "docker-compose.yml").read_text()
    handed = {name.lower() for name in re.findall(r"^ +RISKSET_(\w+):", compose, re.MULTILINE)}
    assert handed == set(Settings.model_fields) - {"data_dir"}
