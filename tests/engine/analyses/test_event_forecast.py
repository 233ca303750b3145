"""The fit `event-forecast`. Its values from R are among the validation cases."""

import math
from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

from benchmarks.monitoring import blinded_trial, coverage
from riskset.cli.backends import InProcess
from riskset.engine.families.catalogue import FAMILIES
from riskset.engine.in_process import answer
from riskset.reports.kinds.catalogue import present
from tests.engine.asking import codes, estimate, fit, refusal

# Ten events in 655 units at risk, and thirty patients followed to the cut-off.
DATA = {"entry": [0] * 40, "time": [*range(1, 11), *[20] * 30], "event": [1] * 10 + [0] * 30}
RATE = 10 / 655
FIRST = date(2024, 2, 20)
DATED = DATA | {"entry": [FIRST.isoformat()] * 40}


def forecast(data=DATA, **options):
    usual = {"enrolled_at": "entry", "cutoff": 20, "family": "exponential", "uncertainty": False, "seed": 1}
    return fit("event-forecast", data, **usual | options)


def test_an_exponential_count_is_binomial_and_its_date_an_order_statistic():
    result = forecast(events=[25], times=[60])
    count, time, chance = estimate(result, "events"), estimate(result, "time"), -math.expm1(-40 * RATE)
    assert count["estimate"] == pytest.approx(10 + 30 * chance, rel=1e-7)
    assert [count["lower"], count["upper"]] == (10 + stats.binom.ppf([0.025, 0.975], 30, chance)).tolist()
    assert time["estimate"] == pytest.approx(20 + math.log(2) / RATE, rel=1e-7)
    limits = 20 - np.log1p(-stats.beta.ppf([0.025, 0.975], 15, 16)) / RATE
    assert [time["lower"], time["upper"]] == pytest.approx(limits, rel=0.025)


def test_dropout_and_newcomers_have_their_closed_form():
    data = DATA | {"left": [0] * 35 + [1] * 5}
    result = forecast(data, dropout="left", remaining={"n": 20, "rate": 2}, times=[26, 50], events=[58])
    either = 15 / 655
    for time in (26, 50):
        ahead, recruiting = time - 20, min(time - 20, 10)
        newcomers = 2 * (recruiting - (math.exp(-either * (ahead - recruiting)) - math.exp(-either * ahead)) / either)
        wanted = 10 + 2 / 3 * (-25 * math.expm1(-either * ahead) + newcomers)
        assert estimate(result, "events", time=time)["estimate"] == pytest.approx(wanted, rel=1e-6)
    assert result["expected_in_the_end"] == pytest.approx(10 + 45 * 2 / 3)
    never = estimate(result, "time")
    assert (never["estimate"], never["lower"], codes(result)) == (None, None, {"events_not_expected"})


def test_a_competing_event_ends_follow_up_as_dropout_does():
    outcome = {"event_values": [1], "competing_values": [2]}
    competing = forecast(DATA | {"event": [1] * 10 + [0] * 25 + [2] * 5}, outcome=outcome, times=[50])
    left = forecast(DATA | {"left": [0] * 35 + [1] * 5}, dropout="left", times=[50])
    assert (competing["at_risk"], competing["estimates"]) == (25, left["estimates"])


def test_patients_count_from_their_last_contact():
    result = forecast(cutoff=50, times=[50])
    assert estimate(result, "events")["estimate"] == pytest.approx(10 - 30 * math.expm1(-30 * RATE))
    assert codes(result) == {"follow_up_lags"}


def test_dates_are_days_from_the_first_entry_and_a_count_seen_has_its_own():
    days = forecast(events=[4, 25], times=[60])
    request = {
        "data": DATED,
        "enrolled_at": "entry",
        "cutoff": "2024-03-11",
        "events": [4, 25],
        "times": ["2024-04-20"],
    }
    dated = InProcess().fit("event-forecast", request | {"family": "exponential", "uncertainty": False, "seed": 1}, {})
    assert dated["estimates"] == days["estimates"] and days["dates"] == []
    seen, due, count = dated["dates"]
    assert seen["estimate"] == seen["lower"] == seen["upper"] == "2024-02-24"
    assert due["estimate"] == str(FIRST + timedelta(math.floor(20 + math.log(2) / RATE)))
    assert (count["time"], count["estimate"]) == ("2024-04-20", days["estimates"][2]["estimate"])
    presenter = present(dated)
    assert presenter.headline().startswith(f"Event 25 is expected on {due['estimate']}")
    assert "Event 4 occurred on 2024-02-24." in presenter.paragraph()
    assert b"Apr" in presenter.plots()["forecast"].render("svg")


OPTIONS = [{"family": name} for name in FAMILIES if name not in ("mixture", "power-law-cutoff", "piecewise-weibull")]


@pytest.mark.parametrize("options", [*OPTIONS, {"family": "weibull", "cure": {}}], ids=str)
def test_any_family_expects_what_its_fitted_curve_gives(options):
    request, _ = blinded_trial(np.random.default_rng(4), 90)
    data = {name: np.array(values) for name, values in request["data"].items()}
    result = forecast(request["data"], cutoff=15, times=[22], uncertainty=True, **options)
    followed = data["time"][~data["event"]]
    before, after = (
        np.array(answer("curves", {"model": result["model"], "times": times.tolist()})["survival"])
        for times in (followed, 22 - data["entry"][~data["event"]])
    )
    row = estimate(result, "events")
    assert row["estimate"] == pytest.approx(result["events"] + (1 - after / before).sum(), rel=1e-5)
    assert row["lower"] < row["estimate"] < row["upper"]


def test_its_limits_cover_the_course_that_a_trial_then_takes():
    # Three errors below 95%. The benchmark runs many more trials.
    assert (coverage(30, 60) >= 0.83).all()


@pytest.mark.parametrize(
    ("options", "code", "pointer"),
    [
        ({"cutoff": 19, "times": [30]}, "follow_up_past_cutoff", "/cutoff"),
        ({"events": [20, 41]}, "events_unreachable", "/events/1"),
        ({"times": [19]}, "time_before_cutoff", "/times/0"),
        ({"times": ["2025-01-01"]}, "not_a_number", "/times/0"),
        ({"data": DATED, "events": [20]}, "not_a_date", "/cutoff"),
        ({"data": DATED | {"entry": ["soon", *DATED["entry"][1:]]}, "events": [20]}, "not_a_date", "/enrolled_at"),
        ({"data": DATED, "cutoff": "2024-07-09", "events": [20]}, "follow_up_not_in_days", "/outcome/time"),  # 20 weeks
        ({"dropout": "time", "events": [20]}, "invalid_event", "/dropout"),
        (
            {"data": DATA | {"w": [0.5] * 40}, "outcome": {"weight": "w"}, "events": [20]},
            "invalid_weight",
            "/outcome/weight",
        ),
        ({}, "missing_field", "/events"),
    ],
)
def test_refusals(options, code, pointer):
    refused = refusal(forecast, **options)
    assert (refused.code, refused.faults[0].pointer) == (code, pointer)
