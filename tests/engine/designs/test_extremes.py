"""Extreme but legal input gets a coherent answer or a named refusal, and never NaN."""

import json
import re

import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from riskset.engine.errors import RisksetError
from riskset.engine.scenario.spec import Scenario
from riskset.engine.spec import parse
from tests.engine.designs.support import design

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=120)


def one_of(*values):
    return st.sampled_from(values)


def record(optional=None, **fields):
    return st.fixed_dictionaries(fields, optional=optional)


PROBABILITY = one_of(0.001, 0.05, 0.4, 0.95)
SHAPE = one_of(0.3, 1, 5)
RATIO = one_of(0.05, 0.5, 0.8, 0.999, 1.3, 8)
ALLOCATION = one_of(0.1, 1, 3)
LEVEL = {"alpha": one_of(1e-8, 0.025, 0.2), "sides": one_of(1, 2), "power": one_of(0.5, 0.9, 0.9999)}
ENDPOINT = record(probability=PROBABILITY, hazard_ratio=RATIO, shape=SHAPE, terminating=st.booleans())
MODEL = st.one_of(
    record(
        family=one_of("weibull", "loglogistic", "gamma"), median=one_of(1e-3, 12, 1e4), parameters=record(shape=SHAPE)
    ),
    record(family=one_of("gompertz"), parameters=record(shape=one_of(-0.2, 0.5), rate=one_of(1e-4, 0.1))),
    record(family=one_of("logistic"), parameters=record(location=one_of(1, 20), scale=one_of(0.1, 5))),
    record(
        family=one_of("lognormal"),
        median=one_of(0.1, 12),
        parameters=record(sdlog=one_of(0.05, 3)),
        cure=record(kind=one_of("mixture", "promotion-time"), fraction=PROBABILITY),
    ),
)
SPENDING = one_of(
    {"spending": "obrien-fleming"},
    {"spending": "pocock"},
    {"spending": "hwang-shih-decani", "gamma": -30},
    {"spending": "hwang-shih-decani", "gamma": 30},
)


def answer_to(kind, body, refusals):
    try:
        answer = design(kind, body)
    except RisksetError as error:
        assert error.code in refusals, error.message
        event(f"refused: {error.code}")
        return None
    assert not re.search(r"\bnan\b", json.dumps(answer, allow_nan=False))  # nor in a sentence
    if answer["simulation"] and answer["simulation"]["scenario"]["n"] <= 10**12:
        parse(Scenario, answer["simulation"]["scenario"])
    return answer


def assert_composite_is_coherent(answer):
    for arm in answer["probabilities"].values():
        assert max(arm["relevant"], arm["additional"]) - 1e-7 <= arm["composite"] <= 1
        assert arm["composite"] <= arm["relevant"] + arm["additional"] + 1e-7


@seeded
@given(
    record(
        relevant=ENDPOINT,
        additional=ENDPOINT,
        copula=one_of("frank", "gumbel", "clayton", "normal", "plackett", "fgm"),
        spearman=one_of(0.98, 0.3, 0, -0.98),
        orientation=one_of("distribution", "survival"),
        allocation_ratio=ALLOCATION,
        **LEVEL,
    )
)
def test_composite(body):
    if not (answer := answer_to("composite", body, {"correlation_out_of_reach", "probabilities_too_large"})):
        return
    assert_composite_is_coherent(answer)
    effect, curves = answer["effect"], answer["curves"]
    assert None not in effect.values()
    assert effect["minimum_hazard_ratio"] * (1 - 1e-9) <= effect["geometric_hazard_ratio"]
    assert effect["maximum_hazard_ratio"] * (1 + 1e-9) >= effect["geometric_hazard_ratio"]
    for arm in ("control", "treatment"):
        assert 1 - curves[arm]["composite"][-1] == pytest.approx(answer["probabilities"][arm]["composite"], abs=1e-6)
    if body["relevant"]["terminating"] and body["additional"]["terminating"]:
        total = body["relevant"]["probability"] + body["additional"]["probability"]
        assert answer["probabilities"]["control"]["composite"] == pytest.approx(total, rel=1e-6)


@seeded
@given(
    record(
        relevant=record(probability=PROBABILITY, odds_ratio=RATIO),
        additional=record(probability=PROBABILITY, odds_ratio=RATIO),
        pearson=one_of(0, 0.002, -0.001, 0.3, 0.98),
        scale=one_of("odds-ratio", "risk-ratio", "risk-difference"),
        pooled=st.booleans(),
        allocation_ratio=ALLOCATION,
        **LEVEL,
    )
)
def test_composite_binary(body):
    if answer := answer_to("composite-binary", body, {"correlation_out_of_reach"}):
        assert_composite_is_coherent(answer)


@seeded
@given(
    st.lists(
        record(name=one_of("event"), probability=PROBABILITY, hazard_ratio=RATIO, shape=SHAPE), min_size=1, max_size=6
    )
)
def test_combine_components(components):
    answer = answer_to("combine-components", {"components": components, "correlations": [0, 0.98]}, set())
    assert answer["hazard_ratio"]["minimum"] > 0
    for curve in answer["curves"]["by_correlation"]:
        assert (
            answer["probability"]["minimum"] - 1e-9 <= curve["probability"] <= answer["probability"]["maximum"] + 1e-9
        )


@seeded
@given(
    record(
        control=PROBABILITY,
        treatment=PROBABILITY,
        margin=one_of(0, -0.9, 0.01, 0.5),
        scale=one_of("odds-ratio", "risk-ratio", "risk-difference"),
        pooled=st.booleans(),
        allocation_ratio=ALLOCATION,
        **LEVEL,
    )
)
def test_two_proportions(body):
    if answer := answer_to("two-proportions", body, {"no_effect"}):
        given_n = body | {"power": None, "n": answer["sample_size"]["n"]}
        assert design("two-proportions", given_n)["power"] >= body["power"] - 1e-9


@seeded
@given(
    record(
        scenario=record(
            model=MODEL,
            treatment=record(hazard_ratio=RATIO, delay=one_of(0, 0, 3), allocation_ratio=ALLOCATION),
            optional={
                "accrual": one_of(
                    {"durations": [12]}, {"durations": [1, 1, 1e-6], "weights": [0, 1, 50]}, {"rates": [20]}
                ),
                "dropout": one_of({"family": "exponential", "median": 1}, {"family": "exponential", "median": 100}),
            },
        ),
        **LEVEL,
        optional={
            "margin": one_of(1.3, 0.9),
            "formula": one_of("lachin-foulkes", "freedman", "logrank", "logrank-refined"),
            "sequential": record(
                information=one_of([0.5, 1], [0.05, 0.99, 1]), efficacy=SPENDING, optional={"futility": SPENDING}
            ),
        },
    ),
    one_of("size", "size", "follow-up", "power", "duration"),
)
def test_two_arm(body, question):
    scenario = body["scenario"]
    if question in ("size", "power"):
        scenario["censoring"] = {"kind": "fixed-time", "time": 30}
    if question in ("power", "duration"):
        scenario["n"] = 2000
    body |= {"follow-up": {"follow_up": 6}, "power": {"power": None}}.get(question, {})
    refusals = {"no_effect", "beyond_margin", "hazard_ratio_not_constant", "events_unreachable", "accrual_too_slow"}
    if not (answer := answer_to("two-arm", body, refusals | {"looks_coincide", "effect_too_small", "no_events"})):
        return
    size, looks = answer["sample_size"], answer["looks"]
    assert 0 <= size["events_exact"] <= size["n_exact"] <= size["n"] + 1e-9 * size["n"]
    assert 0 <= answer["expected_power"] <= 1
    assert sum(look["stop_efficacy"] + look["stop_futility"] for look in looks) == pytest.approx(1, abs=1e-6)
    assert sum(look["stop_efficacy"] for look in looks) >= answer["power"] - 1e-6
    assert sum(look["stop_efficacy_null"] for look in looks) <= body["alpha"] * (1 + 1e-6)
