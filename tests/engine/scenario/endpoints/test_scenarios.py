import numpy as np
import pytest

from riskset.engine.errors import InvalidInput
from riskset.engine.samples import CalibrationRequest, SampleRequest, calibrate, draw_sample
from riskset.engine.scenario.spec import Scenario
from riskset.engine.spec import parse
from tests.engine.designs.support import LEVEL, codes, design

HALF = 60_000
CASES = [(False, False), (False, True), (True, False), (True, True)]


def endpoints(terminating=(True, False), **rest):
    return {
        "relevant": {"probability": 0.2, "hazard_ratio": 0.8, "shape": 0.7, "terminating": terminating[0]},
        "additional": {"probability": 0.35, "hazard_ratio": 0.6, "shape": 2, "terminating": terminating[1]},
        "follow_up": 3,
    } | rest


def sample(scenario):
    data = draw_sample(parse(SampleRequest, {"scenario": scenario, "seed": 1})).data
    return {name: np.array(values) for name, values in data.items()}


def assert_probabilities_are_drawn(answer):
    data = sample(answer["simulation"]["scenario"] | {"n": 2 * HALF})
    for arm, name in enumerate(("control", "treatment")):
        for endpoint, chance in answer["probabilities"][name].items():
            found = data[f"{endpoint}_event"][data["arm"] == arm].mean()
            assert found == pytest.approx(chance, abs=4 * (chance * (1 - chance) / HALF) ** 0.5), (name, endpoint)
    return data


@pytest.mark.parametrize("terminating", CASES)
@pytest.mark.parametrize(
    "rest",
    [
        {"copula": "frank", "spearman": -0.4, "accrual": {"durations": [1, 0.5, 1], "weights": [1, 0, 3]}},
        {"copula": "clayton", "spearman": 0.7},
        {"copula": "gumbel", "kendall": 0.4, "orientation": "survival"},
    ],
    ids=lambda rest: rest["copula"],
)
def test_a_scenario_draws_from_the_designs_own_model(terminating, rest):
    answer = design("composite", endpoints(terminating, **rest) | LEVEL)
    data = assert_probabilities_are_drawn(answer)
    assert (data["time"] == np.minimum(data["relevant_time"], data["additional_time"])).all()
    if all(terminating):
        assert not (data["relevant_event"] * data["additional_event"]).any()
    if "accrual" not in rest:
        alive = (data["time"][data["arm"] == 1] > answer["curves"]["time"][50]).mean()
        assert alive == pytest.approx(answer["curves"]["treatment"]["composite"][50], abs=2 / HALF**0.5)


def test_a_terminating_endpoint_whose_own_ratio_cannot_be_kept_is_reported_as_drawn():
    body = {
        "relevant": {"probability": 0.5, "hazard_ratio": 0.2},
        "additional": {"probability": 0.5, "hazard_ratio": 0.9, "terminating": True},
        "spearman": 0.9,
    }
    answer = design("composite", body | LEVEL)
    assert "additional_hazard_ratio_not_constant" in codes(answer)
    assert answer["probabilities"]["treatment"]["additional"] < 1 - 0.5**0.9 - 0.02
    assert_probabilities_are_drawn(answer)


def test_a_censoring_target_counts_the_composite():
    scenario = {"n": 2 * HALF, "endpoints": endpoints(), "censoring": {"kind": "uniform", "target": 0.4}}
    assert calibrate(parse(CalibrationRequest, {"scenario": scenario})).censored == pytest.approx(0.4)
    assert 1 - sample(scenario)["event"].mean() == pytest.approx(0.4, abs=0.006)


def test_every_endpoint_stops_at_the_composites_last_event():
    censoring = {"kind": "fixed-events", "events": 50}
    data = sample(
        {"n": 300, "endpoints": endpoints((False, False)), "accrual": {"durations": [1]}, "censoring": censoring}
    )
    end = (data["time"] + data["enrolled_at"])[data["event"] == 1].max()
    assert data["composite_event"].sum() == 50
    for name in ("relevant", "additional"):
        np.testing.assert_allclose((data[f"{name}_time"] + data["enrolled_at"])[data[f"{name}_event"] == 0], end)


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"model": {"family": "exponential", "median": 1}}, "/model"),
        ({"treatment": {"hazard_ratio": 0.5}}, "/treatment/hazard_ratio"),
        ({"visits": {"every": 1, "count": 3}}, "/visits"),
        ({"endpoints": None}, "/model"),
        ({"endpoints": endpoints(copula="gumbel", spearman=-0.2)}, "/endpoints/spearman"),
    ],
)
def test_what_clashes_with_endpoints_is_named(change, pointer):
    with pytest.raises(InvalidInput) as raised:
        parse(Scenario, {"n": 10, "endpoints": endpoints()} | change)
    assert raised.value.faults[0].pointer == pointer
