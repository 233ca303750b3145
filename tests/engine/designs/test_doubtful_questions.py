"""Designs and simulations that answer, but warn that the question may not be the one meant."""

import math

import pytest

from tests.engine.designs.support import LEVEL, SCENARIO, codes, design, refusal, simulate, two_arm

ENDPOINTS = {
    "relevant": {"probability": 0.3, "hazard_ratio": 0.6},
    "additional": {"probability": 0.4, "hazard_ratio": 0.8},
}
MARKER = {"marker": {"distribution": "bernoulli", "probability": 0.5}}
RATIO, SIDE = "margin_is_a_logarithm", "wrong_side_of_margin"


@pytest.mark.parametrize(
    ("change", "warns"),
    [
        ({"model": SCENARIO["model"] | {"coefficients": {"marker": 1}}}, True),
        ({"model": SCENARIO["model"] | {"cure": {"fraction": 0.2, "coefficients": {"marker": 2}}}}, True),
        ({"model": SCENARIO["model"] | {"coefficients": {"marker": 0.05}}}, False),
        ({"dropout": SCENARIO["dropout"] | {"coefficients": {"marker": 1}}}, False),
        ({}, False),
    ],
)
def test_a_prognostic_covariate_that_the_test_ignores(change, warns):
    assert ("unadjusted_test" in codes(design("two-arm", two_arm({"covariates": MARKER} | change)))) == warns


def ended_by_events(endpoint, n=400, **ending):
    scenario = {"n": n, "endpoints": ENDPOINTS, "censoring": {"kind": "fixed-events", **ending}}
    return {"scenario": scenario, "endpoint": endpoint, **LEVEL} | ({} if n else {"power": 0.8})


@pytest.mark.parametrize("ending", [{"events": 200}, {"target": 0.5}, {"target": 0.5, "n": None}])
def test_fixed_events_of_the_composite_beside_a_test_of_its_part(ending):
    answer = design("two-arm", ended_by_events("relevant", **ending))
    results = simulate(answer["simulation"] | {"replicates": 3000})
    assert "counts_other_events" in codes(answer) and codes(results) == ["counts_other_events"]
    assert results["cells"][0]["events"] == answer["sample_size"]["n"] / 2
    assert results["cells"][0]["duration"] == pytest.approx(answer["duration"], rel=0.01)
    assert results["tests"][0]["rejection"] == pytest.approx(answer["expected_power"], abs=0.025)


def test_fixed_events_of_the_tested_endpoint_get_no_warning():
    answer = design("two-arm", ended_by_events("composite", events=200))
    assert codes(answer) == codes(simulate(answer["simulation"] | {"replicates": 5})) == []


def test_the_composites_events_must_be_within_reach():
    body = ended_by_events("relevant", events=390)
    body["scenario"]["dropout"] = {"family": "exponential", "median": 1}
    assert refusal("two-arm", body).code == "events_unreachable"


def proportions(treatment, scale, margin):
    body = {"control": 0.8, "treatment": treatment, "scale": scale, "margin": margin, "n": 500, **LEVEL}
    return design("two-proportions", body)


@pytest.mark.parametrize(
    ("treatment", "scale", "margin", "expected"),
    [
        *((0.8, "odds-ratio", ratio, {RATIO}) for ratio in (0.5, 0.667, 1 / 1.2, 0.8, 0.9, 1, 1.1, 1.25, 1.8, 2, 3)),
        *((0.8, "odds-ratio", log, set()) for log in (math.log(0.8), 0.223, 0.693, math.log(1.87), math.log(3))),
        (0.65, "risk-difference", -0.1, {SIDE}),
        (0.95, "risk-ratio", math.log(1.1), {SIDE}),
        (0.75, "risk-difference", -0.1, set()),
        (0.85, "risk-difference", -0.1, set()),
        (0.7, "risk-difference", -0.1, set()),
        (0.65, "risk-difference", 0, set()),
    ],
)
def test_a_doubtful_margin(treatment, scale, margin, expected):
    answer = proportions(treatment, scale, margin)
    results = simulate(answer["simulation"] | {"replicates": 5})
    assert {*codes(answer)} & {RATIO, SIDE} == {*codes(results)} & {RATIO, SIDE} == expected


def test_a_one_sided_test_that_looks_away_from_the_effect():
    body = proportions(0.8, "risk-difference", -0.1)["simulation"] | {"replicates": 200}
    del body["analyses"][0]["direction"]
    results = simulate(body)
    assert (results["tests"][0]["rejection"], codes(results)) == (0, [SIDE])
