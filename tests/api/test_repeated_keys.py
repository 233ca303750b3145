import json

import pytest
from typer.testing import CliRunner

from riskset.cli import app
from riskset.engine.errors import InvalidInput
from riskset.uploads import repeated_keys
from tests.uploads.reading import read

ROWS = '{"time": 1, "event": 1, "seen": "10:00"},' * 150
COLUMNS = '{"time": [1, 2], "event": [1, 1], "time": [3, 4]}'


@pytest.mark.parametrize(
    ("body", "pointer", "place"),
    [
        (f'{{"data": {COLUMNS}}}', "/data/time", "in data"),
        (f'{{"data": [{ROWS} {{"time": 1, "event": 1, "event": 0}}]}}', "/data/150/event", "in row 151"),
        ('{"data": "veteran", "by": "a", "b\\u0079": "\\u003a"}', "/by", "in the JSON"),
        ('{"data": {"time": [NaN]}, "outcome": {"time": "a", "time": "b"}}', "/outcome/time", "in outcome"),
        (f'{{"times": [{"1," * 150} {{"a": 1, "a": 2}}]}}', "/times/150/a", "in times.150"),
    ],
    ids=["columns", "rows", "escaped", "with NaN", "in a long list"],
)
def test_a_request_that_gives_a_key_two_values_is_refused(client, body, pointer, place):
    response = client.post("/v1/fits/kaplan-meier", content=body)
    problem = response.json()
    assert (response.status_code, problem["code"], problem["errors"][0]["pointer"]) == (422, "repeated_key", pointer)
    assert place in problem["detail"]


def test_the_same_value_twice_loses_nothing(client):
    body = '{"data": {"time": [1, 2], "event": [1, 1], "time": [1, 2]}}'
    assert client.post("/v1/fits/kaplan-meier", content=body).json()["n"] == 2


def test_an_inline_dataset_is_refused_too(client):
    response = client.post(
        "/v1/datasets", content=f'{{"data": {COLUMNS}}}', headers={"Content-Type": "application/json"}
    )
    assert (response.status_code, response.json()["code"]) == (422, "repeated_key")


@pytest.mark.parametrize(
    ("content", "place"), [(COLUMNS, "the JSON"), ('{"time": 1}\n{"time": 1, "time": 2}', "row 2")]
)
def test_a_file_is_refused_too(content, place):
    with pytest.raises(InvalidInput, match=f"'time' stands twice in {place}"):
        read(content)


@pytest.mark.parametrize(
    "words", [["fit", "a.json"], ["simulate", "a.json"], ["fit", "veteran", "--set", 'where={"time":1,"time":2}']]
)
def test_the_command_line_refuses_it(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.json").write_text(f'{{"data": {COLUMNS}}}')
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 1 and "'time' stands twice" in done.stderr


@pytest.mark.parametrize("text", [f"[{ROWS} {{}}]", '{"data": {"time": [1, 2]}, "a:b": [{"c": null}]}'], ids=len)
def test_sound_input_is_not_parsed_twice(monkeypatch, text):
    monkeypatch.setattr(repeated_keys, "_object", lambda _: pytest.fail("parsed again"))
    repeated_keys.refuse_repeated_keys(text.encode(), json.loads(text))
