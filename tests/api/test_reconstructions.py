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


def test_the_paragraph_gives_each_arm_its_own_range_over_the_models(client):
    body = {"data": "veteran", "outcome": {"time": "time", "event": "status"}, "by": "celltype", "draws": 0}
    body |= {"year": 365.25, "horizon": 3652.5, "models": [{"family": "weibull"}, {"family": "lognormal"}]}
    both, one = (
        client.post("/v1/fits/extrapolation", json=body | change).json()
        for change in ({}, {"models": body["models"][:1]})
    )
    gains = [row["life_years"] for row in both["differences"] if row["group"] == "large" and row["model"] != "average"]
    text, alone = (client.get(f"/v1/results/{result['id']}/summary").json()["text"] for result in (both, one))
    assert f"from {min(gains):.3f} to {max(gains):.3f} for large" in text
    assert "one model (Weibull)" in alone and "models" not in alone and "AIC" not in alone


def test_a_click_just_outside_the_axes_is_taken_as_on_them_and_a_noisy_incidence_is_refused(client):
    def rebuilt(**columns):
        return client.post("/v1/reconstructions?store=false", json=EXAMPLE | {"curve": EXAMPLE["curve"] | columns})

    later = EXAMPLE["curve"]["time"][1:]
    assert rebuilt(time=[-0.04, *later]).json()["data"] == rebuilt().json()["data"]
    assert "is negative in row 1" in rebuilt(time=[-1, *later]).json()["detail"]
    assert "cumulative incidence" in rebuilt(survival=[0.004, 0.002, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]).json()["detail"]
