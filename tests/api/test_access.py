import pytest
from sqlalchemy import select
from starlette.testclient import TestClient

from riskset.store import keys
from riskset.store.tables import api_keys
from tests.studies import VETERAN

SCENARIO = {"n": 20, "model": {"family": "exponential", "median": 1}}
SIMULATION = {"scenario": SCENARIO, "analyses": [{"kind": "parametric", "family": "exponential"}], "replicates": 10}
FIT = VETERAN | {"family": "weibull"}


@pytest.mark.parametrize("host", ["localhost", "localhost:8000", "127.0.0.1:8000", "[::1]:8000", "LOCALHOST"])
def test_without_keys_this_machine_is_answered(client, host):
    assert client.get("/v1/results", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "trial.example"},
        {"Host": "localhost.trial.example"},
        {"Host": "[broken"},
        {"Origin": "https://trial.example"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
    ],
)
@pytest.mark.parametrize("path", ["/v1/results", "/docs"])
def test_without_keys_a_web_page_is_refused(client, headers, path):
    answer = client.get(path, headers=headers)
    assert answer.status_code == 403
    assert "riskset keys create" in answer.json()["detail"]


def test_without_keys_another_machine_is_refused(client):
    remote = TestClient(client.app, "http://localhost", client=("192.0.2.1", 1))
    assert remote.get("/v1/results").status_code == 403


def test_a_listed_origin_passes_preflight_and_can_read_refusals(make_client):
    client = make_client(cors_origins="https://app.example/, https://other.example")
    origin = {"Origin": "https://app.example"}
    asked = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "idempotency-key"}
    assert client.options("/v1/simulations", headers=origin | asked).status_code == 200
    missing = client.get("/v1/results/none", headers=origin)
    assert (missing.status_code, missing.headers["Access-Control-Allow-Origin"]) == (404, "https://app.example")
    assert "Access-Control-Allow-Origin" not in client.get("/healthz", headers={"Origin": "https://x.example"}).headers


def test_the_first_key_closes_the_service_and_revoking_the_last_does_not_open_it(client, key_for, make_client):
    headers = key_for("ana")
    refused = client.get("/v1/results")
    assert (refused.status_code, refused.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert client.get("/metrics").status_code == 401
    assert client.get("/v1/results", headers={"Authorization": "Bearer rsk_guess"}).status_code == 401
    assert client.get("/v1/results", headers=headers | {"Host": "trial.example"}).status_code == 200
    assert client.get("/healthz", headers={"Host": "trial.example"}).status_code == 200

    keys.revoke_keys(client.app.state.database, "ana")
    for service in (client, make_client()):
        assert service.get("/v1/results", headers=headers).status_code == 401
        assert service.get("/v1/results").status_code == 401


def test_keys_are_stored_hashed(client, key_for):
    key = key_for("ana")["Authorization"].removeprefix("Bearer rsk_")
    with client.app.state.database.read() as connection:
        assert key not in str(connection.execute(select(api_keys)).one())


def test_another_owners_id_is_not_found(deployed):
    ana, bo = ({"Authorization": f"Bearer {keys.create_key(deployed.app.state.database, name)}"} for name in "ab")
    fit = deployed.post("/v1/fits/parametric", json=FIT, headers=ana).json()["id"]
    job = deployed.post("/v1/simulations", json=SIMULATION, headers=ana).json()["id"]
    data = deployed.post("/v1/datasets", json={"data": {"time": [1, 2], "event": [1, 1]}}, headers=ana).json()["id"]
    requests = [
        ("GET", f"/v1/results/{fit}"),
        ("GET", f"/v1/results/{fit}/export"),
        ("GET", f"/v1/results/{job}"),
        ("GET", f"/v1/simulations/{job}?wait=0.01"),
        ("GET", f"/v1/simulations/{job}/results"),
        ("GET", f"/v1/simulations/{job}/cells/0/replicates/0"),
        ("GET", f"/v1/datasets/{data}/rows"),
        ("POST", f"/v1/simulations/{job}/cancel"),
        ("DELETE", f"/v1/results/{fit}"),
        ("DELETE", f"/v1/simulations/{job}"),
        ("DELETE", f"/v1/datasets/{data}"),
    ]
    assert [deployed.request(*request, headers=bo).status_code for request in requests] == [404] * len(requests)
    assert deployed.post("/v1/fits/parametric", json=FIT | {"data": data}, headers=bo).status_code == 404
    for listing in ("results", "simulations", "datasets"):
        assert deployed.get(f"/v1/{listing}", headers=bo).json()["items"] == []
    assert deployed.get(f"/v1/simulations/{job}", headers=ana).json()["status"] == "queued"
    assert [deployed.request(*request, headers=ana).status_code for request in requests] == [200] * 8 + [204] * 3
