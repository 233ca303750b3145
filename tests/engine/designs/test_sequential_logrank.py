"""The analysis `sequential-logrank`, against a trial followed by a plain loop and against the bounds' own theory."""

import math

import pytest

from riskset.engine.limits import Limits
from riskset.engine.simulation.plan import plan_simulation
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.run import replay
from riskset.engine.spec import parse
from tests.engine.designs.support import LEVEL, SCENARIO, codes, design, refused_simulation, simulate, two_arm

LOOKS = [
    {"events": 8, "efficacy_z": 1.5, "futility_z": -0.5},
    {"events": 20, "futility_z": 0.3},
    {"events": 38, "efficacy_z": 1.2},
]


def study(looks=LOOKS, options=None, **scenario):
    analysis = {"kind": "sequential-logrank", "looks": looks} | (options or {})
    return {"scenario": SCENARIO | {"n": 50} | scenario, "analyses": [analysis], "replicates": 60, "seed": 3, **LEVEL}


def followed(data, sides, sign, margin):
    """The look at which the trial stops, whether it rejects, and its z, events, duration and patients."""
    rows = list(zip(data["enrolled_at"], data["time"], data["event"], data["arm"], strict=True))
    dates = sorted(joined + time for joined, time, event, _ in rows if event)
    for number, look in enumerate(LOOKS, 1):
        if look["events"] > len(dates) and number < len(LOOKS):
            continue
        cut = dates[look["events"] - 1] if look["events"] <= len(dates) else max(row[0] + row[1] for row in rows)
        seen = [
            (time, event, arm) if joined + time <= cut else (cut - joined, 0, arm)
            for joined, time, event, arm in rows
            if joined <= cut
        ]
        score = variance = 0
        for time, _, arm in (row for row in seen if row[1]):
            control, treated = (sum(row[0] >= time and row[2] == code for row in seen) for code in (0, 1))
            chance = margin * treated / (control + margin * treated)
            score, variance = score + arm - chance, variance + chance * (1 - chance)
        z = score / math.sqrt(variance)
        rejects = (abs(z) if sides == 2 else sign * z) >= look.get("efficacy_z", math.inf)
        if rejects or sign * z <= look.get("futility_z", -math.inf) or number == len(LOOKS):
            return number, rejects, [z, sum(row[1] for row in seen), cut, len(seen)]


@pytest.mark.parametrize(("sides", "direction", "margin"), [(1, "benefit", 1), (2, "harm", 1), (1, "benefit", 1.3)])
def test_each_replicate_stops_where_a_plain_loop_does(sides, direction, margin):
    body = study(options={"sides": sides, "direction": direction, "margin": margin})
    plan, endings = plan_simulation(parse(SimulationRequest, body), Limits()), set()
    for replicate in range(body["replicates"]):
        trial = replay(plan, 0, replicate, Limits())
        look, rejects, figures = followed(trial.data, sides, 1 if direction == "harm" else -1, margin)
        estimates, (test,) = trial.analyses[0].estimates, trial.analyses[0].tests
        stops = [(row.term, row.group) for row in estimates if row.group and row.estimate]
        assert stops == [("stop_efficacy" if rejects else "stop_futility", f"look {look}")]
        assert [test.z, *(row.estimate for row in estimates[-3:])] == pytest.approx(figures, abs=1e-9)
        assert test.p_value is None
        endings |= {look, "short" if trial.analyses[0].warnings else rejects}
    assert endings == {1, 2, 3, False, "short"}


@pytest.mark.parametrize("suffix", ["", "_null"])
def test_stopping_chances_are_the_designs(suffix):
    spending = {"efficacy": {"spending": "pocock"}, "futility": {"spending": "obrien-fleming"}}
    answer = design("two-arm", two_arm(sequential={"information": [0.3, 0.6, 1], **spending}))
    body = answer["simulation"] | {"replicates": 6000, "grid": {"treatment.hazard_ratio": [1 if suffix else 0.75]}}
    results = simulate(body)
    wanted = [look[cause + suffix] for cause in ("stop_efficacy", "stop_futility") for look in answer["looks"]]
    for row, figure in zip(results["estimates"], [*wanted, answer["expected"]["events" + suffix]], strict=False):
        assert row["mean"] == pytest.approx(figure, abs=3.5 * row["mean_mcse"]), row
    assert results["tests"][0]["rejection"] == pytest.approx(sum(row["mean"] for row in results["estimates"][:3]))
    assert codes(results) == []


@pytest.mark.parametrize("ending", [{"events": 40}, {"target": 0.2}])
def test_information_is_a_share_of_the_scenarios_events(ending):
    censoring = {"kind": "fixed-events", **ending}
    by_share = study([{"information": 0.49, "efficacy_z": 2}, {"information": 1, "efficacy_z": 2}], censoring=censoring)
    by_count = study([{"events": 20, "efficacy_z": 2}, {"events": 40, "efficacy_z": 2}], censoring=censoring)
    assert simulate(by_share) == simulate(by_count)


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        (study(LOOKS[::-1]), "/looks/1"),
        (study(LOOKS[:2]), "/looks/1/efficacy_z"),
        (study([{"events": 9, "efficacy_z": 1, "futility_z": 2}]), "/looks/0/futility_z"),
        (study([{"efficacy_z": 2}]), "/looks/0/events"),
        (study([{"information": 0.5}, LOOKS[2]]), "/looks"),
        (study([{"information": 1, "efficacy_z": 2}]), "/looks/0/information"),
        (study(n=30), "/looks/2/events"),
        (study(censoring={"kind": "fixed-events", "events": 37}), "/looks/2/events"),
        (study(treatment=None), "/by"),
    ],
)
def test_refusals(body, pointer):
    assert refused_simulation(body).faults[0].pointer == "/analyses/0" + pointer


def replays(body):
    plan = plan_simulation(parse(SimulationRequest, body), Limits())
    return [replay(plan, 0, replicate, Limits()) for replicate in range(body["replicates"])]


def figures_of(trial):
    analysis = trial.analyses[0]
    return [analysis.tests[0].z, *(row.estimate for row in analysis.estimates[-3:-1])]


def logrank_by_loop(seen):
    score = variance = 0
    for time in {time for time, event, _ in seen if event}:
        at_risk = [arm for until, _, arm in seen if until >= time]
        failing = [arm for until, event, arm in seen if event and until == time]
        share = sum(at_risk) / len(at_risk)
        score += sum(failing) - len(failing) * share
        variance += len(failing) * share * (1 - share) * (len(at_risk) - len(failing)) / max(len(at_risk) - 1, 1)
    return score / math.sqrt(variance)


STOPS_AT_ONCE = {"efficacy_z": 0, "futility_z": 0}


@pytest.mark.parametrize(("imputation", "part"), [("left", 0), ("midpoint", 0.5), ("right", 1)])
@pytest.mark.parametrize("share", [1, 0.5])
def test_an_event_counts_from_the_visit_that_finds_it(imputation, part, share):
    looks = [{"events": 12, **STOPS_AT_ONCE}, {"events": 30, "efficacy_z": 2}]
    visits = {"every": 4, "count": 20, "share": share}
    for trial in replays(study(looks, {"imputation": imputation}, visits=visits, dropout=None) | {"replicates": 8}):
        rows = list(zip(*(trial.data[name] for name in ("enrolled_at", "lower", "upper", "arm")), strict=True))
        cut = sorted(joined + upper for joined, _, upper, _ in rows if upper)[11]
        seen = []
        for joined, lower, upper, arm in rows:
            if upper and joined + upper <= cut:
                seen.append((lower + part * (upper - lower), 1, arm))
            elif joined <= cut:
                seen.append((cut - joined if lower % 4 else (cut - joined + 1e-9) // 4 * 4, 0, arm))
        assert figures_of(trial) == pytest.approx([logrank_by_loop(seen), 12, cut])


def test_looks_keep_their_level_when_visits_are_missed():
    looks = [{"events": 40, "efficacy_z": 2.178}, {"events": 80, "efficacy_z": 2.178}]  # Pocock's, for 0.025
    visits = {"every": 3, "count": 20, "attendance": 0.6}
    body = study(looks, {"imputation": "midpoint"}, n=160, visits=visits, treatment={"hazard_ratio": 1})
    (test,) = simulate(body | {"replicates": 6000})["tests"]
    assert test["rejection"] == pytest.approx(0.025, abs=3 * test["rejection_mcse"])


@pytest.mark.parametrize("first", [STOPS_AT_ONCE, {}])
def test_information_is_a_share_of_the_tested_endpoints_own_events(first):
    endpoints = {
        "relevant": {"probability": 0.2, "hazard_ratio": 0.7},
        "additional": {"probability": 0.5, "hazard_ratio": 1},
    }
    scenario = {"n": 200, "endpoints": endpoints, "censoring": {"kind": "fixed-events", "events": 100}}
    looks = [{"information": 0.5, **first}, {"information": 1, "efficacy_z": 2}]
    for trial in replays(study(looks, {"endpoint": "relevant"}) | {"scenario": scenario, "replicates": 8}):
        rows = list(zip(*(trial.data[name] for name in ("relevant_time", "relevant_event", "arm")), strict=True))
        dates = sorted(time for time, event, _ in rows if event)
        cut = dates[math.ceil(len(dates) / 2) - 1] if first else max(trial.data["time"])
        seen = [(min(time, cut), event and time <= cut, arm) for time, event, arm in rows]
        assert figures_of(trial) == pytest.approx([logrank_by_loop(seen), sum(row[1] for row in seen), cut])
        assert [warning.code for warning in trial.analyses[0].warnings] == ["counts_other_events"]


def test_information_is_a_share_of_a_subgroups_own_events():
    looks = [{"information": 0.5, **STOPS_AT_ONCE}, {"information": 1, "efficacy_z": 2}]
    marker = {"marker": {"distribution": "bernoulli", "probability": 0.5}}
    ending = {"kind": "fixed-events", "events": 100}
    results = simulate(study(looks, {"where": {"marker": 1}}, n=200, covariates=marker, censoring=ending))
    events = results["estimates"][-3]
    assert (events["mean"], codes(results)) == (pytest.approx(25.25, abs=4 * events["mean_mcse"]), [])
