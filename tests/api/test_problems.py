import errno
import json
import logging

import pytest

from riskset.engine import curves
from riskset.logs import JsonFormatter
from riskset.store.errors import StoreUnavailable

MODEL = '{"family": "exponential", "median": 12}'


def problem(answer, status):
    assert (answer.status_code, answer.headers["Content-Type"]) == (status, "application/problem+json")
    assert answer.json().keys() == {"type", "title", "status", "code", "detail", "errors"}
    return answer.json()


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 400, "is empty"),
        (b'{"model": \n nope}', 400, "line 2"),
        (b"\xff\xfe{", 400, "UTF-8"),
        (b'{"model": "\\ud800"}', 400, "not valid JSON"),
        (b"[1]", 422, "JSON object"),
        (b"null", 422, "JSON object"),
        (b"{}", 422, "model: This field is required"),
        (f'{{"model": {MODEL}, "times": [NaN]}}', 422, "times.0: Input should be a finite number"),
        (f'{{"model": {MODEL}, "tmes": [1]}}', 422, "Did you mean 'times'"),
    ],
)
def test_a_bad_body_is_a_problem_that_says_where(client, body, status, words):
    assert words in problem(client.post("/v1/curves", content=body), status)["detail"]


@pytest.mark.parametrize("media_type", [None, "application/x-www-form-urlencoded", "text/plain"])
def test_json_is_read_as_curl_and_windows_send_it(client, media_type):
    body = f'\ufeff{{"model": {MODEL}, "times": [12]}}'
    answer = client.post("/v1/curves", content=body, headers={"Content-Type": media_type} if media_type else None)
    assert answer.json()["survival"] == pytest.approx([0.5])


def test_routes_methods_and_parameters_are_refused_in_the_same_shape(client):
    assert "/docs" in problem(client.get("/v1/nothing"), 404)["detail"]
    assert "/docs" in problem(client.get("/v1/curves"), 405)["detail"]
    assert problem(client.get("/v1/results?limit=0"), 422)["errors"][0]["pointer"] == "/limit"
    problem(client.get("/v1/results/%00"), 404)


def test_an_unknown_kind_names_the_nearest(client):
    assert "'kaplan-meier'" in problem(client.post("/v1/fits/kaplan_meier", json={}), 404)["detail"]


def test_an_unknown_query_parameter_is_not_ignored(client):
    refusal = problem(client.post("/v1/fits/kaplan-meier?stor=false", json={"data": "veteran"}), 422)
    assert "Did you mean 'store'" in refusal["detail"]


@pytest.mark.parametrize("error", [StoreUnavailable("away"), OSError(errno.ENOSPC, "full")])
def test_an_outage_says_when_to_come_back(client, monkeypatch, error):
    monkeypatch.setattr(curves, "evaluate_curves", raising(error))
    answer = client.post("/v1/curves", content=f'{{"model": {MODEL}}}')
    assert problem(answer, 503)["code"] == "store_unavailable"
    assert int(answer.headers["Retry-After"]) > 0


def test_a_crash_shows_its_text_neither_in_the_answer_nor_in_the_log(client, monkeypatch, caplog):
    monkeypatch.setattr(curves, "evaluate_curves", raising(KeyError("patient 0042")))
    with caplog.at_level(logging.ERROR):
        answer = client.post("/v1/curves", content=f'{{"model": {MODEL}}}')
    line = JsonFormatter().format(caplog.records[0])
    assert "patient" not in str(problem(answer, 500)) + line
    assert json.loads(line)["exception"] == "KeyError"


def raising(error):
    def call(*_):
        raise error

    return call


@pytest.mark.parametrize(
    ("route", "meant"),
    [
        ("/v1/results?knd=cox", "kind"),
        ("/v1/results?kind=paramtric", "parametric"),
        ("/v1/simulations?limt=1", "limit"),
        ("/v1/simulations/any?wiat=30", "wait"),
        ("/v1/results/any/export?fromat=xlsx", "format"),
    ],
)
def test_a_misspelt_query_is_refused_and_not_ignored(client, route, meant):
    refused = client.get(route)
    assert refused.status_code == 422
    assert f"Did you mean '{meant}'?" in refused.json()["detail"]


def test_a_trailing_slash_is_not_redirected(client):
    assert client.get("/v1/results/", follow_redirects=False).status_code == 404
