"""A stored design is followed from look to look."""

from datetime import date, timedelta

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from riskset.engine.designs.catalogue import DESIGN_KINDS
from tests.api.workbench.driving import choose, expect_accessible, expect_plot, field, press, run, tile, type_in, upload
from tests.engine.asking import fit


def open_design(page, live, kind, **changes):
    design = httpx.post(f"{live.url}/v1/designs/{kind}", json=DESIGN_KINDS[kind].example | changes, timeout=60).json()
    page.goto(f"{live.url}/#/design/{design['id']}")
    press(page, "Record a look")
    return design


def recorded(page, number):
    with page.expect_response(lambda reply: reply.url.endswith("/designs/monitor")) as sent:
        press(page, f"Record look {number}")
    return sent.value.request.post_data_json, sent.value.json()


def data_cut():
    """The control sorts last, and does worse."""
    random = np.random.default_rng(17)
    days = np.ceil(random.exponential(np.repeat([420, 300], 250)))
    return {
        "arm": ["Active"] * 250 + ["Usual"] * 250,
        "time": np.minimum(days, 200).tolist(),
        "event": (1 * (days < 200)).tolist(),
    }


def as_csv(data):
    return "\n".join(",".join(map(str, row)) for row in [data, *zip(*data.values(), strict=True)])


def test_looks_are_recorded_from_typed_figures_and_from_a_data_cut(page, live):
    design = open_design(page, live, "two-arm", margin=1.1)
    type_in(page, {"Events at this look": "150", "z at this look, positive for benefit": "1.2"})
    expect_accessible(page)
    sent, first = recorded(page, 1)
    assert (sent["plan"], sent["observed"]) == (design["plan"], [{"events": 150, "z": 1.2}])
    expect(tile(page, "Decision")).to_have_text("Continue")
    expect_plot(page, "The test statistic and its bounds")

    press(page, "Record a look")
    choose(page, {"Take the look from": "A log-rank test of a data cut"})
    cut = data_cut()
    field(page, "Upload the cut").set_input_files(
        {"name": "cut.csv", "mimeType": "text/csv", "buffer": as_csv(cut).encode()}
    )
    expect(page.get_by_text("This is for look 2")).to_be_visible()
    assert run(page, "Fit")[0]["margin"] == 1.1
    expect(page.get_by_text("Name the control arm, and fit again")).to_be_visible()
    choose(page, {"Control arm": "Usual"})
    choose(page, {"The trial is to show": "Superiority"})  # the plan's margin is used all the same
    run(page, "Fit")
    sent, second = recorded(page, 2)
    z = fit("logrank", cut, by="arm", control="Usual", margin=1.1)["tests"][0]["z"]
    assert z < 0 and sent["observed"][1] == {"events": sum(cut["event"]), "z": pytest.approx(-z)}
    assert second["looks"][0] == first["looks"][0]
    expect(tile(page, "Decision")).to_have_text("Non-inferiority shown")
    expect(page.get_by_role("button", name="Record a look")).to_have_count(0)


def test_a_hypothesis_is_monitored_at_the_alpha_that_it_holds_and_can_end_short(page, live):
    design = open_design(page, live, "trial")
    choose(page, {"Hypothesis, and the alpha it holds": "OS at one-sided alpha 0.0155"})
    type_in(page, {"Events at this look": "240", "Or its hazard ratio": "0.85"})
    recorded(page, 1)
    expect(tile(page, "Decision")).to_have_text("Continue")
    press(page, "Record a look")
    choose(page, {"Hypothesis, and the alpha it holds": "OS at one-sided alpha 0.025"})
    type_in(page, {"Events at this look": "400", "Or its hazard ratio": "0.9"})
    page.get_by_label("This is the final look").check()
    sent, _ = recorded(page, 2)
    assert [look["events"] for look in sent["observed"]] == [240, 400]
    assert (sent["plan"], sent["future"]) == (design["plans"][-1]["plan"], [])
    expect(tile(page, "Decision")).to_have_text("Efficacy not shown")
    expect(field(page, "The last look so far is the final one")).to_be_checked()


def test_a_forecast_is_asked_for_in_dates(page, live):
    cut = data_cut()
    cut["randomised"] = [date(2024, 1, 1) + timedelta(day % 5) for day in range(500)]
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    upload(
        page,
        "blinded.csv",
        as_csv({name: values[::5] for name, values in cut.items() if name != "arm"} | {"site": [1] * 100}),
    )
    choose(page, {"Analysis": "Event forecast", "Date of entry": "randomised"})
    type_in(page, {"Data cut-off": "2024-07-19", "Target events": "70", "Dates to forecast": "2024-12-31, 2025-06-30"})
    sent, answer = run(page, "Fit")
    assert sent["times"] == ["2024-12-31", "2025-06-30"]
    expect(tile(page, "Date of event 70")).to_have_text(answer["dates"][0]["estimate"])
    expect_plot(page, "Events so far, and their forecast")
