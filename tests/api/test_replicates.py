import io

import polars
import pytest

from riskset.reports import replicates
from tests.studies import work

LEVELS = {"distribution": "categorical", "levels": {"=1+1": 1, "b": 1}}
MODEL = {"family": "exponential", "median": 12}
STUDY = {
    "scenario": {"n": 60, "model": MODEL, "treatment": {"hazard_ratio": 0.6}, "covariates": {"site": LEVELS}},
    "analyses": [
        {"kind": "cox", "covariates": ["arm"], "tests": ["wald", "likelihood-ratio"]},
        {"kind": "kaplan-meier", "by": "site", "times": [6]},
    ],
    "grid": {"n": [60, 80]},
    "replicates": 40,
    "seed": 3,
    "keep": ["replicates"],
}


def run(client, body=STUDY):
    route = client.post("/v1/simulations", json=body).headers["Location"]
    work(client)
    return route


def kept(client, route):
    return polars.read_parquet(io.BytesIO(client.get(f"{route}/replicates?format=parquet").content))


def test_kept_replicates_give_the_jobs_tables_and_agree_with_a_replay(deployed, monkeypatch):
    monkeypatch.setattr(replicates, "ROWS_AT_ONCE", 100)
    rows = kept(deployed, route := run(deployed))
    results = deployed.get(f"{route}/results").json()

    def labelled(row, *more):
        names = ("cell", "analysis", "term", "group", "time", *more)
        return rows.filter(polars.col(name).eq_missing(row[name]) for name in names)

    assert results["estimates"] and len(results["tests"]) >= 4
    for row in results["estimates"]:
        assert labelled(row)["estimate"].mean() == pytest.approx(row["mean"], rel=1e-12)
    for row in results["tests"]:
        found = labelled(row, "test")
        assert found["replicate"].to_list() == list(range(40))
        assert (found["p_value"] <= 0.05).mean() == found["rejected"].mean() == pytest.approx(row["rejection"])
    replayed = deployed.get(f"{route}/cells/1/replicates/17").json()["analyses"][0]["estimates"][0]
    one = rows.filter(cell=1, replicate=17).row(0, named=True)
    assert all(one[name] == replayed[name] for name in ("term", "estimate", "se", "lower", "upper"))


def test_csv_holds_the_same_numbers_and_no_formula(client):
    route = run(client)
    rows = kept(client, route)
    written = polars.read_csv(client.get(f"{route}/replicates").content, schema=rows.schema)
    assert written.drop("group").equals(rows.drop("group"))
    assert (set(rows["group"]), set(written["group"])) == ({None, "=1+1", "b"}, {None, "'=1+1", "b"})


def test_a_job_that_has_not_begun_has_no_rows_and_one_that_keeps_none_says_so(client, key_for):
    route = client.post("/v1/simulations", json=STUDY).headers["Location"]
    assert kept(client, route).shape == (0, len(replicates.COLUMNS))
    plain = client.post("/v1/simulations", json=STUDY | {"keep": []}).headers["Location"]
    assert client.get(f"{plain}/replicates").json()["code"] == "not_kept"
    assert client.get(f"{route}/replicates", headers=key_for("bo")).status_code == 404


def test_they_count_in_the_quota(make_client):
    client = make_client(max_stored_bytes=20_000)
    job = client.get(run(client)).json()
    assert job["status"] == "failed" and "RISKSET_MAX_STORED_BYTES" in job["error"]
    assert client.get("/v1/storage").json()["stored_bytes"] <= 20_000
    assert client.get(run(client, STUDY | {"keep": []})).json()["status"] == "succeeded"
