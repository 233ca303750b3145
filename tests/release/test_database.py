"""What the release stored opens whole in today's service, on SQLite and on Postgres."""

import csv
import io
import json
import lzma
from datetime import UTC, datetime
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from python_calamine import CalamineWorkbook

import riskset.migrations
from benchmarks.service import LiveService
from riskset.engine import ENGINE_VERSION
from riskset.engine.in_process import answer
from tests.release.figures import figures_of

HERE = Path(__file__).parent
RELEASED = json.loads(lzma.decompress((HERE / "database.json.xz").read_bytes()))
JOBS = RELEASED["jobs"]
UNFINISHED = JOBS["unfinished"]
ENDED = [result for result in RELEASED["results"] if result["id"] != UNFINISHED["id"]]
REQUESTS = {result["id"]: result["request"] for result in RELEASED["results"]}
SAME_ENGINE = UNFINISHED["engine_version"] == ENGINE_VERSION


def each(results):
    return pytest.mark.parametrize("result", results, ids=[result["kind"] for result in results])


def copy_rows(file, url):
    """Into the release's schema, so that later migrations meet the rows on Postgres too."""
    source = sa.create_engine(f"sqlite:///{file}", poolclass=sa.NullPool)
    target = sa.create_engine(sa.make_url(url).set(drivername="postgresql+psycopg"), poolclass=sa.NullPool)
    with source.connect() as old, target.begin() as new:
        config = Config(attributes={"connection": new})
        config.set_main_option("script_location", str(Path(riskset.migrations.__file__).parent))
        command.upgrade(config, old.scalar(sa.text("SELECT version_num FROM alembic_version")))
        (schema := sa.MetaData()).reflect(old, only=lambda name, _: name != "alembic_version")
        for table in schema.sorted_tables:
            twin = sa.Table(table.name, sa.MetaData(), autoload_with=new)
            for row in old.execute(table.select()).mappings():
                zoned = {name: value.replace(tzinfo=UTC) for name, value in row.items() if isinstance(value, datetime)}
                new.execute(twin.insert(), {**row, **zoned})


def opened(folder, url=None):
    """A service on a copy. It has no worker, so the unfinished job stays as it was left."""
    (file := folder / "data" / "riskset.db").parent.mkdir()
    file.write_bytes(lzma.decompress((HERE / "riskset.db.xz").read_bytes()))
    if url:
        copy_rows(file, url)
        file.unlink()
    service = LiveService(folder, workers=0, database_url=url)
    service.http.headers["Authorization"] = f"Bearer {RELEASED['key']}"
    return service


@pytest.fixture(scope="module")
def on_sqlite(tmp_path_factory):
    with opened(tmp_path_factory.mktemp("released")) as service:
        yield service


@pytest.fixture(scope="module")
def on_postgres(tmp_path_factory, servers):
    with opened(tmp_path_factory.mktemp("released"), servers.postgres.new_database()) as service:
        yield service


@pytest.fixture(params=["on_sqlite", "on_postgres"])
def service(request):
    return request.getfixturevalue(request.param)


def get(service, route, **query):
    response = service.http.get(route, params=query)
    assert response.status_code == 200, f"{route}: {response.text[:500]}"
    return response


def as_released(now, then):
    """`now` without the fields that have been added since `then`."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: as_released(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(as_released, now, then))
    return now


def fields_in(value, path=""):
    if isinstance(value, dict):
        return {path}.union(*(fields_in(inner, f"{path}/{key}") for key, inner in value.items()))
    return {path}.union(*(fields_in(inner, path) for inner in value)) if isinstance(value, list) else {path}


def assert_names_stay(service, identifier, result):
    assert set(result["plots"]) <= set(get(service, f"/v1/results/{identifier}/plots").json()["items"])
    assert set(result["tables"]) <= set(get(service, f"/v1/results/{identifier}/tables").json()["items"])
    for table, columns in result["tables"].items():
        text = get(service, f"/v1/results/{identifier}/export", table=table).text.lstrip("\ufeff")
        header, *rows = csv.reader(io.StringIO(text))
        assert rows and set(columns) <= set(header), table


def assert_offers_as_much(service, now, result):
    """Of a new answer to a released request. Only its warnings may have gone."""
    assert fields_in(RELEASED["answers"][result["id"]] | {"warnings": []}) <= fields_in(now)
    tables = {name: columns for name, columns in result["tables"].items() if name != "warnings"}
    assert_names_stay(service, now["id"], result | {"tables": tables})


def test_the_key_opens_the_service_and_a_revoked_one_does_not(service):
    for key, status in ((RELEASED["key"], 200), (RELEASED["revoked_key"], 401), ("none", 401)):
        assert service.http.get("/v1/datasets", headers={"Authorization": f"Bearer {key}"}).status_code == status


def test_the_dataset_is_whole_and_can_be_fitted(service):
    dataset = RELEASED["dataset"]
    assert as_released(get(service, "/v1/datasets").json()["items"], [dataset]) == [dataset]
    assert get(service, f"/v1/datasets/{dataset['id']}/rows").json()["items"] == RELEASED["rows"]
    fit = service.call("POST", "/v1/fits/parametric?store=false", {"data": dataset["id"], "family": "exponential"})
    events, time = (sum(row[name] for row in RELEASED["rows"]) for name in ("Event", "Time"))
    assert fit["estimates"][0]["estimate"] == pytest.approx(events / time)
    assert fit["request"]["data"]["sha256"] == dataset["sha256"]


def test_every_result_is_listed_and_reads_as_it_was_answered(service):
    listed = {(item["id"], item["kind"]) for item in get(service, "/v1/results", limit=100).json()["items"]}
    assert {(result["id"], result["kind"]) for result in RELEASED["results"]} <= listed
    for result in ENDED:
        then = RELEASED["answers"][result["id"]]
        assert as_released(get(service, f"/v1/results/{result['id']}").json(), then) == then
        assert_names_stay(service, result["id"], result)


@each(ENDED)
def test_every_plot_report_and_workbook_is_made(on_sqlite, result):
    at = f"/v1/results/{result['id']}"
    for name in result["plots"]:
        assert "</svg>" in get(on_sqlite, f"{at}/plots/{name}.svg").text
    for name in result["plots"][:1]:  # the two formats share all but the last step
        assert get(on_sqlite, f"{at}/plots/{name}.png").content.startswith(b"\x89PNG")
    report = get(on_sqlite, f"{at}/report").text
    assert "<table" in report and report.count("<svg") >= len(result["plots"])
    book = CalamineWorkbook.from_filelike(io.BytesIO(get(on_sqlite, f"{at}/export", format="xlsx").content))
    assert len(book.sheet_names) >= len(result["tables"])


@each([result for result in ENDED if result["kind"] != "simulation"])
def test_the_same_request_still_gets_its_fields_plots_and_tables(on_sqlite, result):
    assert_offers_as_much(on_sqlite, on_sqlite.call("POST", result["route"], result["request"]), result)


@pytest.mark.parametrize("name", ["grid", "solve", "cancelled"])
def test_an_ended_job_keeps_its_state_and_its_idempotency_key(service, name):
    job = JOBS[name]
    assert as_released(service.job(job["id"]), job) == job
    then = RELEASED["answers"][job["id"]]
    assert as_released(get(service, f"/v1/simulations/{job['id']}/results").json(), then) == then
    again = service.http.post("/v1/simulations", json=REQUESTS[job["id"]], headers={"Idempotency-Key": name})
    assert again.json().get("id") == job["id"], again.text


def test_only_the_engine_that_drew_a_replicate_replays_it(service):
    replay = service.http.get(f"/v1/simulations/{JOBS['grid']['id']}/cells/0/replicates/0")
    assert (replay.status_code, replay.json().get("code")) == ((200, None) if SAME_ENGINE else (409, "other_engine"))


@pytest.fixture(scope="module")
def uninterrupted():
    return figures_of(answer("simulations", REQUESTS[UNFINISHED["id"]]))


def test_the_unfinished_job_ends_as_if_it_had_never_stopped(service, uninterrupted):
    """The same engine goes on from the chunk that is done; a later one starts over."""
    identifier = UNFINISHED["id"]
    assert 0 < service.job(identifier)["progress"]["done"] < UNFINISHED["progress"]["total"]
    so_far = get(service, f"/v1/results/{identifier}").json()
    assert not so_far["complete"]
    assert so_far["tests"] if SAME_ENGINE else so_far["warnings"][0]["code"] == "other_engine"
    get(service, f"/v1/results/{identifier}/report")

    service.launch("worker")
    job = service.wait(identifier, 120)
    assert (job["engine_version"], job["progress"]["done"]) == (ENGINE_VERSION, UNFINISHED["progress"]["total"])
    assert figures_of(service.results(identifier)) == uninterrupted


@pytest.mark.parametrize("name", ["grid", "solve"])
def test_the_same_simulation_still_gets_its_fields_plots_and_tables(live, name):
    (result,) = [result for result in ENDED if result["id"] == JOBS[name]["id"]]
    assert_offers_as_much(live, live.simulate(result["request"]), result)
