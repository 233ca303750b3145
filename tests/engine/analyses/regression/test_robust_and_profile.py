import numpy as np
import pytest
from scipy.stats import chi2

from riskset.engine.data.table import example_table
from tests.engine.asking import VETERAN, codes, curves, estimate, fit, refusal, row

COLUMNS = example_table("veteran").to_json() | {"id": list(range(137)), "usual": [1e-3] * 137}
MODELS = [
    {"family": "weibull", "covariates": ["trt"], "ancillary": {"shape": ["trt"]}},
    {"family": "weibull-ph", "covariates": ["karno"], "background": {"hazard": "usual"}},
]


def fit_of(kind, data=COLUMNS, **options):
    return fit(kind, data, outcome=VETERAN["outcome"], **options)


@pytest.mark.parametrize(
    ("kind", "options"), [("cox", {"by": "trt", "ties": "breslow"}), *(("parametric", one) for one in MODELS)]
)
def test_a_copy_of_each_patient_in_their_own_cluster_adds_nothing(kind, options):
    once = fit_of(kind, variance="robust", **options)
    twice = fit_of(kind, {name: values * 2 for name, values in COLUMNS.items()}, cluster="id", **options)
    model = fit_of(kind, **options)
    errors = [[one["se"] for one in result["estimates"]] for result in (once, twice, model)]
    assert errors[0] == pytest.approx(errors[1], rel=1e-5)
    assert errors[0] != pytest.approx(errors[2], rel=1e-3)


@pytest.mark.parametrize("options", MODELS)
def test_the_likelihood_ratio_test_just_rejects_each_profile_limit(options):
    rows = [
        one
        for one in fit_of("parametric", interval="profile", **options)["estimates"]
        if one["term"] not in ("median", "mean")
    ]
    for end in ("lower", "upper"):
        tests = fit_of("parametric", null={one["term"]: one[end] for one in rows}, **options)["tests"]
        found = [row(tests, one["term"], test="likelihood-ratio")["statistic"] for one in rows]
        assert found == pytest.approx([chi2.ppf(0.95, 1)] * len(rows), rel=1e-5)


def test_a_profile_limit_that_is_never_reached_is_null():
    # Follow-up ends while events still come at a steady rate: only their product fixes the rate and the share at risk.
    data = {"time": [1, 2, 3, 5, 7] + [10] * 45, "event": [1] * 5 + [0] * 45, "arm": [0, 1] * 25}
    result = fit("parametric", data, family="exponential", cure={"covariates": ["arm"]}, interval="profile")
    assert estimate(result, "cure_fraction")["lower"] == 0
    assert estimate(result, "cure:arm")["ratio_lower"] is None and "limit_not_reached" in codes(result)


def test_an_interaction_is_the_product_unless_a_column_has_its_name():
    product = np.multiply(COLUMNS["age"], COLUMNS["karno"]).tolist()
    names = ["age", "karno", "age:karno"]
    by_hand = fit_of("cox", COLUMNS | {"p": product}, covariates=["age", "karno", "p"])
    assert estimate(fit_of("cox", covariates=names), "age:karno")["se"] == pytest.approx(estimate(by_hand, "p")["se"])
    named = fit_of("cox", COLUMNS | {"age:karno": COLUMNS["trt"]}, covariates=names)
    assert named["log_likelihood"] == pytest.approx(fit_of("cox", covariates=["age", "karno", "trt"])["log_likelihood"])


def test_a_model_with_an_interaction_can_be_posted_again():
    patient = {"karno": 60, "celltype": "large"}
    result = fit_of(
        "parametric",
        family="weibull",
        covariates=["karno", "celltype", "celltype:karno"],
        profiles=[patient],
        times=[99],
    )
    assert curves(result["model"], times=[99], profile=patient)["survival"] == pytest.approx(
        [estimate(result, "survival")["estimate"]]
    )


@pytest.mark.parametrize(
    ("kind", "options", "code", "pointer"),
    [
        ("cox", {"by": "trt", "cluster": "trt"}, "single_cluster", "/cluster"),
        ("cox", {"by": "trt", "cluster": "usual"}, "single_cluster", "/cluster"),
        ("cox", {"by": "trt", "cluster": "id", "variance": "model"}, "conflicting_fields", "/variance"),
        ("cox", {"by": "trt", "covariates": ["trt:age"]}, "unlisted_covariate", "/covariates/0"),
        ("cox", {"covariates": ["trt"], "control": 2}, "missing_field", "/by"),
        (
            "parametric",
            {"family": "weibull", "cluster": "id", "interval": "profile"},
            "conflicting_fields",
            "/interval",
        ),
    ],
)
def test_refusals(kind, options, code, pointer):
    error = refusal(fit_of, kind, **options)
    assert (error.code, error.faults[0].pointer) == (code, pointer)
