import math

import numpy as np
import pytest
from scipy import optimize
from scipy.special import ndtri, xlogy

from riskset.engine.estimators.two_proportions import SCALES
from tests.engine.designs.support import LEVEL, codes, design, refusal

# The TACTICS-TIMI 18 example of CompAREdesign's vignette.
TACTICS = {
    "relevant": {"probability": 0.059, "risk_difference": -0.0196},
    "additional": {"probability": 0.032, "risk_difference": -0.0098},
    "pearson": 0.4,
    "alpha": 0.05,
    "sides": 1,
    "pooled": False,
}


def test_the_binary_composite_agrees_with_comparedesign():
    answer = design("composite-binary", TACTICS)
    assert (answer["are"], answer["sample_size"]["composite"]["n_exact"]) == pytest.approx((1.1395152, 2643.82852))
    assert answer["recommendation"]["endpoint"] == "composite"


def test_the_three_measures_of_an_effect_agree():
    expected = design("composite-binary", TACTICS)["are"]
    for effect in ({"risk_ratio": 0.0394 / 0.059}, {"odds_ratio": 0.0394 / 0.9606 / (0.059 / 0.941)}):
        body = TACTICS | {"relevant": {"probability": 0.059} | effect}
        assert design("composite-binary", body)["are"] == pytest.approx(expected)


def test_independent_events_on_the_difference_scale():
    endpoints = {
        "relevant": {"probability": 0.2, "risk_ratio": 0.5},
        "additional": {"probability": 0.5, "risk_ratio": 0.8},
    }
    answer = design(
        "composite-binary", endpoints | {"pearson": 0, "scale": "risk-difference", "withdrawal": 0.5} | LEVEL
    )
    assert answer["are"] == pytest.approx(0.14**2 * 0.16 / (0.1**2 * 0.24))
    twin = design("two-proportions", {"control": 0.6, "treatment": 0.46, "power": 0.8} | LEVEL)
    assert answer["sample_size"]["composite"]["n_exact"] == pytest.approx(2 * twin["sample_size"]["n_exact"])


def test_at_the_highest_correlation_one_event_holds_the_other():
    highest = design("composite-binary", TACTICS)["pearson_bounds"]["maximum"]
    assert design("composite-binary", TACTICS | {"pearson": highest})["probabilities"]["control"][
        "composite"
    ] == pytest.approx(0.059)


def test_binary_components_give_their_largest_probability_and_mean_effect():
    parts = [
        {"name": "a", "probability": 0.059, "risk_difference": -0.0296},
        {"name": "b", "probability": 0.03, "risk_difference": -0.0096},
    ]
    answer = design("composite-binary", TACTICS | {"relevant": {"components": parts}})
    assert answer["are"] == pytest.approx(1.1395152)
    assert codes(answer) == ["components_combined", "outside_plausible_range"]


@pytest.mark.parametrize("name", SCALES)
@pytest.mark.parametrize("margin", [-0.3, 0.2])
def test_the_restricted_proportions_maximise_the_likelihood(name, margin):
    scale = SCALES[name]
    for control, treatment, share in [(0.3, 0.25, 0.5), (0.05, 0.6, 0.2), (0.9, 0.97, 0.7), (0, 0.1, 0.5), (1, 1, 0.4)]:

        def loss(p0, control=control, treatment=treatment, share=share):
            p1 = np.clip(scale.inverse(scale.link(p0) + margin), 0, 1)
            arms = (share, control, p0), (1 - share, treatment, p1)
            return -sum(weight * (xlogy(seen, p) + xlogy(1 - seen, 1 - p)) for weight, seen, p in arms)

        ends = np.clip(scale.inverse(scale.link(np.array([1e-12, 1 - 1e-12])) - margin), 1e-12, 1 - 1e-12)
        best = optimize.minimize_scalar(loss, bounds=ends, options={"xatol": 1e-10}).x
        assert scale.restricted(control, treatment, share, margin) == pytest.approx(best, abs=1e-6)


def test_an_unpooled_risk_ratio_by_hand():
    body = {"control": 0.4, "treatment": 0.3, "scale": "risk-ratio", "pooled": False, "margin": math.log(1.1)} | LEVEL
    n = (ndtri(0.975) + ndtri(0.9)) ** 2 * (2 * 0.6 / 0.4 + 2 * 0.7 / 0.3) / math.log(0.75 / 1.1) ** 2
    assert design("two-proportions", body | {"power": 0.9})["sample_size"]["n_exact"] == pytest.approx(n)
    assert design("two-proportions", body | {"n": round(n)})["power"] == pytest.approx(0.9, abs=5e-4)


def test_a_ratio_given_as_the_margin_is_pointed_out():
    body = {"control": 0.4, "treatment": 0.4, "scale": "risk-ratio", "margin": 1.2, "power": 0.9} | LEVEL
    assert "margin_is_a_logarithm" in codes(design("two-proportions", body))


@pytest.mark.parametrize(
    ("kind", "body", "words"),
    [
        ("composite-binary", TACTICS | {"pearson": 0.95}, "between -0.0305 and 0.7261"),
        ("composite-binary", TACTICS | {"relevant": {"probability": 0.4, "risk_ratio": 3}}, "between 0 and 2.5"),
        ("composite-binary", TACTICS | {"relevant": {"probability": 0.4}}, "Give one of odds_ratio"),
        ("composite-binary", TACTICS | {"relevant": {"probability": 0.07, "odds_ratio": 1}}, "no effect"),
        (
            "composite-binary",
            TACTICS | {"relevant": {"probability": 0.4, "odds_ratio": 2, "risk_ratio": 2}},
            "not both",
        ),
        ("two-proportions", {"control": 0.7, "treatment": 0.6, "margin": -0.1, "power": 0.9}, "equals the margin"),
        ("two-proportions", {"control": 0.7, "treatment": 0.6, "margin": 1.2, "power": 0.9}, "between -1 and 1"),
        ("two-proportions", {"control": 0.7, "treatment": 0.6}, "either power"),
    ],
)
def test_a_refusal_names_the_cause(kind, body, words):
    assert words in refusal(kind, body).message
