"""A column's name changes no figure, even where it is one of a fit's own."""

import pytest

from riskset.engine.data.table import example_table
from tests.engine.asking import WEIBULL, curves, estimate, fit, row, simulate

VETERAN = example_table("veteran").to_json()


def renamed(kind, column, name, **options):
    """The fit with the column under its own name, and under the other."""
    data = VETERAN | {"event": VETERAN["status"], name: VETERAN[column]}
    plain, other = (
        fit(kind, data, covariates=[one, "celltype" if column == "karno" else "age"], **options)
        for one in (column, name)
    )
    for table, figure in (("estimates", "estimate"), ("tests", "statistic")):
        assert [one[figure] for one in other[table]] == [one[figure] for one in plain[table]]
        assert len({(one["term"], one.get("test"), one["time"]) for one in other[table]}) == len(other[table])
    return plain, other


@pytest.mark.parametrize("column", ["celltype", "karno"])
def test_a_cox_covariate_named_global_keeps_its_tests(column):
    plain, other = renamed("cox", column, "global")
    for test in ("wald", "likelihood-ratio", "proportional-hazards"):
        for before, after in ((column, "global"), ("global", "global (all covariates)")):
            assert row(other["tests"], after, test=test) == row(plain["tests"], before, test=test) | {"term": after}


def test_a_cox_covariate_may_be_named_like_a_factor_s_term():
    assert renamed("cox", "karno", "celltype[large]")[1]["estimates"][0]["term"] == "celltype[large] (covariate)"


@pytest.mark.parametrize("name", ["shape", "scale", "median", "rmst"])
def test_a_parametric_covariate_may_be_named_like_the_fit_s_own_terms(name):
    plain, other = renamed("parametric", "karno", name, family="weibull", times=[90])
    assert estimate(other, f"{name} (covariate)")["ratio"] == estimate(plain, "karno")["ratio"]
    assert (
        curves(other["model"], profile={name: 60})["median"] == curves(plain["model"], profile={"karno": 60})["median"]
    )


def test_a_factor_s_joint_test_stands_apart_from_a_parameter_s():
    tests = renamed("parametric", "celltype", "shape", family="weibull")[1]["tests"]
    assert [row(tests, term, test="likelihood-ratio")["df"] for term in ("shape", "shape (factor)")] == [1, 3]


def test_a_simulation_keeps_both_truths():
    covariates = {"shape": {"distribution": "bernoulli", "probability": 0.5}}
    scenario = {"n": 50, "model": WEIBULL | {"coefficients": {"shape": 0.3}}, "covariates": covariates}
    analysis = {"kind": "parametric", "family": "weibull", "covariates": ["shape"]}
    rows = simulate(scenario, analysis, replicates=5)["estimates"]
    assert [row(rows, term)["truth"] for term in ("shape", "shape (covariate)")] == pytest.approx([1.5, 0.3])
