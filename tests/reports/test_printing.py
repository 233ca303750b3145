import pytest

from riskset.cli.backends import InProcess
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.reports.kinds.catalogue import present
from riskset.reports.words import shown, with_error


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (103.0, 4, "103"),
        (120.98, 4, "121.0"),
        (1.003, 3, "1.00"),
        (1506.02, 4, "1506.0"),
        (999.97, 4, "1000.0"),
        (1234.5678, 3, "1235"),
        (99.97, 3, "100"),
    ],
)
def test_a_rounded_number_shows_its_precision(value, digits, text):
    assert shown(value, digits) == text


def test_a_simulated_figure_has_the_digits_of_its_error():
    assert [with_error(0.69333, 0.02662), with_error(1234.56, 21.7), with_error(1.0, 0.0)] == [
        "0.693 (0.027)",
        "1235 (22)",
        "1 (0)",
    ]


def test_a_covariate_keeps_its_name():
    data = {"time": [1, 2, 3, 4, 5], "event": [1] * 5, "tail": [1, 3, 2, 5, 1]}
    result = InProcess().fit("cox", {"data": data, "covariates": ["tail"]}, {})
    assert present(result).printed(9)["estimates"].rows[0][0] == "tail"


def test_a_hazard_ratio_stands_with_its_interval():
    request = {"data": "veteran", "outcome": {"time": "time", "event": "status"}, "covariates": ["trt"]}
    table = present(InProcess().fit("cox", request, {})).printed(9)["estimates"]
    assert (table.header[-1], table.rows[0][-1]) == ("Hazard ratio (95% CI)", "1.02 (0.714 to 1.45)")  # R's coxph


def test_settings_that_never_change_are_said_once():
    scenario = {"n": 20, "model": {"family": "exponential", "median": 1}, "treatment": {"hazard_ratio": 0.5}}
    request = {"scenario": scenario, "grid": {"n": [30, 40]}, "analyses": [{"kind": "logrank"}], "replicates": 50}
    table = present(InProcess().simulate(request | {"seed": 1}, 1)).printed(9)["tests"]
    assert table.header == ["Patients", "Rejection"]
    assert "alpha 0.05; sides 2; used 50; failed 0" in table.note


@pytest.mark.parametrize("kind", DESIGN_KINDS)
def test_no_curve_is_left_in_a_cell(kind):
    tables = present(InProcess().design(kind, DESIGN_KINDS[kind].example)).tables()
    assert not [name for name in tables["summary"]["name"] if name.startswith("curves")]


def test_a_curve_without_limits_has_a_row_for_each_point():
    result = InProcess().fit("turnbull", {"data": "cosmesis"}, {})
    assert present(result).tables()["curves"]["survival"] == result["curves"][0]["survival"]


def test_the_curves_of_a_model_are_one_table(client):
    answer = client.post("/v1/curves", json={"model": {"family": "exponential", "median": 1}, "times": [1, 2]}).json()
    assert next(iter(present(answer, "curves").tables().values()))["survival"] == pytest.approx([0.5, 0.25])
