"""Headlines, paragraphs and reports say what was asked and what was found."""

import io

import docx
import pytest

from riskset.cli.backends import InProcess
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.reports.kinds.catalogue import present
from riskset.reports.plots.canvas import labels
from riskset.reports.words import TimeUnit, percent
from tests.engine.asking import VETERAN
from tests.studies import work

TWO_ARM = DESIGN_KINDS["two-arm"].example | {"time_unit": "months"}


def design(kind="two-arm", request=TWO_ARM, **changes):
    return InProcess().design(kind, request | changes)


def check_of(body, **changes):
    return InProcess().simulate(body | {"replicates": 20} | changes, 1)


def test_a_hypothesis_names_its_subgroup():
    trial = DESIGN_KINDS["trial"].example
    scenario = trial["scenario"] | {"covariates": {"marker": {"distribution": "bernoulli", "probability": 0.5}}}
    hypotheses = [{"name": "OS", "share": 1, "where": {"marker": 1}}]
    text = present(design("trial", trial, scenario=scenario, hypotheses=hypotheses)).paragraph()
    assert "among patients whose marker is 1, by a log-rank test" in text


def test_a_design_reads_as_the_sample_size_section_of_a_protocol():
    text = present(result := design()).paragraph()
    size = result["sample_size"]
    for part in (
        "hazard ratio of treatment to control is 1 or more",
        "log-rank test at a one-sided significance level of 0.025",
        "a median of 12 months",
        "5% drop out within 12 months",
        f"90% power needs {size['events']} events, among {size['n']} patients",
        f"after {result['looks'][0]['events']} and {result['looks'][1]['events']} events (50% and 75%",
        "O'Brien-Fleming",
    ):
        assert part in text
    assert "simulated" not in text


@pytest.mark.parametrize(
    ("ratio", "changes", "said"),
    [
        (1, {"margin": 1.3}, "non-inferiority, the trial tests the null hypothesis that the hazard ratio of "),
        (1, {"margin": 1.3}, "is 1.3 or more, against the alternative that it is lower"),
        (1.4, {}, "is 1 or less, against the alternative that it is higher"),
        (0.7, {"sides": 2}, "is 1, against the alternative that it is not"),
    ],
)
def test_the_hypothesis_is_the_one_that_is_tested(ratio, changes, said):
    scenario = TWO_ARM["scenario"] | {"treatment": {"hazard_ratio": ratio}}
    assert said in present(design(scenario=scenario, sequential=None, **changes)).paragraph()


def test_a_margin_on_a_ratio_is_said_on_its_natural_scale():
    request = {"control": 0.2, "treatment": 0.2, "scale": "risk-ratio", "margin": 0.405465, "power": 0.8}
    text = present(design("two-proportions", request, alpha=0.025, sides=1)).paragraph()
    assert "risk ratio of treatment against control is 1.5 or more" in text


def test_only_a_simulation_of_the_very_design_counts_as_its_check():
    result = design()
    body = result["simulation"]
    other_size = check_of(body, scenario=body["scenario"] | {"n": 900})
    other_test = check_of(body, analyses=[{"kind": "logrank"}])
    other_level = check_of(body, alpha=0.1)
    unfinished = check_of(body) | {"complete": False}
    assert "simulated" not in present(result, checks=[other_size, other_test, other_level, unfinished]).paragraph()
    with_null = check_of(body, grid={"treatment.hazard_ratio": [1, 0.75]})
    said = f"In 20 simulated trials, the power was {percent(with_null['tests'][1]['rejection'])}"
    assert said in present(result, checks=[other_size, with_null]).paragraph()


def test_a_stored_design_finds_its_check_once_that_has_ended(client):
    stored = client.post("/v1/designs/two-arm", json=TWO_ARM).json()
    at = f"/v1/results/{stored['id']}"
    job = client.post("/v1/simulations", json=stored["simulation"] | {"replicates": 40}).json()
    assert "simulated" not in client.get(f"{at}/summary").json()["text"]
    work(client)
    power = client.get(f"/v1/results/{job['id']}").json()["tests"][0]["rejection"]
    summary = client.get(f"{at}/summary").json()
    assert f"In 40 simulated trials, the power was {power:.1%}" in summary["text"]
    assert summary["headline"] in [item["headline"] for item in client.get("/v1/results").json()["items"]]

    page = client.get(f"{at}/report").text
    order = [page.index(part) for part in ("40 simulated trials", "<svg", "<table", "<details>", "<pre>")]
    assert order == sorted(order) and "Calendar time (months)" in page
    document = docx.Document(io.BytesIO(client.get(f"{at}/report", params={"format": "docx"}).content))
    assert summary["text"] in [paragraph.text for paragraph in document.paragraphs]
    assert len(document.inline_shapes) == len(client.get(f"{at}/plots").json()["items"])
    assert [cell.text for cell in document.tables[0].rows[1].cells][1] == str(stored["sample_size"]["n"])


def test_word_takes_any_name_of_a_group(client):
    data = {"time": [1, 2, 3, 4], "event": [1] * 4, "arm": ["a\x01<w:b/>", "&b"] * 2}
    fit = client.post("/v1/fits/logrank", json={"data": data, "by": "arm"}).json()
    content = client.get(f"/v1/results/{fit['id']}/report", params={"format": "docx"}).content
    assert any("a <w:b/>" in paragraph.text for paragraph in docx.Document(io.BytesIO(content)).paragraphs)


def test_a_fit_names_its_file_endpoint_control_and_test(client):
    content = b"AVAL,CNSR,ARM,PARAMCD\n1,0,Drug,OS\n2,0,Placebo,OS\n3,0,Drug,OS\n4,1,Placebo,OS\n1,0,Drug,PFS\n"
    dataset = client.post("/v1/datasets", files={"file": ("adtte.csv", content)}).json()
    request = {"data": dataset["id"], "outcome": {"time": "AVAL", "censored": "CNSR"}, "where": {"PARAMCD": "OS"}}
    fit = client.post("/v1/fits/logrank", json=request | {"by": "ARM", "control": "Placebo", "weights": "max-combo"})
    at = f"/v1/results/{fit.json()['id']}"
    summary = client.get(f"{at}/summary").json()
    for part in ("adtte.csv", "PARAMCD=OS", "AVAL, with CNSR = 0", "The control is Placebo", "Max-combo test"):
        assert part in summary["text"]
    printed = {table["name"]: table["rows"] for table in client.get(f"{at}/tables").json()["printed"]}
    assert printed["tests"][0][1] == "Max-combo"
    assert "data.name,adtte.csv" in client.get(f"{at}/export", params={"table": "inputs"}).text


def test_a_mean_names_its_family_and_horizon():
    request = VETERAN | {"family": "weibull", "horizon": 2000, "time_unit": "days"}
    assert "to 2,000 days (Weibull tail)" in present(InProcess().fit("hybrid-mean", request, {})).headline()


def test_simulated_arms_have_names():
    scenario = {"n": 40, "model": {"family": "exponential", "median": 1}, "treatment": {"hazard_ratio": 0.5}}
    table = present(check_of({"scenario": scenario, "analyses": [{"kind": "kaplan-meier"}]})).printed(9)["estimates"]
    assert [row[0] for row in table.rows] == ["control", "treatment"]


@pytest.mark.parametrize("pattern", ["{}" + "x" * 90, "x" * 90 + "{}", "x" * 45 + "{}" + "y" * 45])
def test_long_names_stay_distinct(pattern):
    short = labels([pattern.format(dose) for dose in ("10 mg", "20 mg")], 24)
    assert "10 mg" in short[0] and "20 mg" in short[1] and max(map(len, short)) <= 24


@pytest.mark.parametrize(
    ("name", "said"), [("months", "1 month, 6 months"), ("Year", "1 year, 6 years"), ("Tage", "1 Tage, 6 Tage")]
)
def test_a_unit_is_inflected_only_where_it_is_known(name, said):
    assert f"{TimeUnit(name).entered(1)}, {TimeUnit(name).entered(6)}" == said


def test_a_share_is_not_rounded_to_none_or_all():
    assert [percent(share) for share in (0, 1e-5, 0.99999, 1)] == ["0.0%", "under 0.1%", "over 99.9%", "100.0%"]


SMALL_TRIAL = {"n": 40, "model": {"family": "exponential", "median": 1}, "treatment": {"hazard_ratio": 0.4}}


def test_a_grid_that_varies_the_test_names_each():
    grid = {"analyses.0.weights": [{"rho": 0}, "max-combo"]}
    presenter = present(check_of({"scenario": SMALL_TRIAL, "analyses": [{"kind": "logrank"}], "grid": grid}))
    table = presenter.printed(9)["tests"]
    assert [row[table.header.index("Test")] for row in table.rows] == ["Log-rank", "Max-combo"]
    assert presenter.headline().startswith("Log-rank or Max-combo test")


def test_a_search_over_a_grid_leads_with_its_solutions():
    search = {"solve": {"power": 0.8}, "grid": {"treatment.hazard_ratio": [0.3, 0.4]}, "replicates": 100, "seed": 1}
    presenter = present(result := check_of({"scenario": SMALL_TRIAL, "analyses": [{"kind": "logrank"}]}, **search))
    fewer, more = (solution["value"] for solution in result["solutions"])
    assert presenter.headline().startswith(f"{fewer} to {more} patients give 80.0% power in 2 scenarios")
    first = next(iter(presenter.printed(9).values()))
    assert (first.header[:2], first.rows[0][:2]) == (["Hazard ratio", "Patients"], ["0.3", str(fewer)])
