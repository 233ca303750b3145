"""Writes `riskset.db.xz`, and in `database.json.xz` what the release answered for it.

Run it with the release's Python. It may use internal modules, as no other version runs it.
"""

import csv
import json
import lzma
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from starlette.testclient import TestClient

import riskset
from riskset.api.app import create_app
from riskset.engine.simulation.run import run_chunk
from riskset.migrations import migrate
from riskset.settings import Settings
from riskset.store import jobs, keys, ledger
from riskset.store.database import Database
from riskset.worker.runner import Runner

HERE = Path(__file__).resolve().parent
LEVEL = {"alpha": 0.025, "sides": 1}
TRIAL = {
    "n": 100,
    "model": {"family": "exponential", "median": 12},
    "treatment": {"hazard_ratio": 0.5},
    "accrual": {"durations": [12]},
    "censoring": {"kind": "fixed-time", "time": 30},
}
STUDY = {"scenario": TRIAL, "analyses": [{"kind": "logrank"}], "replicates": 200, "seed": 1} | LEVEL
GRID = STUDY | {
    "grid": {"n": [60, 100], "treatment.hazard_ratio": [0.5, 1]},
    "analyses": [
        {"kind": "cox"},
        {"kind": "sequential-logrank", "looks": [{"events": 20, "efficacy_z": 2.8}, {"events": 35, "efficacy_z": 2}]},
    ],
}
SOLVE = STUDY | {"solve": {"for": "n", "power": 0.8}}
LONG = STUDY | {"grid": {"n": [100, 120, 140]}, "analyses": [{"kind": "logrank"}, {"kind": "cox"}], "replicates": 16000}
FILE = "Pilot\n\nTime;Event;Arm;Age;Seen;Fit\n" + "".join(
    f"{row * 7 % 23 + 1},5;{int(row % 4 > 0)};{'Placébo' if row % 3 else 'Drug'};{40 + row * 5 % 31};"
    f"{f'2024-01-{row + 1:02}' if row else ''};{row % 2 == 0}\n"
    for row in range(24)
)


def requests(http, dataset):
    """Each stored kind's own example, and the variations that have plots or tables of their own."""
    paths = http.get("/openapi.json").json()["paths"]
    examples = {
        route: operations["post"]["requestBody"]["content"]["application/json"]["example"]
        for route, operations in paths.items()
        if route.startswith(("/v1/fits/", "/v1/designs/"))
    }
    examples["/v1/designs/two-arm"]["grid"] = {"power": [0.8, 0.9]}
    delayed = TRIAL | {"treatment": {"hazard_ratio": 0.5, "delay": 3}}
    return [
        *examples.items(),
        ("/v1/fits/parametric", {"data": dataset, "family": "weibull", "covariates": ["Arm", "Age"], "times": [10]}),
        ("/v1/designs/two-arm", {"scenario": delayed} | LEVEL),
        ("/v1/calibrations", {"scenario": TRIAL | {"censoring": {"kind": "uniform", "target": 0.4}}}),
    ]


def offered(http, route, request, identifier):
    at = f"/v1/results/{identifier}"
    result = http.get(at).json()
    return {
        "id": identifier,
        "kind": result["kind"],
        "route": route,
        "request": request,
        "plots": http.get(f"{at}/plots").json()["items"],
        "tables": {
            name: next(csv.reader(http.get(f"{at}/export", params={"table": name}).text.lstrip("\ufeff").splitlines()))
            for name in http.get(f"{at}/tables").json()["items"]
        },
    }


def run_one_chunk(database):
    lease = ledger.claim(database, "worker", 10)
    summaries = run_chunk(jobs.load_plan(database, lease.job_id), lease.number, lambda: None)
    assert ledger.record(database, lease, summaries, 1)


def fill(http, settings, database):
    key, revoked = keys.create_key(database, "trialist"), keys.create_key(database, "leaver")
    keys.revoke_keys(database, "leaver")
    http.headers["Authorization"] = f"Bearer {key}"
    http.event_hooks["response"] = [lambda response: response.raise_for_status()]

    dataset = http.post("/v1/datasets?filename=pilot.csv", content=FILE.encode()).json()
    rows = http.get(f"/v1/datasets/{dataset['id']}/rows").json()["items"]
    made = [(route, body, http.post(route, json=body).json()["id"]) for route, body in requests(http, dataset["id"])]

    def submit(name, request):
        identifier = http.post("/v1/simulations", json=request, headers={"Idempotency-Key": name}).json()["id"]
        made.append(("/v1/simulations", request, identifier))
        return identifier

    ids = {"grid": submit("grid", GRID), "solve": submit("solve", SOLVE)}
    Runner(settings, database, "worker").work()
    ids["cancelled"] = submit("cancelled", LONG)
    run_one_chunk(database)
    http.post(f"/v1/simulations/{ids['cancelled']}/cancel")
    ids["unfinished"] = submit("unfinished", LONG)
    run_one_chunk(database)
    assert ledger.claim(database, "worker", 1).number == 1  # as a worker leaves it that is stopped for the upgrade

    states = {name: http.get(f"/v1/simulations/{identifier}").json() for name, identifier in ids.items()}
    assert [job["status"] for job in states.values()] == ["succeeded", "succeeded", "cancelled", "running"]
    results = [offered(http, *entry) for entry in made]
    answers = {entry["id"]: http.get(f"/v1/results/{entry['id']}").json() for entry in results}
    about = {"key": key, "revoked_key": revoked, "dataset": dataset, "rows": rows, "jobs": states, "results": results}
    return about | {"answers": answers}


def main():
    if HERE.parent.parent in Path(riskset.__file__).resolve().parents:
        raise SystemExit("Run this with the Python of an installed release, not of the working tree.")
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=folder, database_url=None, broker_url=None)
        with closing(Database(settings)) as database:
            migrate(database)
            with TestClient(create_app(settings), "http://localhost", client=("127.0.0.1", 1)) as http:
                about = fill(http, settings, database)
        with closing(sqlite3.connect(Path(folder, "riskset.db"))) as connection:
            connection.execute("VACUUM INTO ?", [f"{folder}/whole.db"])
        (HERE / "riskset.db.xz").write_bytes(lzma.compress(Path(folder, "whole.db").read_bytes()))
    (HERE / "database.json.xz").write_bytes(lzma.compress(json.dumps(about).encode()))


if __name__ == "__main__":
    main()
