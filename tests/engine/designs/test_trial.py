"""The design and the procedure `trial`. Peers' values are in `riskset validate`."""

import math

import pytest

from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.sequential.plan import MonitoringPlan
from riskset.engine.spec import parse
from tests.engine.designs.support import LEVEL, codes, design, refusal, refused_simulation, simulate

EXAMPLE = DESIGN_KINDS["trial"].example
PFS, OS = EXAMPLE["hypotheses"]
SMALL = {
    "n": 200,
    "model": {"family": "exponential", "median": 12},
    "treatment": {"hazard_ratio": 0.6},
    "accrual": {"durations": [12]},
}


def single(scenario=None, cuts=({"events": 70}, {"events": 140}), **options):
    hypotheses = [{"name": "H", "share": 1} | options]
    return {**LEVEL, "scenario": SMALL | (scenario or {}), "cuts": list(cuts), "hypotheses": hypotheses}


def simulation(body, replicates=200, **fields):
    analysis = {"kind": "trial", "cuts": body["cuts"], "hypotheses": body["hypotheses"]}
    return {**LEVEL, "scenario": body["scenario"], "analyses": [analysis], "replicates": replicates, "seed": 1} | fields


def column(rows, name):
    return [row[name] for row in rows]


@pytest.mark.parametrize("efficacy", [{"spending": "pocock"}, {"z": [2.6]}])
def test_one_hypothesis_is_a_sequential_two_arm_design_and_rejects_in_the_same_trials(efficacy):
    found = design("trial", single(efficacy=efficacy))
    scenario = SMALL | {"censoring": {"kind": "fixed-events", "events": 140}}
    alone = design(
        "two-arm", {**LEVEL, "scenario": scenario, "sequential": {"information": [0.5, 1], "efficacy": efficacy}}
    )
    assert column(found["looks"], "efficacy_z") == pytest.approx(column(alone["looks"], "efficacy_z"))
    assert column(found["cuts"], "time") == pytest.approx(column(alone["looks"], "time"))
    assert found["looks"][-1]["power"] == pytest.approx(alone["power"])
    assert parse(MonitoringPlan, found["plans"][0]["plan"]) == parse(
        MonitoringPlan, alone["plan"] | {"spend_by": "lesser"}
    )

    both = found["simulation"] | {"replicates": 1000}
    both["analyses"] += alone["simulation"]["analyses"]
    assert len(set(column(simulate(both)["tests"], "rejection"))) == 1


MARKED = {
    "n": 400,
    "covariates": {"marker": {"distribution": "bernoulli", "probability": 0.5}},
    "treatment": {"arms": {"A": {"hazard_ratio": 0.9}, "B": {"hazard_ratio": 0.8, "coefficients": {"marker": -0.4}}}},
}
DELAYED = {"treatment": {"hazard_ratio": 0.5, "delay": 3}}
CURED = {"model": SMALL["model"] | {"cure": {"kind": "mixture", "fraction": 0.1}}}


@pytest.mark.parametrize(
    "body",
    [
        single(DELAYED, weights={"modest": 6}),
        single(DELAYED, weights="max-combo", cuts=[{"events": 140}]),
        single(MARKED, [{"time": 18}, {"time": 36}], arm="B", where={"marker": 1}),
        single(CURED, [{"events": 60, "not_before": 16}, {"time": 30}], margin=1.1),
        single() | {"alpha": 0.05, "sides": 2},
    ],
    ids=["modest", "max-combo", "subgroup", "cure and margin", "two sides"],
)
def test_the_simulated_power_is_the_designs(body):
    found = design("trial", body)
    power, rejection = found["looks"][-1]["power"], simulate(found["simulation"] | {"replicates": 2000})["tests"][0]
    assert rejection["rejection"] == pytest.approx(power, abs=3.5 * math.sqrt(power * (1 - power) / 2000))


def test_cuts_that_fall_together_share_their_bound():
    found = design("trial", single(cuts=[{"time": 20}, {"events": 70}, {"events": 140}]))
    without = design("trial", single(cuts=[{"time": 20}, {"events": 140}]))
    first, last = column(without["looks"], "efficacy_z")
    assert column(found["looks"], "efficacy_z") == pytest.approx([first, first, last])
    assert "cuts_coincide" in codes(found) and found["plans"][0]["plan"] is None


def test_without_planned_events_the_procedure_plans_as_the_design_does():
    planned = design("trial", EXAMPLE)["simulation"] | {"replicates": 300}
    assert simulate(simulation(EXAMPLE, 300))["tests"] == simulate(planned)["tests"]


def test_a_replicate_that_never_has_a_cuts_events_uses_all_its_follow_up():
    leaving = {"dropout": {"family": "exponential", "median": 12}}
    found = simulate(simulation(single(leaving, [{"events": 50}, {"events": 190}], events=[50, 190])))
    events = next(row for row in found["estimates"] if (row["group"], row["term"]) == ("cut 1", "events"))
    assert events["mean"] == pytest.approx(100 / 2 + 100 * 0.6 / 1.6, abs=4 * 7 / 200**0.5)
    assert "short_of_events" in str(found)


def test_events_found_at_visits_are_tested_as_sequential_logrank_tests_them():
    body = simulation(single({"visits": {"every": 0.05, "count": 1500}}), 300)
    looks = [
        {"events": look["events"], "efficacy_z": look["efficacy_z"]} for look in design("trial", single())["looks"]
    ]
    body["analyses"] = [
        own | {"imputation": "midpoint"} for own in (*body["analyses"], {"kind": "sequential-logrank", "looks": looks})
    ]
    rejections = column(simulate(body)["tests"], "rejection")
    assert rejections[0] == pytest.approx(rejections[-1], abs=0.01)


def test_solve_finds_the_patients_for_a_named_hypothesis_at_each_point_of_a_grid():
    body = single(cuts=[{"time": 16}, {"time": 30}])
    solve = {"for": "n", "power": 0.8, "term": "H", "maximum": 1000}
    found = simulate(simulation(body, 600, solve=solve, grid={"treatment.hazard_ratio": [0.5, 0.6]}))
    for solution, ratio in zip(found["solutions"], (0.5, 0.6), strict=True):
        sized = body | {"scenario": SMALL | {"n": solution["value"], "treatment": {"hazard_ratio": ratio}}}
        assert design("trial", sized)["hypotheses"][0]["power"] == pytest.approx(0.8, abs=0.05)


def changed(**options):
    return {"hypotheses": [PFS | options, OS]}


FAULTS = [
    (changed(share=0.5), "invalid_shares", "/hypotheses/1/share"),
    (
        {"hypotheses": [PFS | {"passes_to": {"OS": 0.6, "C": 0.6}}, OS, {"name": "C", "share": 0}]},
        "invalid_transfers",
        "/hypotheses/0/passes_to",
    ),
    (changed(passes_to={"os": 1}), "unknown_hypothesis", "/hypotheses/0/passes_to/os"),
    (changed(name="any"), "duplicate_name", "/hypotheses/0/name"),
    (changed(arm="high"), "unknown_arm", "/hypotheses/0/arm"),
    (changed(endpoint="composite"), "unknown_endpoint", "/hypotheses/0/endpoint"),
    (changed(where={"sex": 1}), "unknown_column", "/hypotheses/0/where/sex"),
    (changed(strata=["sex"]), "unknown_column", "/hypotheses/0/strata/0"),
    (changed(cuts=[0, 3]), "unknown_cut", "/hypotheses/0/cuts"),
    (changed(weights="max-combo"), "conflicting_fields", "/hypotheses/0/weights"),
    (changed(efficacy={"z": [2.2]}), "no_alpha_left", "/hypotheses/0/efficacy/z"),
    ({"cuts": [{"events": 300}, {"events": 200}]}, "invalid_cuts", "/cuts/1/events"),
    ({"cuts": [{"events": 300}, {"events": 571}]}, "events_unreachable", "/cuts/1/events"),
]


@pytest.mark.parametrize(("fields", "code", "pointer"), FAULTS)
def test_the_design_and_the_simulation_refuse_it_with_the_cause(fields, code, pointer):
    error = refusal("trial", EXAMPLE | fields)
    assert (error.code, error.faults[0].pointer) == (code, pointer)
    error = refused_simulation(simulation(EXAMPLE | fields))
    assert (error.code, error.faults[0].pointer) == (code, f"/analyses/0{pointer}")


def test_the_design_refuses_a_progression_free_curve_that_outlasts_survival_and_a_hypothesis_without_alpha():
    scenario = EXAMPLE["scenario"] | {"progression": EXAMPLE["scenario"]["progression"] | {"hazard_ratio": 0.2}}
    assert refusal("trial", EXAMPLE | {"scenario": scenario}).code == "pfs_outlasts_survival"
    assert refusal("trial", EXAMPLE | {"hypotheses": [PFS, OS, {"name": "C", "share": 0}]}).code == "never_tested"
