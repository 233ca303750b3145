"""The design `monitor`. Its values from gsDesign and rpact are among the validation cases."""

import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.in_process import answer
from riskset.reports.kinds.catalogue import present
from tests.engine.asking import codes, refusal

PLAN = {"events": [100, 200, 300], "alpha": 0.025, "sides": 1, "hazard_ratio": 0.7}
RULES = [
    {},
    {"efficacy": {"spending": "pocock"}, "alpha": 0.05, "sides": 2},
    {"efficacy": {"spending": "hwang-shih-decani", "gamma": -2}, "spend_by": "lesser"},
    {"efficacy": {"spending": "cumulative", "shares": [0.1, None, 0.3, 0.5, 0.6, 0.7, 1]}},
    {"efficacy": {"z": [3.5, None, 3.2, 3.2, 3.2, 3.2]}},
    {"spending_time": [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1]},
    {"futility": {"hazard_ratio": [1.2, 1.1, None, 1, 1, 1]}, "binding": True},
]


def monitor(*looks, future=None, **plan):
    observed = [look if isinstance(look, dict) else dict(zip(("events", "z"), look, strict=False)) for look in looks]
    return answer("designs/monitor", {"plan": PLAN | plan, "observed": observed, "future": future})


def of_looks(result, name):
    return [look[name] for look in result["looks"]]


def paths(generator, events, effect, start=(0, 0.0), count=400_000):
    """z at each of the events, with equal arms, from a look's events and z."""
    gained = np.diff(events, prepend=start[0]) / 4
    steps = effect * gained + np.sqrt(gained) * generator.standard_normal((count, len(gained)))
    return (start[1] * math.sqrt(start[0] / 4) + steps.cumsum(axis=1)) / np.sqrt(np.array(events) / 4)


def share_crossing(z, upper, lower):
    upper, lower = np.nan_to_num(np.array(upper, float), nan=np.inf), np.nan_to_num(np.array(lower, float), nan=-np.inf)
    first = ((z >= upper) | (z <= lower)).argmax(axis=1)
    return (z >= upper)[np.arange(len(z)), first].mean()


@pytest.mark.parametrize("rule", RULES)
def test_a_bound_once_used_never_changes_and_alpha_is_spent_exactly(rule):
    generator = np.random.default_rng(17)
    for _ in range(6):
        interim = np.sort(generator.choice(np.arange(30, 299), generator.integers(1, 5), replace=False)).tolist()
        looks, used = [(events, generator.normal()) for events in interim], []
        for taken in range(1, len(looks) + 1):
            future = [None, [int(generator.integers(300, 500))], [interim[taken - 1] + 1, 350]][generator.integers(3)]
            bounds = of_looks(monitor(*looks[:taken], future=future, **rule), "efficacy_z")
            assert bounds[: taken - 1] == pytest.approx(used, abs=1e-7)
            used = bounds[:taken]
        ended = monitor(*looks, (int(generator.integers(interim[-1] + 1, 400)), 1), future=[], **rule)
        assert of_looks(ended, "efficacy_z")[:-1] == pytest.approx(used, abs=1e-7)
        assert ended["looks"][-1]["alpha_spent"] == pytest.approx((PLAN | rule)["alpha"])


@pytest.mark.parametrize("rule", RULES)
def test_simulated_scores_cross_as_often_as_it_says(rule):
    generator, result = np.random.default_rng(3), monitor((93, 1.2), future=[170, 262, 340], **rule)
    events, upper = of_looks(result, "events"), np.array(of_looks(result, "efficacy_z"), float)
    lower = -upper if rule.get("sides") == 2 else np.array(of_looks(result, "futility_z"), float)
    assert share_crossing(paths(generator, events, 0), upper, lower) == pytest.approx(0.025, abs=0.001)
    estimate, error = 1.2 / math.sqrt(93 / 4), 1 / math.sqrt(93 / 4)
    effects = -math.log(0.7), estimate, estimate + error * generator.standard_normal((400_000, 1))
    found = [share_crossing(paths(generator, events[1:], one, (93, 1.2)), upper[1:], lower[1:]) for one in effects]
    assert [*result["conditional_power"].values(), result["predictive_power"]] == pytest.approx(found, abs=0.0032)


@pytest.mark.parametrize("z", [-35, -1, 2.5, 35])
def test_a_single_look_gives_the_usual_inference(z):
    final = monitor((400, z), events=[400], alpha=0.05, sides=2, margin=1.2)["final"]
    ratios = 1.2 * np.exp(-(z + ndtri([0.5, 0.975, 0.025])) / 10)
    assert [final[name] for name in ("hazard_ratio", "lower", "upper")] == pytest.approx(ratios)
    assert final["p_value"] == pytest.approx(2 * ndtr(-abs(z)), rel=1e-9, abs=0)


@pytest.mark.parametrize("rule", RULES)
def test_on_the_last_bound_the_p_value_is_alpha_and_the_interval_ends_at_the_margin(rule):
    bound = monitor((90, 1), (210, 1), (320,), **rule)["looks"][-1]["efficacy_z"]
    final = monitor((90, 1), (210, 1), (320, bound), **rule)["final"]
    assert (final["p_value"], final["upper"]) == pytest.approx(((PLAN | rule)["alpha"], 1), rel=1e-6)


def test_harm_mirrors_efficacy():
    good, bad = (monitor((110, sign), (190, 3 * sign), alpha=0.05, sides=2) for sign in (1, -1))
    assert (good["decision"], bad["decision"]) == ("efficacy", "harm")
    assert bad["final"]["p_value"] == pytest.approx(good["final"]["p_value"])
    assert bad["final"]["lower"] == pytest.approx(1 / good["final"]["upper"])


def test_a_designs_plan_gives_back_its_bounds_and_its_power():
    request = DESIGN_KINDS["two-arm"].example
    futility = {"futility": {"spending": "hwang-shih-decani", "gamma": -2}, "binding": True}
    design = answer("designs/two-arm", request | {"sequential": request["sequential"] | futility})
    result = answer("designs/monitor", {"plan": design["plan"]})
    assert of_looks(result, "efficacy_z") == pytest.approx(of_looks(design, "efficacy_z"), abs=0.004)
    assert (result["decision"], result["conditional_power"], result["final"]) == (None, None, None)
    power = answer("simulations", result["simulation"] | {"replicates": 2000})["tests"][0]["rejection"]
    assert power == pytest.approx(0.9, abs=0.027)


def test_each_plan_of_a_trial_gives_back_its_bounds():
    design = answer("designs/trial", DESIGN_KINDS["trial"].example)
    found = [of_looks(answer("designs/monitor", {"plan": row["plan"]}), "efficacy_z") for row in design["plans"]]
    assert np.concatenate(found) == pytest.approx(of_looks(design, "efficacy_z"), abs=0.01)


def test_only_an_empty_future_ends_a_trial_short():
    looks = (100, 1), (200, 1), (290, 1.5)
    added = monitor(*looks)
    assert (of_looks(added, "events"), added["decision"], codes(added)) == (
        [100, 200, 290, 300],
        "continue",
        {"look_added"},
    )
    assert monitor(*looks, future=[])["decision"] == "not-rejected"
    assert of_looks(monitor((210, 1)), "events") == [210, 300]
    assert of_looks(monitor((90, 1), future=[310, 400]), "events") == [90, 310]


def test_an_earlier_crossing_stands():
    request = {"plan": PLAN, "observed": [{"events": 100, "z": 4}, {"events": 200, "z": 1}]}
    result = answer("designs/monitor", request)
    assert (result["decision"], codes(result)) == ("continue", {"crossed_earlier"})
    assert (result["final"]["p_value"], result["conditional_power"]) == (pytest.approx(ndtr(-4)), None)
    assert present(result | {"kind": "monitor", "request": request}).headline().startswith("Efficacy shown: z = 4.00")


def test_futility_can_be_overruled_unless_it_binds():
    futility = {"z": [0, 0.5]}
    assert monitor((100, -1), futility=futility)["conditional_power"]["planned"] > 0
    assert monitor((100, -1), futility=futility, binding=True)["conditional_power"] is None
    assert codes(monitor((100, -1), (200, 1), futility=futility)) == {"futility_overruled"}


def test_a_z_of_the_wrong_sign_is_noticed():
    assert codes(monitor({"events": 100, "z": -1.8, "hazard_ratio": 0.7})) == {"z_and_ratio_disagree"}
    assert codes(monitor({"events": 100, "z": 1.8, "hazard_ratio": 0.7})) == set()


def test_a_grid_varies_the_looks_to_come():
    request = {"plan": PLAN, "observed": [{"events": 100, "z": 1}], "grid": {"future": [[300], [500], [90]]}}
    rows = answer("designs/monitor", request)["scenarios"]
    assert (
        rows[1]["predictive_power"] == monitor((100, 1), future=[500])["predictive_power"] > rows[0]["predictive_power"]
    )
    assert rows[2]["error"]["code"] == "events_do_not_rise"


@pytest.mark.parametrize(
    ("looks", "options", "code", "pointer"),
    [
        ([(100, 1), (100, 1)], {}, "events_do_not_rise", "/observed/1/events"),
        ([(100, 1)], {"future": [90]}, "events_do_not_rise", "/future/0"),
        ([], {"events": [200, 100]}, "events_do_not_rise", "/plan/events/1"),
        ([(305, 1), (330, 2)], {}, "look_after_final", "/observed/1/events"),
        ([(2, 35)], {}, "impossible_z", "/observed/0/z"),
        ([], {"future": []}, "invalid_looks", "/future"),
        ([(90, 1), (190, 1), (290, 1)], {"futility": {"z": [0, 0]}}, "looks_not_covered", "/plan/futility/z"),
        ([(90, 1), (190, 1), (290, 1)], {"spending_time": [0.3, 0.6, 1]}, "looks_not_covered", "/plan/spending_time"),
        ([], {"efficacy": {"z": [2, 2]}}, "no_alpha_left", "/plan/efficacy/z"),
        ([], {"futility": {"spending": "pocock"}}, "invalid_spending", "/plan/futility"),
        ([], {"futility": {"z": [4, 0]}, "binding": True}, "bounds_cross", "/plan/futility"),
        ([], {"futility": {"z": [0, 0]}, "binding": True, "sides": 2}, "conflicting_fields", "/plan/binding"),
        ([], {"events": [10**400]}, "invalid_plan", "/plan/events"),
    ],
)
def test_refusals(looks, options, code, pointer):
    refused = refusal(monitor, *looks, **options)
    assert (refused.code, refused.faults[0].pointer) == (code, pointer)


def test_an_extra_or_a_skipped_look_is_noticed_where_it_matters():
    futility = {"z": [0, 0.8]}
    assert codes(monitor((50, 1), (105, 1))) == {"looks_out_of_step"}  # the look at 200 would be lost
    assert codes(monitor((205, 0.3), futility=futility)) == {"looks_out_of_step"}  # it meets the first look's bound
    assert codes(monitor((50, 1), (105, 1), future=[200, 300])) == codes(monitor((205, 0.3))) == set()
    assert codes(monitor((120, 1), (180, 1), futility=futility)) == set()


@pytest.mark.parametrize(
    ("plan", "z", "verdict"),
    [
        ({"margin": 1.3}, [1, 3], "Non-inferiority shown:"),
        ({"margin": 1.3}, [1, 1, 1], "Non-inferiority not shown:"),
        ({"margin": 0.7, "sides": 2}, [-1, -3], "Lower bound crossed:"),
        ({"futility": {"z": [0, 0]}, "binding": True}, [-1, 3], "Efficacy shown, past a binding futility stop:"),
        ({"futility": {"z": [0, 0]}}, [-1, 3], "Efficacy shown:"),
    ],
)
def test_the_headline_claims_no_more_than_was_shown(plan, z, verdict):
    observed = [{"events": events, "z": own} for events, own in zip(PLAN["events"], z, strict=False)]
    request = {"plan": PLAN | plan, "observed": observed}
    result = answer("designs/monitor", request) | {"kind": "monitor", "request": request}
    assert present(result).headline().startswith(verdict)
