import math

import pytest
from scipy.special import ndtri

from tests.engine.designs.support import LEVEL, at, codes, design, refusal
from tests.engine.scenario.endpoints import textbook

LIFE = {
    "relevant": {"name": "death or infarction", "probability": 0.05, "hazard_ratio": 0.825, "terminating": True},
    "additional": {"name": "stroke", "probability": 0.07, "hazard_ratio": 0.75},
    "alpha": 0.05,
    "sides": 1,
    "power": 0.8,
}
CASES = [(False, False), (False, True), (True, False), (True, True)]


def life(additional=None, relevant=None, **changes):
    endpoints = {"relevant": LIFE["relevant"] | (relevant or {}), "additional": LIFE["additional"] | (additional or {})}
    return LIFE | endpoints | changes


def composite(body):
    return design("composite", body)


@pytest.mark.parametrize(
    ("spearman", "are", "patients", "shortcut"),
    [(0.15, 3.815, 3831, 4119), (0.5, 3.488, 4190, 4213), (0.9, 2.838, 5150, 4572)],
)
def test_the_life_trials_table_is_met_to_the_patient(spearman, are, patients, shortcut):
    # Gómez-Mateu and Gómez, CompARE, Table 1, which rounds to the nearest.
    answer = composite(life(spearman=spearman))
    sizes = [
        round(answer["sample_size"][name]["n_exact"]) for name in ("relevant", "composite", "constant_hazard_ratio")
    ]
    assert (round(answer["are"], 3), sizes) == (are, [14617, patients, shortcut])


@pytest.mark.parametrize("terminating", CASES)
@pytest.mark.parametrize(
    ("copula", "orientation"),
    [*((name, "distribution") for name in textbook.COPULAS), ("gumbel", "survival"), ("clayton", "survival")],
)
def test_every_copula_and_case_agrees_with_plain_quadrature(copula, orientation, terminating):
    relevant = {"probability": 0.3, "hazard_ratio": 0.7, "shape": 0.8, "terminating": terminating[0]}
    additional = {"probability": 0.55, "hazard_ratio": 1.1, "shape": 1.5, "terminating": terminating[1]}
    spearman = textbook.spearman(copula, textbook.THETAS[copula])
    body = {"relevant": relevant, "additional": additional, "copula": copula, "spearman": spearman}
    additional["hazard_ratio"] = 0.85 if orientation == "distribution" else 1.5
    answer = composite(body | LEVEL | {"orientation": orientation, "allocation_ratio": 2})
    expected = textbook.Composite(copula, relevant, additional, orientation).figures(share=1 / 3)
    assert {path: at(answer, path) for path in expected} == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("shape", [0.3, 1, 5])
@pytest.mark.parametrize(("chances", "ratios"), [((0.001, 0.95), (0.5, 0.9)), ((0.95, 0.001), (1.4, 0.2))])
def test_independent_endpoints_of_one_shape_have_a_closed_form(shape, chances, ratios):
    hazards = [-math.log1p(-chance) for chance in chances]
    ratio = (hazards[0] * ratios[0] + hazards[1] * ratios[1]) / sum(hazards)
    relevant, additional = (
        {"probability": p, "hazard_ratio": r, "shape": shape} for p, r in zip(chances, ratios, strict=True)
    )
    answer = composite({"relevant": relevant, "additional": additional, "spearman": 0})
    are = (math.log(ratio) / math.log(ratios[0])) ** 2 * -math.expm1(-sum(hazards)) / chances[0]
    assert answer["are"] == pytest.approx(are, rel=1e-8)
    assert answer["curves"]["hazard_ratio"] == pytest.approx([ratio] * 101)
    assert answer["effect"]["median_control"] == pytest.approx((math.log(2) / sum(hazards)) ** (1 / shape), rel=1e-8)
    assert answer["effect"]["median_ratio"] == pytest.approx(ratio ** (-1 / shape), rel=1e-8)


def test_freedman_allocation_and_withdrawal_enter_the_size():
    size = composite(life(formula="freedman", allocation_ratio=3, withdrawal=0.2))["sample_size"]["relevant"]
    events = (ndtri(0.95) + ndtri(0.8)) ** 2 * (0.25 + 0.75 * 0.825) ** 2 / (0.25 * 0.75 * 0.175**2)
    n = events / ((0.25 * 0.05 + 0.75 * (1 - 0.95**0.825)) * 0.8)
    assert (size["events_exact"], size["n_exact"]) == pytest.approx((events, n))
    assert (size["n_control"], size["n_treatment"]) == (math.ceil(n / 4), math.ceil(3 * n / 4))
    assert size["n"] == size["n_control"] + size["n_treatment"]


def test_accrual_shortens_follow_up():
    answer = composite(life(follow_up=5, accrual={"durations": [2]}))
    rate = -math.log(0.95) / 5
    seen = 1 - (math.exp(-3 * rate) - math.exp(-5 * rate)) / (2 * rate)
    assert answer["probabilities"]["control"]["relevant"] == pytest.approx(seen)
    assert answer["sample_size"]["composite"]["n"] > composite(LIFE)["sample_size"]["composite"]["n"]


def test_the_unit_of_time_changes_only_the_times():
    years, days = composite(LIFE), composite(life(follow_up=1826))
    assert (days["are"], days["sample_size"]) == (years["are"], years["sample_size"])
    assert days["effect"]["median_control"] == pytest.approx(1826 * years["effect"]["median_control"])
    assert days["curves"]["time"][-1] == 1826
    assert days["curves"]["control"]["composite"] == pytest.approx(years["curves"]["control"]["composite"])


def test_the_recommendation_states_the_choice_and_what_would_change_it():
    advice = composite(LIFE)["recommendation"]
    flip = advice["flips_at_hazard_ratio"]
    for words in (
        "composite of death or infarction and stroke",
        "4,192",
        "14,618",
        "10,426 fewer",
        f"above {flip:.3g}",
    ):
        assert words in advice["text"]
    assert "holds for Spearman correlations from 0.1 to 0.9" in advice["text"]
    assert composite(life({"hazard_ratio": flip}))["are"] == pytest.approx(1, abs=1e-3)
    assert advice["by_correlation"][-1]["are"] == pytest.approx(composite(life(spearman=0.9))["are"])


def test_the_recommendation_states_what_is_needed_to_repeat_it():
    options = {"copula": "clayton", "formula": "freedman", "follow_up": 36, "accrual": {"durations": [12]}}
    answer = composite(life({"shape": 2}, allocation_ratio=2, **options))
    for words in (
        f"({answer['sample_size']['composite']['events']:,} events)",
        "0.05 by time 36",
        "exponential times; this event ends observation of the other",
        "Weibull times of shape 2.",
        "Clayton copula",
        "Freedman's formula",
        "2:1 allocation (treatment to control)",
        "join until time 12",
    ):
        assert words in answer["recommendation"]["text"]


def test_the_recommendation_owns_up_to_a_size_that_lacks_the_power():
    answer = composite(
        life({"probability": 0.95, "hazard_ratio": 0.5, "shape": 5}, {"probability": 0.001, "hazard_ratio": 0.99})
    )
    text = answer["recommendation"]["text"]
    assert answer["expected_power"] < 0.78
    assert f"power of {answer['expected_power']:.0%}, and asks for {answer['sample_size']['logrank']['n']} " in text
    assert "e+" not in text and "100%" not in text
    assert "closer calculation" not in composite(LIFE)["recommendation"]["text"]


def test_the_recommendation_says_where_the_correlation_decides():
    advice = composite(life({"hazard_ratio": 0.9}, spearman=0.9))["recommendation"]
    assert advice["endpoint"] == "relevant"
    for row in advice["by_correlation"]:
        alone = composite(life({"hazard_ratio": 0.9}, spearman=row["correlation"]))
        assert (row["endpoint"], row["are"]) == (alone["recommendation"]["endpoint"], pytest.approx(alone["are"]))
    assert "depends on the correlation" in advice["text"]


def test_a_hazard_ratio_far_from_constant_is_pointed_out():
    answer = composite(life({"shape": 3, "hazard_ratio": 0.98}, {"shape": 0.5, "hazard_ratio": 0.5}))
    assert "hazard_ratio_not_constant" in codes(answer)
    assert "far from constant" in answer["recommendation"]["text"]
    assert not codes(composite(LIFE))


def test_an_efficient_composite_that_points_the_other_way_is_not_recommended():
    answer = composite(life({"hazard_ratio": 2}))
    assert answer["are"] > 1
    assert (answer["recommendation"]["endpoint"], "opposed_effects" in codes(answer)) == ("relevant", True)
    assert "efficiency" not in answer["recommendation"]["text"]


def test_an_additional_endpoint_without_an_effect_has_no_size():
    answer = composite(life({"hazard_ratio": 1}))
    assert answer["sample_size"]["additional"] is None
    assert "no_effect" in codes(answer)


def test_components_give_their_largest_probability_and_mean_hazard_ratio():
    parts = [
        {"name": "death", "probability": 0.05, "hazard_ratio": 0.89, "terminating": True},
        {"name": "infarction", "probability": 0.04, "hazard_ratio": 0.76},
    ]
    answer = composite(LIFE | {"relevant": {"components": parts}})
    assert answer["are"] == pytest.approx(composite(LIFE)["are"])
    assert codes(answer) == ["components_combined"]
    stated = composite(LIFE | {"relevant": {"components": parts, "probability": 0.08}})
    assert stated["are"] == pytest.approx(composite(life(relevant={"probability": 0.08}))["are"])


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        (life(copula="fgm", spearman=0.9), "/spearman", "-0.3333 to 0.3333"),
        (life(copula="clayton", kendall=-0.1), "/kendall", "0 to 0.98"),
        (life(spearman=0.2, kendall=0.2), "/kendall", "not both"),
        (life({"terminating": True, "probability": 0.95}), "/additional/probability", "between 0 and 0.95"),
        (life(relevant={"hazard_ratio": 1}), "/relevant/hazard_ratio", "no trial can detect"),
        (life(sides=None), "/sides", "needs its sides"),
        (life(alpha=None), "/alpha", "beside sides"),
        (life(power=0.04), "/power", "between 0.05 and 1"),
        (life(accrual={"durations": [2]}), "/accrual/durations", "sum to 1 or less"),
        (life(accrual={"rates": [2]}), "/accrual/rates", "weights"),
        (life({"probability": None}), "/additional/probability", "components"),
    ],
)
def test_a_refusal_names_the_field_and_the_range(body, pointer, words):
    (fault,) = refusal("composite", body).faults
    assert fault.pointer == pointer
    assert words in fault.message
