from riskset.engine.reconstruction import EXAMPLE

LIFE_TABLE = b"National life tables\nPeriod 2020-2022\n\nx,qx_f,qx_m\n" + b"".join(
    b"%d,%.5f,%.5f\n" % (age, 0.001 * 1.09 ** (age - 40), 0.0015 * 1.09 ** (age - 40)) for age in range(40, 101)
)


def test_uploaded_points_become_a_dataset_that_is_extrapolated_over_an_uploaded_life_table(client):
    points = client.post("/v1/datasets", json={"data": EXAMPLE["curve"]}).json()["id"]
    groups = {sex: EXAMPLE | {"curve": points} for sex in ("F", "M")}
    rebuilt = client.post("/v1/reconstructions", json={"groups": groups, "labels": {"name": "rival"}}).json()
    assert client.get(f"/v1/datasets/{rebuilt['dataset']}").json()["name"] == "rival"
    assert "240 patients" in client.get(f"/v1/results/{rebuilt['id']}/summary").json()["headline"]

    table = client.post("/v1/datasets?filename=table.csv", content=LIFE_TABLE).json()["id"]
    columns = {"age": "x", "probability": {"F": "qx_f", "M": "qx_m"}}
    background = {"table": table, "columns": columns, "age": 70, "sex": "group"}
    body = {"data": rebuilt["dataset"], "year": 12, "horizon": 360, "background": background, "draws": 50}
    result = client.post("/v1/fits/extrapolation", json=body | {"models": [{"family": "lognormal"}]}).json()
    assert result["n"] == 240 and result["request"]["background"]["table"] == table
    assert 0.001 * 1.09**30 < 12 * result["background"]["hazard"][0] < 0.0016 * 1.09**30
    for stored in (rebuilt, result):
        assert client.get(f"/v1/results/{stored['id']}/report").status_code == 200


def test_nothing_is_stored_when_that_is_asked_and_another_owner_s_table_is_not_found(client, key_for):
    assert client.post("/v1/reconstructions?store=false", json=EXAMPLE).json()["dataset"] is None
    assert client.get("/v1/datasets").json()["items"] == []
    points = client.post("/v1/datasets", json={"data": EXAMPLE["curve"]}, headers=key_for("one")).json()["id"]
    refused = client.post("/v1/reconstructions", json=EXAMPLE | {"curve": points}, headers=key_for("other"))
    assert refused.status_code == 404
