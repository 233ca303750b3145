from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.service import until
from riskset.store import jobs, tabulation
from tests.studies import TWO_CELLS, VETERAN, work

SMALL = TWO_CELLS | {"replicates": 30}
UNSEEDED = {name: value for name, value in SMALL.items() if name != "seed"}


def submit(client, body=SMALL, **headers):
    return client.post("/v1/simulations", json=body, headers=headers)


def test_a_job_goes_from_queued_to_stored_results(deployed):
    accepted = submit(deployed)
    job, route = accepted.json(), accepted.headers["Location"]
    assert (accepted.status_code, route) == (202, f"/v1/simulations/{job['id']}")
    assert (job["status"], job["progress"]["done"], job["progress"]["total"]) == ("queued", 0, 60)
    assert deployed.get(f"{route}/results").json()["complete"] is False

    work(deployed)
    ended = deployed.get(route).json()
    assert (ended["status"], ended["progress"]) == ("succeeded", {"done": 60, "total": 60, "eta_seconds": 0})
    results = deployed.get(f"{route}/results").json()
    assert [(cell["parameters"], cell["replicates"]) for cell in results["cells"]] == [
        ({"n": 100}, 30),
        ({"n": 60}, 30),
    ]
    assert deployed.get(f"/v1/results/{job['id']}").json() == results
    assert deployed.post(f"{route}/cancel").json() == ended
    assert deployed.get("/v1/simulations?status=succeeded").json()["items"] == [ended]
    assert deployed.get("/v1/simulations?status=queued").json()["items"] == []

    assert deployed.delete(route).status_code == 204
    assert deployed.get(f"/v1/results/{job['id']}").status_code == 404


@pytest.mark.parametrize("seed", [None, 2**64 - 1])
def test_a_jobs_own_request_gives_its_bits_again(deployed, seed):
    first = submit(deployed, UNSEEDED | {"seed": seed}).json()
    second = submit(deployed, first["request"]).json()
    assert first["seed"] == seed if seed else first["seed"] < 2**53
    work(deployed)
    one, other = (deployed.get(f"/v1/simulations/{job['id']}/results").json() for job in (first, second))
    assert one["estimates"] and one["estimates"] == other["estimates"]


def test_replayed_replicates_are_those_that_were_summed(client):
    route = submit(client, SMALL | {"replicates": 3}).headers["Location"]
    work(client)
    replays = [client.get(f"{route}/cells/1/replicates/{k}").json() for k in range(3)]
    shapes = [row["estimate"] for one in replays for row in one["analyses"][0]["estimates"] if row["term"] == "shape"]
    estimates = client.get(f"{route}/results").json()["estimates"]
    (summed,) = [row for row in estimates if (row["cell"], row["term"]) == (1, "shape")]
    assert sum(shapes) / 3 == pytest.approx(summed["mean"], rel=1e-12)
    for beyond in ("cells/2/replicates/0", "cells/0/replicates/3"):
        assert client.get(f"{route}/{beyond}").status_code == 404


def test_large_grids_are_tabulated_one_at_a_time(client, monkeypatch):
    monkeypatch.setattr(tabulation, "MANY_CELLS", 1)
    monkeypatch.setattr(tabulation, "TURN_SECONDS", 0)
    ended = submit(client).headers["Location"]
    work(client)
    large, small = (submit(client, body).headers["Location"] for body in (SMALL, SMALL | {"grid": {"n": [50]}}))
    with tabulation._turn_for_many_cells():
        statuses = [client.get(f"{route}/results").status_code for route in (large, small, ended)]
        assert client.post(f"{large}/cancel").json()["status"] == "cancelled"
    assert statuses == [429, 200, 200]
    assert client.get(f"{large}/results").json()["status"] == "cancelled"


def test_another_engine_does_not_replay(client, monkeypatch):
    route = submit(client).headers["Location"]
    monkeypatch.setattr(jobs, "ENGINE_VERSION", "99.0.0")
    assert client.get(f"{route}/cells/0/replicates/0").status_code == 409


def test_an_idempotency_key_is_an_owners_name_for_one_body(client, key_for):
    ana, bo = (key_for(owner) | {"Idempotency-Key": "study-1"} for owner in ("ana", "bo"))
    body = UNSEEDED | {"grid": {"n": [20, 30], "censoring.maximum": [1, 2]}}
    job = submit(client, body, **ana).json()
    assert submit(client, dict(reversed(body.items())), **ana).json() == job
    assert submit(client, body, **bo).json()["id"] != job["id"]
    for other in (body | {"replicates": 31}, body | {"grid": dict(reversed(body["grid"].items()))}):
        refused = submit(client, other, **ana)
        assert (refused.status_code, refused.json()["code"]) == (422, "idempotency_key_reused")


def test_waiting_ends_with_the_job_and_holds_no_thread_or_connection(client):
    route, state = submit(client).headers["Location"], client.app.state
    assert client.get(f"{route}?wait=0.05").json()["status"] == "queued"
    with ThreadPoolExecutor(100) as pool:  # more than the service has threads or connections
        waits = [pool.submit(client.get, f"{route}?wait=120") for _ in range(100)]
        until(lambda: len(state.watch._waiting) == 100, "all to wait")
        fit = client.post("/v1/fits/kaplan-meier", json=VETERAN)
        work(client)
    assert fit.status_code == 200
    assert {wait.result().json()["status"] for wait in waits} == {"succeeded"}


def test_a_search_runs_its_rounds_as_one_job(deployed):
    scenario = {"n": 40, "model": {"family": "exponential", "median": 1}, "treatment": {"hazard_ratio": 0.4}}
    solve = {"for": "n", "power": 0.8, "analysis": "logrank"}
    body = {"scenario": scenario, "analyses": [{"kind": "logrank"}], "replicates": 2000, "seed": 1, "solve": solve}
    route = submit(deployed, body).headers["Location"]
    work(deployed)
    job, results = deployed.get(route).json(), deployed.get(f"{route}/results").json()
    assert job["progress"]["done"] == job["progress"]["total"] == sum(cell["replicates"] for cell in results["cells"])
    # Without censoring, Schoenfeld's formula gives 37 patients and Freedman's 43.
    assert 37 <= results["solution"]["value"] <= 47
    assert deployed.get(f"{route}/cells/{len(results['cells']) - 1}/replicates/0").status_code == 200
