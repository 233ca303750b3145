"""A delayed effect on a composite's endpoints."""

import math

import pytest

from riskset.engine.in_process import answer
from tests.engine.asking import arrays, estimate, refusal, sample, simulate
from tests.engine.scenario.test_effects import assert_share

RELEVANT = {"probability": 0.3, "hazard_ratio": 0.5, "delay": 4}
ADDITIONAL = {"probability": 0.4, "hazard_ratio": 0.6, "delay": 2}


def scenario(terminating, **more):
    relevant, additional = (
        endpoint | {"terminating": ends} for endpoint, ends in zip((RELEVANT, ADDITIONAL), terminating, strict=True)
    )
    endpoints = {"relevant": relevant, "additional": additional, "follow_up": 10, **more}
    return {"n": 100, "endpoints": endpoints, "censoring": {"kind": "fixed-time", "time": 10}}


@pytest.mark.parametrize("terminating", [False, True])
def test_independent_exponential_endpoints_have_the_closed_form(terminating):
    rates = [-math.log(0.3) / 10 * part / 0.7 if terminating else -math.log1p(-part) / 10 for part in (0.3, 0.4)]
    study = scenario([terminating] * 2, spearman=0)
    results = simulate(study, {"kind": "kaplan-meier", "times": [1, 3, 9]}, replicates=2)
    for time, exposures in ((1, (1, 1)), (3, (3, 2 + 0.6)), (9, (4 + 0.5 * 5, 2 + 0.6 * 7))):
        wanted = math.exp(-rates[0] * exposures[0] - rates[1] * exposures[1])
        assert estimate(results, "survival", group="1", time=time)["truth"] == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("terminating", [(False, False), (True, False), (False, True), (True, True)])
def test_draws_follow_the_expectations(terminating):
    study = scenario(terminating, copula="gumbel")
    data = arrays(sample(**study | {"n": 60_000}))
    treated = data["arm"] == 1
    results = simulate(study, {"kind": "kaplan-meier", "times": [1.9, 3, 9]}, replicates=2)
    control, before = (estimate(results, "survival", group=arm, time=1.9)["truth"] for arm in "01")
    assert before == pytest.approx(control, abs=1e-9)
    for time in (3, 9):
        assert_share(data["time"][treated] > time, estimate(results, "survival", group="1", time=time)["truth"])
    design = answer("designs/two-arm", {"scenario": study, "endpoint": "relevant"})
    assert_share(data["relevant_event"][treated] == 1, design["event_probability"]["treatment"])
    assert_share(data["event"] == 0, answer("calibrations", {"scenario": study})["censored"])


def test_a_study_can_end_at_a_parts_events():
    ending = {"kind": "fixed-events", "events": 20, "endpoint": "relevant"}
    assert sum(sample(**scenario((False, True)) | {"n": 300, "censoring": ending})["relevant_event"]) == 20


def test_the_composite_design_refuses_a_delay():
    refused = refusal(answer, "designs/composite", {"relevant": RELEVANT, "additional": ADDITIONAL})
    assert refused.faults[0].pointer == "/relevant/delay" and "two-arm" in refused.message
