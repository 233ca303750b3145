import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtri

from tests.engine.designs.support import codes, design, refusal, two_arm

RATE = math.log(2) / 12
REACH = ndtri(0.975) + ndtri(0.9)
OBRIEN = {"spending": "obrien-fleming"}
LOOKS = {"information": [0.5, 0.75, 1], "efficacy": OBRIEN, "futility": OBRIEN}
DELAYED = {"treatment": {"hazard_ratio": 0.65, "delay": 4}}


def designed(scenario=None, **fields):
    return design("two-arm", two_arm(scenario, **fields))


def test_lachin_foulkes_agrees_with_gsdesign():
    scenario = {"accrual": {"durations": [18]}, "censoring": {"kind": "fixed-time", "time": 30}}
    size = designed(scenario, formula="lachin-foulkes")["sample_size"]
    assert (size["events_exact"], size["n_exact"]) == pytest.approx((507.352798, 825.269991))


@pytest.mark.parametrize("margin", [1, 1.25])
def test_the_logrank_moments_of_a_delayed_effect_with_cure_by_plain_quadrature(margin):
    def arms(t):
        control = 0.3 + 0.7 * math.exp(-RATE * t)
        hazard, at_delay = RATE * (control - 0.3) / control, 0.3 + 0.7 * math.exp(-RATE * 4)
        treated = (control, hazard) if t < 4 else (at_delay * (control / at_delay) ** 0.65, 0.65 * hazard)
        followed = min((36 - t) / 12, 1) * 0.95 ** (t / 12)
        y0, y1 = followed * control / 3, followed * treated[0] * 2 / 3
        q = margin * y1 / (y0 + margin * y1)
        return np.array([(1 - q) * y1 * treated[1] - q * y0 * hazard, q * (1 - q) * (y0 * hazard + y1 * treated[1])])

    score, variance = integrate.quad_vec(arms, 0, 36, points=[4, 24])[0]
    model = {"family": "exponential", "median": 12, "cure": {"kind": "mixture", "fraction": 0.3}}
    answer = designed({"model": model, "treatment": DELAYED["treatment"] | {"allocation_ratio": 2}}, margin=margin)
    assert answer["formula"] == "logrank"
    assert answer["sample_size"]["n_exact"] == pytest.approx(REACH**2 * variance / score**2, rel=1e-7)


@pytest.mark.parametrize(
    ("censoring", "seen"),
    [
        ({"kind": "exponential", "rate": 0.05}, lambda rate: rate / (rate + 0.05)),
        ({"kind": "uniform", "maximum": 30}, lambda rate: 1 + math.expm1(-30 * rate) / (30 * rate)),
        ({"kind": "fixed-time", "time": 1e-3}, lambda rate: -math.expm1(-1e-3 * rate)),
        (None, lambda rate: 1),
    ],
)
def test_event_probabilities_have_closed_forms(censoring, seen):
    answer = designed({"censoring": censoring, "accrual": None, "dropout": None})
    assert answer["event_probability"] == pytest.approx({"control": seen(RATE), "treatment": seen(0.75 * RATE)})


@pytest.mark.parametrize("kind", ["fixed-time", "fixed-events", "uniform", "exponential"])
def test_a_censoring_target_gives_the_share_of_events(kind):
    size = designed({"censoring": {"kind": kind, "target": 0.4}})["sample_size"]
    assert size["events_exact"] / size["n_exact"] == pytest.approx(0.6)


@pytest.mark.parametrize("sequential", [None, LOOKS])
@pytest.mark.parametrize("formula", ["schoenfeld", "freedman", "lachin-foulkes", "logrank", "logrank-refined"])
def test_size_power_duration_and_recruitment_time_invert_each_other(formula, sequential):
    options = {"formula": formula, "sequential": sequential}
    effect = DELAYED if formula == "logrank" else {"treatment": {"hazard_ratio": 0.7, "allocation_ratio": 2}}
    power = designed(effect | {"n": 400}, power=None, **options)["power"]
    assert designed(effect, power=power, **options)["sample_size"]["n_exact"] == pytest.approx(400)
    for ending in ({"censoring": None}, {}):
        rates = effect | {"accrual": {"rates": [400 / 12]}} | ending
        recruiting = designed(rates, power=power, follow_up=24 if ending else None, **options)
        assert (recruiting["accrual_duration"], recruiting["duration"]) == pytest.approx((12, 36))
    if formula != "logrank-refined" or sequential:  # its variance knows whether events or the calendar end the trial
        assert designed(effect | {"n": 400, "censoring": None}, power=power, **options)["duration"] == pytest.approx(36)


def test_a_waning_effect_is_tested_before_it_fades():
    waning = {"family": "piecewise-exponential", "knots": [6], "parameters": {"rate_1": RATE / 2, "rate_2": RATE}}
    scenario = {"treatment": {"model": waning}, "n": 600, "accrual": None}
    assert designed(scenario | {"censoring": None})["duration"] < 6
    assert designed(scenario, power=None)["power"] < 0.6


def test_two_proportional_models_may_use_a_closed_formula():
    scenario = {"treatment": {"model": {"family": "exponential", "median": 16}}}
    assert designed(scenario)["formula"] == "logrank"
    assert designed(scenario, formula="schoenfeld")["sample_size"] == pytest.approx(designed()["sample_size"])


def test_the_unit_of_time_changes_only_the_times():
    scenario = {
        "model": {"family": "exponential", "median": 360},
        "treatment": {"hazard_ratio": 0.65, "delay": 120},
        "accrual": {"durations": [360]},
        "dropout": {"family": "exponential", "survival": {"time": 360, "probability": 0.95}},
        "censoring": {"kind": "fixed-time", "time": 1080},
    }
    days, months = designed(scenario, sequential=LOOKS), designed(DELAYED, sequential=LOOKS)
    assert days["sample_size"] == pytest.approx(months["sample_size"])
    assert days["looks"][0]["time"] == pytest.approx(30 * months["looks"][0]["time"])


def test_the_bounds_spend_alpha_by_the_multivariate_normal():
    sequential = {"information": [0.3, 1], "efficacy": {"spending": "hwang-shih-decani", "gamma": 1}}
    looks = designed(sequential=sequential, alpha=0.1, sides=2)["looks"]
    bounds = np.array([look["efficacy_z"] for look in looks])
    inside = stats.multivariate_normal(cov=[[1, 0.3**0.5], [0.3**0.5, 1]]).cdf(bounds, lower_limit=-bounds)
    assert 1 - inside == pytest.approx(0.1, abs=2e-5)
    assert looks[0]["alpha_spent"] == pytest.approx(0.1 * math.expm1(-0.3) / math.expm1(-1))


def test_stopping_chances_sum_to_one_and_to_the_power():
    answer = designed(DELAYED, sequential=LOOKS)
    total = {name: sum(look[name] for look in answer["looks"]) for name in answer["looks"][0] if "stop" in name}
    assert (total["stop_efficacy"], total["stop_futility"]) == pytest.approx((0.9, 0.1))
    assert total["stop_efficacy_null"] + total["stop_futility_null"] == pytest.approx(1)
    assert total["stop_efficacy_null"] < 0.025
    assert answer["inflation"] == pytest.approx(
        answer["sample_size"]["n_exact"] / designed(DELAYED)["sample_size"]["n_exact"]
    )


def test_a_very_early_look_keeps_its_far_bound():
    looks = designed(sequential={"information": [0.02, 0.03, 1], "efficacy": OBRIEN})["looks"]
    expected = [-ndtri(2 * stats.norm.sf(ndtri(1 - 0.0125) / part**0.5)) for part in (0.02, 0.03, 1)]
    assert [look["efficacy_z"] for look in looks] == pytest.approx(expected)


def test_the_curves_end_at_the_designs_own_counts():
    answer = designed({"n": 500, "accrual": {"durations": [6, 2, 4], "weights": [1, 0, 2]}}, power=None)
    assert answer["accrual_rates"] == pytest.approx([500 / 14, 0, 1000 / 14])
    assert answer["curves"]["enrolled"][-1] == 500
    assert answer["curves"]["events"][-1] == pytest.approx(answer["sample_size"]["events_exact"])
    assert answer["curves"]["hazard_ratio"] == pytest.approx([0.75] * 51)


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (two_arm({"n": 5000, "censoring": None}), "accrual_outlasts_study"),
        (two_arm({"censoring": None}), "no_end"),
        (two_arm({"treatment": {"hazard_ratio": 1.3}}), "more_events_on_treatment"),
        (two_arm({"treatment": {"hazard_ratio": 0.5, "allocation_ratio": 3}}), "power_differs"),
        (two_arm({"treatment": {"hazard_ratio": 0.1}}), "few_events"),
        (two_arm({"visits": {"every": 3, "count": 12}}), "visits_ignored"),
        (two_arm(alpha=None, sides=None), "default_level"),
    ],
)
def test_a_caveat_is_a_warning(body, code):
    assert code in codes(design("two-arm", body))


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        (two_arm(margin=0.75), "/scenario/treatment", "equals the margin"),
        (two_arm({"treatment": {"hazard_ratio": 1.3}}, margin=1.2), "/scenario/treatment", "between 0 and 1.2"),
        (two_arm({"treatment": {"hazard_ratio": 0.5, "delay": 40}}), "/scenario/treatment", "do not differ"),
        (two_arm({"treatment": None}), "/scenario/treatment", "needs a treatment"),
        (two_arm({"n": 400, "censoring": None}), "/scenario/n", "508 events"),
        (two_arm({"n": 400, "censoring": None, "dropout": None}), "/scenario/n", "at most 400.0 events"),
        (
            two_arm({"n": 400, "censoring": {"kind": "fixed-events", "events": 390}}, power=None),
            "/scenario/censoring/events",
            "give 368",
        ),
        (two_arm({"accrual": {"durations": [20, 20]}}), "/scenario/accrual/durations", "lasts until 40"),
        (two_arm({"accrual": {"rates": [10]}}), "/scenario/accrual/rates", "at most 360 patients"),
        (
            two_arm({"accrual": {"durations": [5], "rates": [10, 0]}, "censoring": None}, follow_up=9),
            "/scenario/accrual/rates",
            "at most 50",
        ),
        (two_arm({"n": 400}), "/power", "nothing is left to solve"),
        (two_arm(power=None), "/power", "Give power"),
        (two_arm(follow_up=3), "/follow_up", "one of them"),
        (two_arm(sides=None), "/sides", "needs its sides"),
        (two_arm(DELAYED, formula="schoenfeld"), "/formula", "Use logrank"),
        (two_arm(sequential=LOOKS | {"information": [0.7, 0.5, 1]}), "/sequential/information", "must increase"),
        (two_arm(sequential=LOOKS | {"information": [0.5, 0.9]}), "/sequential/information", "end in 1"),
        (
            two_arm(sequential=LOOKS | {"efficacy": {"spending": "hwang-shih-decani"}}),
            "/sequential/efficacy/gamma",
            "needs gamma",
        ),
        (two_arm({"censoring": {"kind": "uniform", "target": 0.01}}), "/scenario/censoring/target", "floor"),
    ],
)
def test_a_refusal_names_the_field_and_the_range(body, pointer, words):
    (fault,) = refusal("two-arm", body).faults
    assert fault.pointer == pointer
    assert words in fault.message
