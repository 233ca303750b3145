import numpy as np
import pytest

from riskset.engine.data.table import example_table
from tests.engine.asking import VETERAN, WEIBULL, codes, estimate, fit, refusal, row, simulate

COLUMNS = example_table("veteran").to_json()


def test_a_level_with_no_events_in_an_arm_leaves_the_rest_alone():
    silent = (np.array(COLUMNS["celltype"]) == "adeno") & (np.array(COLUMNS["trt"]) == 2)
    options = {"outcome": VETERAN["outcome"], "by": "trt", "subgroups": ["celltype"]}
    result = fit("subgroups", COLUMNS | {"status": (COLUMNS["status"] * ~silent).tolist()}, **options)
    others = fit("subgroups", **options, where={"celltype": ["large", "smallcell", "squamous"]})
    assert result["subgroups"][1]["ratio"] is None and "no_ratio" in codes(result)
    assert result["subgroups"][2:] == others["subgroups"][1:]
    assert result["tests"][0] == pytest.approx(others["tests"][0])


def test_cuts_name_their_levels_and_agree_with_ranges():
    rows = fit("subgroups", by="trt", subgroups=[{"column": "age", "cuts": [62, 90]}])["subgroups"]
    assert [(one["level"], one["n_control"] > 0) for one in rows[1:]] == [
        ("<62", True),
        ("62-90", True),
        (">=90", False),
    ]
    alone = fit("cox", by="trt", where={"age": {"from": 62, "below": 90}})
    assert rows[2]["ratio"] == pytest.approx(alone["estimates"][0]["ratio"])


def test_a_factor_that_the_strata_determine_needs_no_term():
    data = COLUMNS | {"small": [cell in ("smallcell", "adeno") for cell in COLUMNS["celltype"]]}
    options = {"outcome": VETERAN["outcome"], "by": "trt", "strata": ["celltype"]}
    found = fit("subgroups", data, **options, subgroups=["small"])["tests"][0]["statistic"]
    product = [(arm - 1) * small for arm, small in zip(data["trt"], data["small"], strict=True)]
    cox = fit("cox", data | {"product": product}, **options, covariates=["product"])
    assert found == pytest.approx(row(cox["tests"], "product", test="likelihood-ratio")["statistic"])


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"by": "celltype"}, "too_many_groups"),
        ({"by": "trt", "subgroups": ["age"]}, "too_many_groups"),
        ({"by": "trt", "subgroups": ["trt"]}, "duplicate_covariate"),
        ({"by": "trt", "subgroups": [{"column": "celltype", "cuts": [1]}]}, "not_a_number"),
        ({"by": "trt", "subgroups": [{"column": "age", "cuts": [60, 50]}]}, "invalid_cuts"),
        ({"by": "trt", "where": {"age": {"from": 200}}}, "no_rows"),
        ({"by": "trt", "where": {"age": {"from": 60, "below": 50}}}, "invalid_range"),
    ],
)
def test_refusals(options, code):
    assert refusal(fit, "subgroups", **options).code == code


def test_an_effect_that_differs_by_subgroup_is_recovered_in_simulations():
    scenario = {
        "n": 200,
        "model": WEIBULL,
        "covariates": {
            "marker": {"distribution": "bernoulli", "probability": 0.5},
            "age": {"distribution": "normal", "mean": 60, "sd": 9},
        },
        "treatment": {"hazard_ratio": 1, "coefficients": {"marker": -0.7}},
    }
    analyses = (
        {"kind": "subgroups", "subgroups": ["marker", {"column": "age", "cuts": [60]}]},
        {"kind": "cox", "covariates": ["arm", "marker", "arm:marker"], "tests": ["wald"]},
        {"kind": "logrank", "where": {"age": {"from": 60}}},
    )
    result = simulate(scenario, *analyses, replicates=90)
    for found in (estimate(result, "treatment", group="marker=1"), estimate(result, "arm:marker")):
        assert found["truth"] == pytest.approx(-0.7)
        assert abs(found["bias"]) < 4 * found["bias_mcse"]


@pytest.mark.parametrize("factor", [{"column": "celltype"}, {"column": "prior"}, {"column": "age", "cuts": [60]}])
def test_a_row_that_lacks_a_factor_is_left_out_of_that_factor_alone(factor):
    name, options = factor["column"], {"outcome": VETERAN["outcome"], "by": "trt"}
    factors = [{"column": "karno", "cuts": [60]}, factor]
    data = COLUMNS | {name: [None] * 20 + COLUMNS[name][20:]}
    assert refusal(fit, "subgroups", data, **options, subgroups=factors).code == "missing_values"
    result = fit("subgroups", data, **options, subgroups=factors, missing="drop")
    whole = fit("subgroups", COLUMNS, **options, subgroups=factors[:1])
    rest = fit("subgroups", {key: values[20:] for key, values in COLUMNS.items()}, **options, subgroups=[factor])
    assert result["subgroups"] == whole["subgroups"] + rest["subgroups"][1:]
    assert result["tests"][:2] == [whole["tests"][0], rest["tests"][0]]
    assert codes(result) == codes(rest) | {"factor_missing"}
