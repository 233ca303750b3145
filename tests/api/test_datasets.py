import re

import pytest

GERMAN = "Studie 12\n\nTime;EVENT;arm\n1,5;yes;A\n4,5;No;B\n2;YES;B\n".encode("utf-16")
ROWS = [
    {"Time": 1.5, "EVENT": "Yes", "arm": "A"},
    {"Time": 4.5, "EVENT": "No", "arm": "B"},
    {"Time": 2, "EVENT": "Yes", "arm": "B"},
]


def test_a_file_is_stored_fitted_paged_and_deleted(client):
    reply = client.post("/v1/datasets", files={"file": ("C:\\trials\\=1+1.csv", GERMAN)})
    dataset = reply.json()
    assert (reply.status_code, dataset["name"], dataset["rows"]) == (201, "=1+1.csv", 3)
    assert [warning["code"] for warning in dataset["warnings"]] == ["title_rows"]
    route = reply.headers["Location"]
    assert client.get(route).json() == dataset
    assert client.get("/v1/datasets").json() == {"items": [dataset], "next": None}

    first = client.get(f"{route}/rows?limit=2").json()
    second = client.get(f"{route}/rows?limit=2&cursor={first['next']}").json()
    assert (first["items"] + second["items"], second["next"]) == (ROWS, None)

    fit = client.post("/v1/fits/parametric", json={"data": dataset["id"], "family": "exponential"}).json()
    assert fit["estimates"][0]["estimate"] == pytest.approx(2 / 8)
    assert fit["request"]["data"] == {"id": dataset["id"], "sha256": dataset["sha256"], "rows": 3}

    assert client.delete(route).status_code == 204
    assert client.get(route).status_code == 404
    assert client.get(f"/v1/results/{fit['id']}").json() == fit


def test_json_and_a_json_file_give_the_same_hash_and_belong_to_their_owner(client, key_for):
    ours, theirs = key_for("ours"), key_for("theirs")
    inline = client.post("/v1/datasets", json={"name": "pilot", "data": ROWS}, headers=ours).json()
    as_file = client.post("/v1/datasets?filename=a.json", json=ROWS, headers=theirs).json()
    assert (inline["name"], inline["sha256"]) == ("pilot", as_file["sha256"])
    route = f"/v1/datasets/{inline['id']}"
    for method, path in (("GET", route), ("GET", f"{route}/rows"), ("DELETE", route)):
        assert client.request(method, path, headers=theirs).status_code == 404
    assert client.post("/v1/fits/kaplan-meier", json={"data": inline["id"]}, headers=theirs).status_code == 404
    assert client.get("/v1/datasets", headers=ours).json()["items"] == [inline]


def test_an_ambiguous_file_names_the_option_which_a_form_field_may_give(client):
    content = b"time;event\n1,234;1\n5;0\n"
    problem = client.post("/v1/datasets?filename=a.csv", content=content).json()
    assert (problem["status"], problem["errors"][0]["pointer"]) == (422, "/decimal")
    dataset = client.post("/v1/datasets", files={"file": ("a.csv", content)}, data={"decimal": "point"}).json()
    assert dataset["columns"][0]["levels"] == ["5", "1234"]


def test_dates_in_a_file_give_days(client):
    content = b"start,end,event\n31.01.2024,01.03.2024,TRUE\n01.01.2023,11.01.2023,FALSE\n"
    dataset = client.post("/v1/datasets?filename=a.csv", content=content).json()
    request = {
        "data": dataset["id"],
        "family": "exponential",
        "outcome": {"start": "start", "end": "end", "event": "event"},
    }
    assert client.post("/v1/fits/parametric", json=request).json()["estimates"][0]["estimate"] == pytest.approx(1 / 40)


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        ({"params": {"decimals": "comma"}, "content": GERMAN}, "'decimal'"),
        ({"params": {"encoding": "klingon"}, "content": GERMAN}, "no text encoding"),
        ({"params": {"decimal": "comma"}, "json": {"data": ROWS}}, "apply to files"),
        ({"files": {"upload": ("a.csv", GERMAN)}}, "field 'file'"),
        ({"files": {"file": ("a.csv", GERMAN)}, "data": {"shet": "a"}}, "'sheet'"),
        ({"content": b"x", "headers": {"Content-Type": "multipart/form-data"}}, "boundary"),
        ({"content": b"x", "headers": {"Content-Type": "multipart/form-data; boundary=b"}}, "(?i)multipart|file"),
        ({"json": {"data": {"time": [1, 2], "event": [1]}}}, "differ in length"),
    ],
)
def test_refusals_name_the_cause_and_store_nothing(client, sent, cause):
    reply = client.post("/v1/datasets", **sent)
    assert reply.status_code in (400, 422)
    assert re.search(cause, reply.json()["detail"])
    assert client.get("/v1/datasets").json()["items"] == []


def test_the_examples_are_datasets_that_stay(client):
    lung = client.get("/v1/datasets/lung").json()
    assert lung["rows"] == len(client.get("/v1/datasets/lung/rows").json()["items"]) == 228
    assert {column["name"]: column["missing"] for column in lung["columns"]}["ph.ecog"] == 1
    assert client.delete("/v1/datasets/lung").status_code == 409
