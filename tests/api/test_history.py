import csv
import io

from sqlalchemy import select

from riskset.store.tables import results

ROWS = [{"time": time, "event": 1, "patient": f"Subject-{time}"} for time in (3, 5, 8, 13)]
SCENARIO = {"n": 5, "model": {"family": "exponential", "median": 1}, "censoring": {"kind": "uniform", "target": 0.3}}


def test_a_fit_is_stored_as_answered_and_without_its_rows(deployed):
    fit = deployed.post("/v1/fits/parametric", json={"data": ROWS, "family": "exponential"}).json()
    assert deployed.get(f"/v1/results/{fit['id']}").json() == fit
    assert (fit["kind"], fit["request"]["data"]["rows"], len(fit["request"]["data"]["sha256"])) == ("parametric", 4, 64)
    with deployed.app.state.database.read() as connection:
        assert b"Subject" not in connection.scalar(select(results.c.body))
    assert deployed.delete(f"/v1/results/{fit['id']}").status_code == 204
    assert deployed.delete(f"/v1/results/{fit['id']}").status_code == 404


def test_store_false_stores_nothing(client):
    assert client.post("/v1/fits/kaplan-meier?store=false", json={"data": ROWS}).json()["id"] is None
    assert client.post("/v1/calibrations?store=false", json={"scenario": SCENARIO}).json()["id"] is None
    assert client.get("/v1/results").json() == {"items": [], "next": None}


def test_pages_give_each_result_of_a_kind_once_and_newest_first(deployed):
    made = [deployed.post("/v1/calibrations", json={"scenario": SCENARIO}).json()["id"] for _ in range(5)]
    deployed.post("/v1/fits/kaplan-meier", json={"data": ROWS})
    pages, query = [], {"kind": "calibration", "limit": 2}
    while query.get("cursor", True):
        page = deployed.get("/v1/results", params=query).json()
        pages.append([item["id"] for item in page["items"]])
        query["cursor"] = page["next"]
    assert pages == [made[4:2:-1], made[2:0:-1], made[:1]]


def test_a_sample_is_the_same_as_csv_and_as_json(client):
    as_csv = client.post("/v1/samples", json={"scenario": SCENARIO}, headers={"Accept": "text/csv"})
    body = {"scenario": SCENARIO, "seed": int(as_csv.headers["X-Seed"])}
    data = client.post("/v1/samples", json=body, headers={"Accept": "text/csv;q=0.5, application/json"}).json()["data"]
    assert [float(row["time"]) for row in csv.DictReader(io.StringIO(as_csv.text))] == data["time"]


def test_the_families_come_in_pages_like_any_list(client):
    first = client.get("/v1/families?limit=3").json()
    rest = client.get("/v1/families", params={"cursor": first["next"]}).json()
    assert (len(first["items"]), rest["next"]) == (3, None)
    assert first["items"] + rest["items"] == client.get("/v1/families").json()["items"]
