import math

import pytest

from tests.engine.designs.support import codes, design, refusal

PARTS = [
    {"name": "death", "probability": 0.1, "hazard_ratio": 0.9, "shape": 2},
    {"name": "infarction", "probability": 0.3, "hazard_ratio": 0.7},
    {"name": "stroke", "probability": 0.2, "hazard_ratio": 0.8, "shape": 0.5},
]


def test_the_probability_lies_between_the_largest_and_the_sum():
    answer = design("combine-components", {"components": PARTS})
    assert answer["probability"] == pytest.approx({"minimum": 0.3, "maximum": 0.6, "independent": 1 - 0.9 * 0.7 * 0.8})
    chances = [curve["probability"] for curve in answer["curves"]["by_correlation"]]
    assert chances[0] == pytest.approx(answer["probability"]["independent"])
    assert chances == sorted(chances, reverse=True)
    assert chances[-1] > 0.3


def test_independent_components_weight_their_ratios_by_their_hazards():
    answer = design("combine-components", {"components": PARTS, "correlations": [0]})
    hazards = [-math.log1p(-part["probability"]) * part.get("shape", 1) for part in PARTS]
    ratio = sum(hazard * part["hazard_ratio"] for hazard, part in zip(hazards, PARTS, strict=True)) / sum(hazards)
    assert answer["curves"]["minimum"][-1] == pytest.approx(ratio)


def test_two_components_are_a_composite():
    combined = design("combine-components", {"components": PARTS[:2], "correlations": [0.6]})
    composite = design("composite", {"relevant": PARTS[0], "additional": PARTS[1], "spearman": 0.6})
    assert combined["curves"]["maximum"] == pytest.approx(composite["curves"]["hazard_ratio"][1:])


def test_the_order_of_the_components_does_not_matter():
    forwards, backwards = (design("combine-components", {"components": parts}) for parts in (PARTS, PARTS[::-1]))
    assert forwards["hazard_ratio"] == pytest.approx(backwards["hazard_ratio"])


def test_terminating_components_exclude_each_other():
    parts = [part | {"terminating": True} for part in PARTS]
    assert codes(design("combine-components", {"components": parts})) == ["exclusive_components"]
    assert refusal("combine-components", {"components": parts * 2}).code == "probabilities_too_large"


@pytest.mark.parametrize("shape", [5e-324, 1.7e308])
def test_a_shared_hazard_ratio_survives_any_shape(shape):
    parts = [part | {"hazard_ratio": 0.7, "shape": shape} for part in PARTS]
    answer = design("combine-components", {"components": parts, "correlations": [0]})
    assert answer["curves"]["minimum"] == pytest.approx([0.7] * 100)
