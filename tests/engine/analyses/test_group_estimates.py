"""A regression on the arm gives figures for each arm."""

import math

import pytest

from tests.engine.asking import fit, row

DATA = {"time": [1, 2, 3, 2, 6, 10], "event": [1, 1, 0, 1, 1, 1], "arm": list("bbbaaa")}


@pytest.mark.parametrize("options", [{"family": "exponential"}, {"families": ["exponential"]}])
def test_each_arm_has_the_mean_of_its_own_exponential(options):
    result = fit("parametric" if "family" in options else "compare", DATA, covariates=["arm"], times=[2], **options)
    for group, mean in (("arm=a", 18 / 3), ("arm=b", 6 / 2)):  # follow-up over events
        assert row(result["group_estimates"], "mean", group=group)["estimate"] == pytest.approx(mean)
        assert row(result["group_estimates"], "survival", group=group)["estimate"] == pytest.approx(math.exp(-2 / mean))


def test_cox_gives_each_arm_its_kaplan_meier_median():
    rows = fit("cox", covariates=["trt", "karno"])["group_estimates"]
    medians = [(one["group"], one["estimate"], one["lower"], one["upper"]) for one in rows]
    assert medians == [("trt=1", 103, 59, 132), ("trt=2", 52.5, 44, 95)]  # R's survfit


@pytest.mark.parametrize("options", [{}, {"covariates": ["age"]}, {"covariates": ["trt"], "profiles": [{"trt": 1}]}])
def test_there_are_none_without_a_few_levels_or_beside_profiles(options):
    assert fit("parametric", family="weibull", **options)["group_estimates"] == []
