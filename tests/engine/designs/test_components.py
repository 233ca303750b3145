"""How an endpoint's components are combined, and the simulation of each endpoint."""

import math

import pytest

from riskset.engine.designs.composite.result import CompositeResult
from tests.engine.designs.support import LEVEL, codes, design, refusal, simulate

PARTS = [
    {"name": "death", "probability": 0.1, "hazard_ratio": 0.95, "terminating": True},
    {"name": "infarction", "probability": 0.02, "hazard_ratio": 0.6},
]
ENDPOINTS = {"relevant": {"components": PARTS}, "additional": {"probability": 0.05, "hazard_ratio": 0.85}}
BINARY_PARTS = [
    {"name": "a", "probability": 0.2, "risk_ratio": 0.9},
    {"name": "b", "probability": 0.01, "risk_ratio": 0.3},
]
BINARY = {
    "relevant": {"components": BINARY_PARTS},
    "additional": {"probability": 0.1, "risk_ratio": 0.7},
    "pearson": 0.1,
}
JOINT, OUTSIDE = {"combine": "joint"}, "outside_plausible_range"


def message_of(answer, code=OUTSIDE):
    return next(warning["message"] for warning in answer["warnings"] if warning["code"] == code)


def test_joint_components_are_the_first_of_independent_events():
    ratio = (0.95 * math.log(0.9) + 0.6 * math.log(0.98)) / math.log(0.9 * 0.98)
    whole = {"probability": 1 - 0.9 * 0.98, "hazard_ratio": ratio, "terminating": True}
    joint, stated = (design("composite", ENDPOINTS | change) for change in (JOINT, {"relevant": whole}))
    assert joint["sample_size"]["composite"] == pytest.approx(stated["sample_size"]["composite"])
    assert OUTSIDE not in codes(joint)
    (cell,) = simulate(joint["simulation"] | {"replicates": 20, "analyses": []})["cells"]
    size = joint["sample_size"]["composite"]
    assert cell["events"] == pytest.approx(size["events_exact"], abs=4 * cell["events_mcse"])


def test_joint_binary_components_are_any_of_independent_events():
    found = design("composite-binary", BINARY | JOINT)["probabilities"]
    assert (found["control"]["relevant"], found["treatment"]["relevant"]) == pytest.approx(
        (1 - 0.8 * 0.99, 1 - 0.82 * 0.997)
    )
    impossible = {"components": [BINARY_PARTS[0] | {"risk_ratio": 6}, BINARY_PARTS[1]]}
    fault = refusal("composite-binary", BINARY | JOINT | {"relevant": impossible}).faults[0]
    assert fault.pointer == "/relevant/components/0/risk_ratio"


@pytest.mark.parametrize(("kind", "body"), [("composite", ENDPOINTS), ("composite-binary", BINARY)])
def test_an_implausible_mean_is_told_with_the_other_sizes(kind, body):
    answer = design(kind, body | {"grid": {"combine": ["largest-and-mean", "joint"]}})
    mean, joint = answer["scenarios"]
    assert OUTSIDE in codes(mean) and OUTSIDE not in codes(joint)
    for text in (message_of(answer), answer["recommendation"]["text"]):
        assert "outside the range" in text
        assert all(f"{joint['sample_size'][name]['n']:,} patients" in text for name in ("relevant", "composite"))


def test_the_range_is_that_of_combine_components():
    ratios = design("combine-components", {"components": PARTS})["hazard_ratio"]
    assert "{minimum:.3g} to {maximum:.3g}".format(**ratios) in message_of(design("composite", ENDPOINTS))


@pytest.mark.parametrize(
    "relevant",
    [
        {"components": PARTS[:1]},
        {"components": PARTS, "hazard_ratio": 0.9},
        {"components": [part | {"hazard_ratio": 0.8} for part in PARTS]},
        {"components": [part | {"probability": 0.1} for part in PARTS]},
    ],
)
def test_a_plausible_ratio_gets_no_warning(relevant):
    assert OUTSIDE not in codes(design("composite", ENDPOINTS | {"relevant": relevant}))


def test_a_scenario_with_components_is_warned_of_too():
    def two_arm(endpoints):
        scenario = {"endpoints": endpoints, "censoring": {"kind": "fixed-time", "time": 1}}
        return design("two-arm", {"scenario": scenario, "power": 0.8, **LEVEL})

    answer = two_arm(ENDPOINTS)
    assert f"{two_arm(ENDPOINTS | JOINT)['sample_size']['n']:,} patients" in message_of(answer)
    assert codes(simulate(answer["simulation"] | {"replicates": 2})) == [OUTSIDE]


@pytest.mark.parametrize(
    ("kind", "effect", "more"),
    [("composite", "hazard_ratio", {}), ("composite-binary", "odds_ratio", {"pearson": 0.2})],
)
def test_each_endpoint_has_the_simulation_of_its_own_size(kind, effect, more):
    endpoints = {"relevant": {"probability": 0.3, effect: 0.65}, "additional": {"probability": 0.15, effect: 0.95}}
    answer = design(kind, endpoints | more | LEVEL)
    assert answer["recommendation"]["endpoint"] == "relevant"
    assert answer["simulation"] == answer["simulations"]["composite"]
    for name, body in answer["simulations"].items():
        assert body["scenario"]["n"] == answer["sample_size"][name]["n"]
        assert simulate(body | {"replicates": 2000})["tests"][0]["rejection"] == pytest.approx(0.8, abs=0.035)


def test_a_result_stored_without_simulations_opens():
    stored = {name: part for name, part in design("composite", ENDPOINTS).items() if name != "simulations"}
    assert CompositeResult.model_validate(stored).simulations is None
