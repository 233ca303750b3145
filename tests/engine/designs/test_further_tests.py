"""Two-arm designs beyond the plain log-rank test and spending functions. Peers' values are in `riskset validate`."""

import math

import pytest
from scipy.special import ndtr

from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.sequential.plan import MonitoringPlan
from riskset.engine.spec import parse
from tests.engine.designs.support import SCENARIO, codes, design, refusal, simulate, two_arm

OBF = {"spending": "obrien-fleming"}
LOOKS = {"information": [0.5, 1], "efficacy": OBF}
DELAYED = {"treatment": {"hazard_ratio": 0.5, "delay": 4}}
PROGNOSTIC = {
    "model": SCENARIO["model"] | {"coefficients": {"stage[III]": 1.4}},
    "covariates": {"stage": {"distribution": "categorical", "levels": {"II": 1, "III": 1}}},
    "treatment": {"hazard_ratio": 0.65},
}
TESTS = {
    "strata": two_arm(PROGNOSTIC, strata=["stage"]),
    "weighted strata with looks": two_arm(PROGNOSTIC, strata=["stage"], weights={"rho": 1}, sequential=LOOKS),
    "late weights with looks": two_arm(DELAYED, weights={"gamma": 1}, sequential=LOOKS),
    "modest": two_arm(DELAYED, weights={"modest": 9}),
    "max-combo": two_arm(DELAYED, weights="max-combo", alpha=0.05, sides=2),
    "restricted means": two_arm(DELAYED, rmst_time=28),
    "binding by ratio": two_arm(DELAYED, sequential=LOOKS | {"futility": {"hazard_ratio": [0.95]}, "binding": True}),
    "times": two_arm(DELAYED, sequential={"times": [20, 36], "efficacy": {"z": [2.8]}}),
}


def assert_simulated(body, power, replicates=2000):
    row = simulate(body | {"replicates": replicates})["tests"][0]
    assert row["rejection"] == pytest.approx(power, abs=3.5 * math.sqrt(power * (1 - power) / replicates))


@pytest.mark.parametrize("name", TESTS)
def test_its_simulation_has_the_expected_power(name):
    found = design("two-arm", TESTS[name])
    assert found["looks"][-1]["alpha_spent"] == pytest.approx(TESTS[name]["alpha"])
    assert_simulated(found["simulation"], found["expected_power"])


@pytest.mark.parametrize("name", TESTS)
def test_the_size_that_it_finds_has_the_power_that_was_asked(name):
    body = TESTS[name]
    n = design("two-arm", body)["sample_size"]["n_exact"]
    below, above = (
        design("two-arm", body | {"power": None, "scenario": body["scenario"] | {"n": size}})["power"]
        for size in (math.floor(n), math.ceil(n))
    )
    assert below <= 0.9 <= above


@pytest.mark.parametrize("name", ["strata", "modest", "max-combo", "restricted means"])
def test_the_duration_that_it_finds_needs_the_patients_that_were_given(name):
    body, scenario = TESTS[name], TESTS[name]["scenario"] | {"censoring": None}
    n = design("two-arm", body | {"scenario": scenario | {"censoring": {"kind": "fixed-time", "time": 29}}})
    found = design("two-arm", body | {"scenario": scenario | {"n": (n := math.floor(n["sample_size"]["n_exact"]))}})
    ended = scenario | {"censoring": {"kind": "fixed-time", "time": found["duration"]}}
    assert design("two-arm", body | {"scenario": ended})["sample_size"]["n_exact"] == pytest.approx(n)


def test_strata_answer_the_warning_of_an_unadjusted_test_and_restore_the_constant_ratio():
    plain, stratified = design("two-arm", two_arm(PROGNOSTIC, formula="logrank")), design("two-arm", TESTS["strata"])
    assert "unadjusted_test" in codes(plain) and "unadjusted_test" not in codes(stratified)
    assert (plain["plan"]["hazard_ratio"], stratified["plan"]["hazard_ratio"]) == (None, 0.65)
    assert stratified["sample_size"]["n"] < plain["sample_size"]["n"]


def test_binding_bounds_reject_a_true_null_with_just_alpha():
    looks = design("two-arm", TESTS["binding by ratio"])["looks"]
    assert sum(look["stop_efficacy_null"] for look in looks) == pytest.approx(0.025, abs=1e-9)


def test_the_plan_holds_the_looks_and_is_null_where_events_are_not_the_information():
    found = design("two-arm", two_arm(sequential=LOOKS | {"futility": {"conditional_power": 0.1}}))
    plan = parse(MonitoringPlan, found["plan"])
    assert found["plan"]["events"] == [look["events"] for look in found["looks"]]
    assert (plan.futility.z, plan.hazard_ratio) == ((found["looks"][0]["futility_z"],), 0.75)
    assert [design("two-arm", TESTS[name])["plan"] for name in ("modest", "restricted means")] == [None, None]


@pytest.mark.parametrize("se", [1e-6, 0.15, 5])
def test_assurance_without_looks_has_a_closed_form(se):
    found = design("two-arm", two_arm(prior={"hazard_ratio": 0.8, "se": se}))
    information = found["sample_size"]["events"] / 4
    z = (-math.log(0.8) * information**0.5 - 1.959963985) / math.sqrt(1 + information * se**2)
    assert found["assurance"] == pytest.approx(ndtr(z), abs=1e-6)


@pytest.mark.parametrize(
    ("fields", "code", "pointer"),
    [
        ({"weights": "max-combo", "sequential": LOOKS}, "conflicting_fields", "/sequential"),
        ({"rmst_time": 20, "sequential": LOOKS}, "conflicting_fields", "/sequential"),
        ({"rmst_time": 20, "margin": 1.2}, "conflicting_fields", "/margin"),
        ({"rmst_time": 37}, "beyond_follow_up", "/rmst_time"),
        ({"weights": {"gamma": 1}, "formula": "schoenfeld"}, "conflicting_fields", "/formula"),
        ({"weights": {"gamma": 1, "modest": 3}}, "conflicting_fields", "/weights/modest"),
        ({"strata": ["sex"]}, "unknown_column", "/strata/0"),
        ({"scenario": DELAYED, "prior": {"hazard_ratio": 0.8, "se": 0.1}}, "hazard_ratio_not_constant", "/prior"),
        ({"sequential": {"times": [20, 30], "efficacy": OBF}}, "conflicting_fields", "/sequential/times"),
        ({"sequential": LOOKS | {"efficacy": {"z": [1.9]}}}, "no_alpha_left", "/sequential/efficacy/z"),
        ({"sequential": LOOKS | {"efficacy": {"z": [3, 2]}}}, "invalid_spending", "/sequential/efficacy/z"),
        ({"sequential": LOOKS | {"futility": {"z": [3.5]}}}, "bounds_cross", "/sequential/futility"),
        (
            {"sequential": {"information": [0.5, 1], "futility": {"hazard_ratio": [0.7]}}},
            "futility_too_strict",
            "/sequential/futility",
        ),
        (
            {"sequential": LOOKS | {"futility": OBF, "binding": True}, "sides": 2},
            "conflicting_fields",
            "/sequential/binding",
        ),
    ],
)
def test_it_is_refused_with_the_cause(fields, code, pointer):
    error = refusal("two-arm", two_arm(**fields))
    assert (error.code, error.faults[0].pointer) == (code, pointer)


COMPOSITE = DESIGN_KINDS["composite"].example | {
    "relevant": {"probability": 0.3, "hazard_ratio": 0.68, "terminating": True},
    "additional": {"probability": 0.3, "hazard_ratio": 0.65},
    "accrual": {"durations": [0.5]},
    "withdrawal": 0.1,
}


@pytest.mark.parametrize("futility", [{"spending": "pocock"}, {"hazard_ratio": [0.9]}])
def test_looks_enlarge_a_composite_designs_relevant_endpoint_as_they_do_any_trial(futility):
    sequential, level = LOOKS | {"futility": futility}, {name: COMPOSITE[name] for name in ("alpha", "sides", "power")}
    found = design("composite", COMPOSITE | {"sequential": sequential})
    alone = design("two-arm", two_arm({"treatment": {"hazard_ratio": 0.68}}, sequential=sequential, **level))
    assert found["sample_size"]["relevant"]["events_exact"] == pytest.approx(alone["sample_size"]["events_exact"])
    for name in ("events", "efficacy_z", "futility_z", "stop_efficacy"):
        assert [look[name] for look in found["looks"][:2]] == pytest.approx([look[name] for look in alone["looks"]])
    assert found["are"] == design("composite", COMPOSITE)["are"]


def test_a_composite_design_with_looks_by_time_has_its_expected_power():
    found = design("composite", COMPOSITE | {"sequential": {"times": [0.7, 1], "efficacy": {"spending": "pocock"}}})
    assert [look["time"] for look in found["looks"]] == pytest.approx([0.7, 1] * 2, abs=0.015)
    assert_simulated(found["simulation"], found["expected_power"])
