import numpy as np
import pytest

from riskset.engine.in_process import answer
from riskset.engine.limits import Limits
from riskset.engine.simulation.plan import plan_simulation
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.run import replay
from riskset.engine.spec import parse
from tests.engine.asking import codes, estimate, fit, refusal, simulate

FIVE = {"time": [1, 2, 3, 4, 5], "cause": [1, 2, 0, 1, 0]}
CAUSES = {"time": "time", "event": "cause", "event_values": [1], "competing_values": [2]}
SCENARIO = {
    "n": 150,
    "model": {"family": "exponential", "parameters": {"rate": 0.2}},
    "treatment": {"hazard_ratio": 0.5},
    "competing": {"model": {"family": "exponential", "parameters": {"rate": 0.3}}},
    "accrual": {"durations": [9]},
    "censoring": {"kind": "fixed-time", "time": 8},
}


@pytest.mark.parametrize(
    ("data", "outcome"),
    [
        (FIVE, CAUSES),
        (FIVE, {"event": "cause", "competing_values": [2]}),
        (FIVE | {"CNSR": [0, 2, 1, 0, 1]}, {"censored": "CNSR", "competing_values": [2]}),
        (FIVE | {"event": [1, 0, 0, 1, 0], "competing": [0, 1, 0, 0, 0]}, {}),
    ],
)
def test_five_patients_on_paper_however_they_are_coded(data, outcome):
    # The jumps are 1/5 at time 1, and (3/5)(1/2) at time 4.
    result = fit("cumulative-incidence", data, outcome=outcome, times=[5])
    assert [row["estimate"] for row in result["estimates"]] == pytest.approx([0.5, 0.2, 0.2 * 4 + 0.3])
    assert result["warnings"] == []


def test_the_band_is_the_landmarks_interval():
    generator = np.random.default_rng(1)
    data = {"time": generator.integers(1, 9, 60).tolist(), "cause": generator.integers(0, 3, 60).tolist()}
    result = fit("cumulative-incidence", data, outcome=CAUSES, times=list(range(1, 9)))
    lower = [row["lower"] for row in result["estimates"] if row["term"] == "incidence"]
    assert result["curves"][0]["incidence_lower"][1:] == pytest.approx(lower)


def test_without_competing_events_it_is_kaplan_meier_and_cox():
    result = fit("cumulative-incidence", times=[100])
    own, curve = estimate(result, "incidence"), estimate(fit("kaplan-meier", times=[100]), "survival")
    assert (own["estimate"], own["se"]) == pytest.approx((1 - curve["estimate"], curve["se"]))
    assert "no_competing_events" in codes(result)
    own = estimate(fit("fine-gray", covariates=["karno"]), "karno")
    cox = estimate(fit("cox", covariates=["karno"], ties="breslow", variance="robust"), "karno")
    assert (own["estimate"], own["se"]) == pytest.approx((cox["estimate"], cox["se"]))


def test_other_kinds_say_that_they_censor_it():
    (warning,) = [
        one for one in fit("kaplan-meier", FIVE, outcome=CAUSES)["warnings"] if one["code"] == "competing_events"
    ]
    assert "cumulative-incidence" in warning["message"]


@pytest.mark.parametrize("competing", [[1, 2], ["1.0"]])
def test_a_code_cannot_be_both(competing):
    error = refusal(fit, "cumulative-incidence", FIVE, outcome=CAUSES | {"competing_values": competing})
    assert (error.code, error.faults[0].pointer) == ("conflicting_codes", "/outcome/competing_values")


def test_true_values_are_the_closed_forms():
    result = simulate(SCENARIO, {"kind": "cumulative-incidence", "times": [2]}, replicates=300)
    any_event = 1 - np.exp(-1)
    exact = {
        "incidence": 0.4 * any_event,
        "competing_incidence": 0.6 * any_event,
        "time_lost": 0.4 * (2 - any_event / 0.5),
    }
    for term, value in exact.items():
        row = estimate(result, term, group="0")
        assert row["truth"] == pytest.approx(value)
        assert abs(row["bias"]) < 4 * row["bias_mcse"]


@pytest.mark.parametrize(
    "options", [{"kind": "cumulative-incidence", "by": "arm", "times": [2]}, {"kind": "fine-gray", "by": "arm"}]
)
def test_a_replicate_is_the_fit_of_its_data(options):
    body = {"scenario": SCENARIO, "analyses": [options], "replicates": 20, "seed": 3}
    replayed = replay(plan_simulation(parse(SimulationRequest, body), Limits()), 0, 7, Limits()).model_dump(mode="json")
    alone = answer(f"fits/{options['kind']}", options | {"data": replayed["data"]})
    assert alone["competing_events"] > 10
    for table, figure in (("estimates", "se"), ("tests", "z")):
        assert [row[figure] for row in replayed["analyses"][0][table]] == pytest.approx(
            [row[figure] for row in alone[table]], rel=1e-4
        )
