"""Labels, keys and kept replicates, through the client and the command line."""

import json
import uuid

import httpx
import polars
import pytest
from typer.testing import CliRunner

from riskset import Client, ServiceError
from riskset.cli import app
from riskset.client import connection
from tests.studies import TWO_CELLS, VETERAN

SMALL = TWO_CELLS | {"replicates": 20}


def riskset(*words):
    done = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_the_client_labels_finds_and_repeats(live, tmp_path):
    labels = {"run": (key := uuid.uuid4().hex)}
    with Client(live.url, frames="pandas") as client:
        fit, again = (client.fit("kaplan-meier", request=VETERAN, labels=labels, idempotency_key=key) for _ in range(2))
        job = client.submit(SMALL, labels=labels, keep=["replicates"])
        job.wait(progress=False)
        found = list(client.results(labels=labels, since=fit["created_at"]))
        assert [entry["id"] for entry in found] == [job.id, fit.id] and again.id == fit.id
        assert [entry["headline"] for entry in found] == [one.summary()["headline"] for one in (job.results(), fit)]
        assert [cell["cell"] for cell in job.results(range(1, 2))["cells"]] == [1]
        assert job.replicates().groupby("cell")["replicate"].nunique().tolist() == [20, 20]
        with pytest.raises(ServiceError, match="parquet"):
            job.save_replicates(tmp_path / "replicates.txt")
    assert list(tmp_path.iterdir()) == []


def test_the_command_line_keeps_the_same_replicates_with_and_without_a_service(live, tmp_path):
    (study := tmp_path / "study.json").write_text(json.dumps(SMALL))
    url, label = ("--url", live.url), f"run={uuid.uuid4().hex}"
    riskset("simulate", study, "--save-replicates", tmp_path / "here.csv")
    riskset("simulate", study, "--save-replicates", tmp_path / "there.csv", "--label", label, *url)
    assert (tmp_path / "here.csv").read_bytes() == (tmp_path / "there.csv").read_bytes()

    (line,) = riskset("results", "list", "--label", label, *url).splitlines()
    job = line.split()[0]
    assert riskset("results", "label", job, "stage=final", "run=", *url).split()[-1] == "stage=final"
    assert riskset("results", "list", "--label", label, *url) == ""
    riskset("results", "replicates", job, tmp_path / "later.parquet", *url)
    assert len(polars.read_parquet(tmp_path / "later.parquet")) == len(polars.read_csv(tmp_path / "here.csv")) > 40
    shown = json.loads(riskset("results", "show", job, "--cells", "1", "--format", "json", *url))
    assert [cell["cell"] for cell in shown["cells"]] == [1]


def test_the_client_outlasts_a_restart_of_thirty_seconds(monkeypatch):
    pauses = []

    def service(request):
        if sum(pauses) < 30:
            raise httpx.ConnectError("refused")
        return httpx.Response(200, json={"stored_bytes": 0})

    monkeypatch.setattr(connection.time, "sleep", pauses.append)
    monkeypatch.setattr(connection.random, "uniform", min)
    assert Client(transport=httpx.MockTransport(service)).storage() == {"stored_bytes": 0}
