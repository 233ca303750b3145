"""`solve`, against sizes that are known."""

import math

import numpy as np
import pytest
from scipy import stats

from riskset.engine.limits import Limits
from riskset.engine.simulation.plan import plan_simulation
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.solve import next_round, solution_of
from riskset.engine.spec import parse
from tests.engine.designs.support import LEVEL, SCENARIO, codes, design, refused_simulation, simulate, two_arm

STRONG = {"treatment": {"hazard_ratio": 0.55}}
BY_EVENTS = {"n": 200, "censoring": {"kind": "fixed-events", "events": 20}}
LOGRANK = {"kind": "logrank"}


def search(scenario=None, analyses=(LOGRANK,), replicates=2000, seed=1, **solve):
    body = {"scenario": SCENARIO | STRONG | (scenario or {}), "analyses": [*analyses], **LEVEL}
    return body | {"replicates": replicates, "seed": seed, "solve": {"power": 0.8} | solve}


def solved_on(curve, seed, **options):
    """With counts drawn from a known power curve in place of trials."""
    plan = plan_simulation(parse(SimulationRequest, search(**options)), Limits())
    generator, summaries = np.random.default_rng(seed), {}
    while True:
        for number, cell in list(enumerate(plan.cells))[len(summaries) :]:
            rejected = int(generator.binomial(cell.replicates, curve(cell.point["n"])))
            row = {"labels": plan.search["labels"], "used": cell.replicates, "rejected": rejected}
            summaries[number] = {"tests": [row]}
        if (following := next_round(plan, summaries)) is None:
            solution, notices = solution_of(plan, summaries)
            return solution, [notice.code for notice in notices]
        plan = following


def rising(root, power=0.8):
    return lambda n: stats.norm.cdf((1.96 + stats.norm.ppf(power)) * math.sqrt(n / root) - 1.96)


@pytest.mark.parametrize(
    ("curve", "root"),
    [(rising(2500), 2500), (lambda n: 0.9 * -math.expm1(-n / 300), 300 * math.log(9))],
    ids=["probit", "with a plateau"],
)
def test_the_interval_covers_the_root(curve, root):
    solutions = [solved_on(curve, seed, replicates=10_000)[0] for seed in range(150)]
    assert 0.9 <= np.mean([found.lower <= math.ceil(root) <= found.upper for found in solutions]) < 1
    assert np.mean([found.value for found in solutions]) == pytest.approx(root, rel=0.01)


def test_a_power_that_levels_off_just_short_has_no_solution():
    for seed in range(20):
        solution, warnings = solved_on(lambda n: 0.785 * -math.expm1(-n / 100), seed, replicates=10_000)
        assert solution.value is None and warnings in (["power_not_reached"], ["flat_power"])


@pytest.mark.parametrize(("plateau", "replicates"), [(0.79, 1000), (0.797, 1000), (0.797, 10_000)])
def test_a_root_that_is_only_noise_on_a_plateau_is_warned_of(plateau, replicates):
    runs = [solved_on(lambda n: plateau * -math.expm1(-n / 100), seed, replicates=replicates) for seed in range(40)]
    warned = [solution for solution, warnings in runs if "power_may_level_off" in warnings]
    assert warned and all(solution.upper is None for solution in warned)
    # There is no root, so any upper limit is wrong, which a 95% interval allows once in 40.
    assert sum(solution.value is not None for solution, _ in runs) - len(warned) <= 1


@pytest.mark.parametrize(("power", "replicates"), [(0.8, 200), (0.99, 2000)])
def test_a_power_that_goes_on_rising_is_not_taken_for_a_plateau(power, replicates):
    for seed in range(20):
        solution, warnings = solved_on(rising(300, power), seed, replicates=replicates, power=power)
        assert solution.value and "power_may_level_off" not in warnings


def test_a_saw_tooth_is_solved_to_within_its_teeth():
    body = design("two-proportions", {"control": 0.6, "treatment": 0.3, "power": 0.8, **LEVEL})["simulation"]
    solution = simulate(body | {"solve": {"power": 0.8}})["solution"]
    exact = design("two-proportions", {"control": 0.6, "treatment": 0.3, "n": solution["value"], **LEVEL})
    assert exact["expected_power"] == pytest.approx(0.8, abs=0.02)


def test_it_finds_the_designs_n_and_confirms_it():
    wanted = design("two-arm", two_arm(STRONG, power=0.8, formula="logrank-refined"))["sample_size"]["n_exact"]
    results = simulate(search(replicates=4000))
    solution, last = results["solution"], results["cells"][-1]
    assert solution["lower"] - 1 <= wanted <= solution["upper"] + 1 < 1.1 * solution["lower"]
    assert (last["cell"], last["parameters"], last["replicates"]) == (solution["cell"], {"n": solution["value"]}, 4000)
    assert solution["power"] == results["tests"][-1]["rejection"]
    assert solution["power"] == pytest.approx(0.8, abs=4 * solution["power_mcse"])
    assert codes(results) == []


def test_it_finds_the_events_of_a_sequential_design():
    sequential = {"information": [0.5, 1], "efficacy": {"spending": "pocock"}}
    scenario = STRONG | {"n": 200, "censoring": None}
    answer = design("two-arm", two_arm(scenario, power=0.8, sequential=sequential, formula="logrank-refined"))
    looks = [{name: look[name] for name in ("information", "efficacy_z")} for look in answer["looks"]]
    body = search(BY_EVENTS, [{"kind": "sequential-logrank", "looks": looks}], **{"for": "events"})
    solution = simulate(body)["solution"]
    assert solution["lower"] - 1 <= answer["sample_size"]["events"] <= solution["upper"] + 1 < 1.2 * solution["lower"]


def test_the_order_of_the_work_changes_no_bit(monkeypatch):
    whole = simulate(search())
    monkeypatch.setattr("riskset.engine.simulation.plan.CHUNK_SECONDS", 0.01)
    assert simulate(search(), order=reversed) == whole
    assert simulate(search(seed=2))["solution"] != whole["solution"]


@pytest.mark.parametrize(
    ("body", "limits", "highest", "cure"),
    [
        (search(maximum=60), {}, 60, "solve.maximum"),
        (search(BY_EVENTS, maximum=500), {}, 500, "solve for events"),
        (search(), {"max_n": 110}, 110, "RISKSET_MAX_N"),
        (search(BY_EVENTS | {"n": 50}, **{"for": "events"}), {}, 50, "raise n"),
        (search({"treatment": {"hazard_ratio": 1}}), {"max_job_seconds": 1}, None, "RISKSET_MAX_JOB_SECONDS"),
    ],
)
def test_a_power_out_of_reach_is_null_with_its_cause(body, limits, highest, cure):
    results = simulate(body, **limits)
    assert results["solution"]["value"] is None and codes(results)[0] == "power_not_reached"
    assert cure in results["warnings"][0]["message"]
    assert highest in (None, max(value for cell in results["cells"] for value in cell["parameters"].values()))


def test_it_never_goes_below_what_the_scenario_allows():
    results = simulate(search({"censoring": {"kind": "fixed-events", "events": 150}, "dropout": None}, replicates=500))
    assert (results["solution"]["value"], codes(results)) == (150, ["solution_at_minimum", "not_all_enrolled"])


def test_it_follows_the_treatments_test_unless_told_otherwise():
    def followed(analysis, **solve):
        body = search(analyses=[LOGRANK, analysis], analysis=analysis["kind"], **solve)
        labels = plan_simulation(parse(SimulationRequest, body), Limits()).search["labels"]
        return labels["term"], labels["test"], labels["time"]

    weibull = {"kind": "parametric", "family": "weibull", "covariates": ["arm"]}
    assert followed(weibull) == ("arm", "wald", None)
    assert followed(weibull, test="likelihood-ratio") == ("arm", "likelihood-ratio", None)
    assert followed({"kind": "kaplan-meier", "times": [6, 12]}, time=12) == ("rmst_difference", "wald", 12)


LOOKS = {"kind": "sequential-logrank", "looks": [{"events": 20, "efficacy_z": 2}]}


@pytest.mark.parametrize(
    ("body", "limits", "pointer"),
    [
        (search() | {"grid": {"n": [10]}}, {}, "/grid/n"),
        (search(analyses=[]), {}, "/analyses"),
        (search(analysis="logrnak"), {}, "/solve/analysis"),
        (search(analyses=[LOGRANK, LOOKS]), {}, "/solve/analysis"),
        (search(analyses=[{"kind": "kaplan-meier"}]), {}, "/solve/analysis"),
        (search(analyses=[{"kind": "kaplan-meier", "times": [6, 12]}]), {}, "/solve/time"),
        (search(term="age"), {}, "/solve/term"),
        (search(power=1), {}, "/solve/power"),
        (search(minimum=50, maximum=50), {}, "/solve/maximum"),
        (search(replicates=50), {}, "/replicates"),
        (search(**{"for": "events"}), {}, "/scenario/censoring"),
        (search(BY_EVENTS, [LOOKS], **{"for": "events"}), {}, "/analyses/0/looks"),
        (search(), {"max_replicates": 10_000}, "/replicates"),
        (search(), {"max_cells": 10}, "/solve"),
        (search({"n": 500}), {"max_n": 400}, "/scenario/n"),
    ],
)
def test_refusals(body, limits, pointer):
    assert refused_simulation(body, **limits).faults[0].pointer == pointer
