"""Labels, filters, idempotency and parts of results, on both databases."""

from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import pytest

from riskset.engine.designs.catalogue import DESIGN_KINDS
from tests.studies import TWO_CELLS, VETERAN, work

SMALL = TWO_CELLS | {"replicates": 10}
SCENARIO = {"n": 50, "model": {"family": "exponential", "median": 1}, "censoring": {"kind": "uniform", "target": 0.4}}
STORED = {
    "fits/kaplan-meier": VETERAN,
    "designs/two-proportions": DESIGN_KINDS["two-proportions"].example,
    "calibrations": {"scenario": SCENARIO},
    "simulations": SMALL,
}
ENVELOPE = {"labels": {"study": "ONC:12", "site": "Zürich"}, "time_unit": "months"}


def post(client, route, body, key=None):
    return client.post(f"/v1/{route}", json=body, headers={"Idempotency-Key": key} if key else {})


def listed(client, route="results", **query):
    return [item["id"] for item in client.get(f"/v1/{route}", params=query).json()["items"]]


def test_every_stored_request_echoes_its_labels_and_is_found_by_them(deployed):
    answers = [post(deployed, route, body | ENVELOPE).json() for route, body in STORED.items()]
    other = post(deployed, "simulations", SMALL | {"labels": {"study": "ONC:12"}}).json()["id"]
    ids = [answer["id"] for answer in reversed(answers)]
    for answer in (*answers, *(deployed.get(f"/v1/results/{one}").json() for one in ids)):
        assert ENVELOPE.items() <= answer.items()
    assert listed(deployed, label="study:ONC:12") == [other, *ids]
    assert listed(deployed, label=["study:ONC:12", "site:Zürich"]) == ids
    assert listed(deployed, "simulations", label="site:Zürich") == ids[:1]
    assert listed(deployed, label="study:ONC") == []


def test_labels_are_replaced_by_their_owner_alone(client, key_for):
    client.headers.update(key_for("ana"))
    route = f"/v1/results/{post(client, 'fits/kaplan-meier', VETERAN | ENVELOPE).json()['id']}"
    assert client.patch(route, json={"labels": {}}, headers=key_for("bo")).status_code == 404
    assert client.patch(route, json={"labels": {"stage": "final"}}).status_code == 200
    assert client.get(route).json()["labels"] == {"stage": "final"}
    assert (len(listed(client, label="stage:final")), listed(client, label="site:Zürich")) == (1, [])


@pytest.mark.parametrize("labels", [{"a:b": "c"}, {"": "c"}, {"a": "line\nbreak"}, {"a": "\0"}, {"a": 1}, ["a"]])
def test_a_label_that_could_not_be_searched_for_is_refused(client, labels):
    refused = post(client, "fits/kaplan-meier", VETERAN | {"labels": labels})
    assert (refused.status_code, refused.json()["errors"][0]["pointer"][:7]) == (422, "/labels")


def test_the_envelope_changes_no_draw(client):
    jobs = [post(client, "simulations", SMALL | more).json()["id"] for more in ({}, ENVELOPE, {"keep": ["replicates"]})]
    work(client)
    plain, *others = (client.get(f"/v1/results/{job}").json()["estimates"] for job in jobs)
    assert plain and others == [plain, plain]


def test_a_designs_simulation_says_which_design_it_checks(client):
    design = post(client, "designs/two-proportions", STORED["designs/two-proportions"]).json()
    job = post(client, "simulations", design["simulation"]).json()
    assert listed(client, "simulations", label=f"checks:{design['id']}") == [job["id"]]


def test_lists_are_narrowed_by_time_in_any_zone(deployed):
    first, second = (post(deployed, "simulations", SMALL).json() for _ in range(2))
    moment = datetime.fromisoformat(second["created_at"]).astimezone(timezone(timedelta(hours=-7))).isoformat()
    for route in ("results", "simulations"):
        assert listed(deployed, route, since=moment) == [second["id"]]
        assert listed(deployed, route, until=moment) == [first["id"]]
        assert len(listed(deployed, route, since="2020-01-01")) == 2


def test_a_key_gives_one_result_quoted_or_not_and_however_many_ask_at_once(deployed):
    for route, body in (STORED | {"datasets": {"data": {"time": [1]}}}).items():
        with ThreadPoolExecutor() as threads:
            twins = list(threads.map(post, [deployed] * 2, [route] * 2, [body] * 2, (route, f'"{route}"')))
        assert twins[0].is_success and twins[0].json() == twins[1].json()
    assert (len(listed(deployed)), len(listed(deployed, "datasets"))) == (len(STORED), 1)
    reused = post(deployed, "fits/kaplan-meier", VETERAN | {"by": "trt"}, "fits/kaplan-meier")
    assert (reused.status_code, reused.json()["code"]) == (422, "idempotency_key_reused")


def test_cells_give_a_part_of_the_tables(client):
    job = post(client, "simulations", SMALL | {"grid": {"n": [20, 30, 40, 50]}}).json()["id"]
    work(client)
    route = f"/v1/simulations/{job}/results"
    whole, part = client.get(route).json(), client.get(route, params={"cells": "1-2"}).json()
    assert [cell["cell"] for cell in part["cells"]] == [1, 2]
    assert part["estimates"] == [row for row in whole["estimates"] if row["cell"] in (1, 2)]
    assert [client.get(route, params={"cells": cells}).status_code for cells in ("2-1", "a", "9-99")] == [422, 422, 200]


@pytest.mark.parametrize(
    ("path", "allowed"),
    [("/v1/simulations", "GET, POST"), ("/v1/results/a", "GET, PATCH, DELETE"), ("/healthz", "GET, HEAD")],
)
def test_a_405_names_every_method(client, path, allowed):
    answer = client.put(path)
    assert (answer.status_code, answer.headers["Allow"]) == (405, allowed)


@pytest.mark.parametrize("sent", ["/stats/riskset", ""], ids=["passed on", "stripped"])
def test_it_is_served_under_a_prefix(make_client, key_for, sent):
    client = make_client(root_path="/stats/riskset/")
    job = client.post(f"{sent}/v1/simulations", json=SMALL)
    assert job.headers["Location"] == f"/stats/riskset/v1/simulations/{job.json()['id']}"
    assert client.get(f"{sent}/openapi.json").json()["servers"] == [{"url": "/stats/riskset"}]
    docs, workbench = client.get(f"{sent}/docs").text, client.get(f"{sent}/").text
    assert "'/stats/riskset/openapi.json'" in docs and 'src="/stats/riskset/' in docs
    assert "workbench/" in workbench and '="/' not in workbench
    assert client.get(f"{sent}/static-offline-docs/swagger-ui.css").status_code == 200
    key_for("ana")
    assert client.get(f"{sent}/v1/results").status_code == 401
