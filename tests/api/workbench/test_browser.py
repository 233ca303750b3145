"""The workbench in Chromium, against a live service."""

import io
import json
import math
import os
import re
import subprocess
import sys
from datetime import date, timedelta

import docx
import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.service import live_service
from tests.api.workbench.driving import (
    choose,
    expect_accessible,
    expect_plot,
    field,
    group,
    press,
    request_shown,
    run,
    tile,
    type_in,
    upload,
)


def dated_trial():
    """A file of dates whose control sorts last, and each arm's deaths per day at risk."""
    random, lines, rates = np.random.default_rng(15), ["group,randomised,death,last contact"], {}
    for arm, mean in (("Active", 450), ("Standard care", 300)):
        days = np.ceil(random.exponential(mean, 150)).astype(int)
        rates[arm] = (days <= 700).sum() / np.minimum(days, 700).sum()
        start = date(2020, 1, 1)
        for day in days.tolist():
            death, contact = (start + timedelta(day), "") if day <= 700 else ("", start + timedelta(700))
            lines.append(f"{arm},{start},{death},{contact}")
    return "\n".join(lines), rates


def test_a_file_is_carried_through_a_fit_to_a_design_its_check_and_its_report(page, live):
    text, rates = dated_trial()
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    upload(page, "phase2.csv", text)
    expect(field(page, "Start date")).to_have_value("randomised")
    choose(page, {"End date": "death", "If that is empty": "last contact", "Analysis": "Parametric model"})
    choose(page, {"Family": "Exponential", "Arm or group": "group", "Control arm": "Standard care"})
    run(page, "Fit")
    expect(page.locator(".facts:visible")).to_contain_text(
        re.compile("phase2.csv.*death or else last contact.*Standard")
    )
    median = math.log(2) / rates["Standard care"]
    expect(tile(page, "Median, Standard care")).to_have_text(f"{median:.0f} days")
    expect_plot(page, "Survival")
    expect_accessible(page)

    choose(page, {"Take the fitted law as": "Both arms: Active against Standard care"})
    press(page, "Design a trial")
    type_in(page, {"Length of each recruitment period": "540", "Follow-up after the last entry": "365"})
    sent, design = run(page, "Design the trial")
    ratio = rates["Active"] / rates["Standard care"]
    assert sent["scenario"]["model"]["parameters"]["rate"] == pytest.approx(rates["Standard care"], rel=1e-6)
    assert sent["scenario"]["treatment"]["hazard_ratio"] == pytest.approx(ratio, rel=1e-6)
    expect(tile(page, "Events")).to_have_text(f"{math.ceil(4 * (1.959964 + 1.281552) ** 2 / math.log(ratio) ** 2):,}")

    press(page, "Check the power by simulation")
    power = tile(page, "Trials that reject").inner_text()
    assert float(power.rstrip("%")) == pytest.approx(90, abs=3)
    expect(page.locator(".recommendation:visible")).to_contain_text(f"the power was {power}")
    with page.expect_download() as download:
        press(page.locator(".summary:visible"), "Word")
    report = " ".join(part.text for part in docx.Document(io.BytesIO(download.value.path().read_bytes())).paragraphs)
    assert f"{design['sample_size']['n']:,} patients" in report and "540 days" in report and power in report


def test_long_arm_names_are_legible_and_a_weibull_fit_goes_on_as_its_hazard_ratio(page, live):
    text = dated_trial()[0].replace("group,randomised", "Treatment arm,Date randomised")
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    upload(page, "long.csv", text.replace("Standard care", "Active substance's matching placebo"))
    expect(field(page, "Start date")).to_have_value("Date randomised")
    choose(page, {"End date": "death", "If that is empty": "last contact", "Analysis": "Parametric model"})
    choose(page, {"Family": "Weibull", "Arm or group": "Treatment arm"})
    choose(page, {"Control arm": "Active substance's matching placebo"})
    assert field(page, "Control arm").bounding_box()["width"] > 2 * field(page, "Family").bounding_box()["width"]
    sent, _ = run(page, "Fit")
    expect(page.locator(".summary:visible")).to_contain_text("choose it as “Event indicator”")
    field(page, "Take the fitted law as").select_option(index=1)
    press(page, "Design a trial")
    type_in(page, {"Length of each recruitment period": "540", "Follow-up after the last entry": "365"})
    proportional = live.call("POST", "/v1/fits/parametric", sent | {"family": "weibull-ph"})
    ratio = next(row["ratio"] for row in proportional["estimates"] if row["ratio_kind"])
    assert run(page, "Design the trial")[0]["scenario"]["treatment"] == {"hazard_ratio": pytest.approx(ratio, rel=1e-5)}


def test_both_arms_of_any_fit_go_on_to_a_simulation_that_is_solved(page, live):
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    press(page, "Compare the families within each")
    expect(page.locator(".part h3")).to_have_text(["trt: 1", "trt: 2"])
    choose(page, {"Analysis": "Parametric model", "Family": "Log-normal", "Arm or group": "celltype"})
    choose(page, {"Control arm": "smallcell"})
    _, fit = run(page, "Fit")
    choose(page, {"Take the fitted law as": "Both arms: large against smallcell"})
    press(page, "Simulate a study")
    type_in(page, {"End of the study": "365", "Simulated trials": "200"})
    field(page, "Find the size for a power").and_(page.get_by_role("checkbox")).check()
    sent, _ = run(page, "Run the simulation")
    medians = {row["group"]: row["estimate"] for row in fit["group_estimates"] if row["term"] == "median"}
    for model, arm in ((sent["scenario"]["model"], "smallcell"), (sent["scenario"]["treatment"]["model"], "large")):
        assert math.exp(model["parameters"]["meanlog"]) == pytest.approx(medians[f"celltype={arm}"])
    expect(tile(page, "Patients needed")).to_be_visible()
    expect_accessible(page)


def test_a_composite_is_designed_refused_mended_reloaded_and_checked(page, live):
    page.goto(live.url)
    expect(tile(page, "Patients")).to_have_text("4,192")  # the LIFE trial's 4190.4, each arm rounded up
    expect(page.locator("[data-table=scenarios] tbody tr")).to_have_count(12)
    expect_plot(page, "Efficiency")
    page.get_by_label("Help: Terminating").hover()
    expect(page.get_by_role("tooltip")).to_contain_text("as death does")

    press(page, "+ Add an additional endpoint")
    type_in(page, {"Name, row 3": "<b>Infarction</b>", "Probability, row 3": "5", "Hazard ratio, row 3": "0,65"})
    sent, _ = run(page, "Design the trial")
    assert (sent["combine"], len(sent["additional"]["components"])) == ("joint", 2)
    expect(field(page, "Probability, row 3")).to_have_attribute("aria-invalid", "true")
    expect(page.locator(".candidates .line").last.get_by_role("alert")).to_contain_text("below 1")
    expect_accessible(page)

    type_in(page, {"Probability, row 3": "30%"})
    field(page, "Included, row 2").uncheck()
    run(page, "Design the trial")
    expect(page.locator(".recommendation")).to_contain_text("<b>Infarction</b>")
    expect(page.get_by_role("alert")).to_have_count(0)

    type_in(page, {"Power": "0.85"})
    page.reload()
    expect(page.get_by_text("The inputs have changed")).to_be_visible()
    expect(field(page, "Power")).to_have_value("0.85")
    expect(field(page, "Name, row 2")).to_have_value("Stroke")
    expect(field(page, "Included, row 2")).not_to_be_checked()

    # A weak addition is not recommended, and so it is the relevant endpoint that is checked.
    type_in(page, {"Hazard ratio, row 1": "0.5", "Probability, row 1": "0.3", "Hazard ratio, row 3": "0.99"})
    _, design = run(page, "Design the trial")
    expect(tile(page, "Recommended")).to_have_text("Relevant")
    assert run(page, "Check the power by simulation")[0] == design["simulations"]["relevant"]
    assert float(tile(page, "Trials that reject").first.inner_text().rstrip("%")) == pytest.approx(85, abs=6)


def test_a_dropped_file_is_mended_fitted_and_its_code_runs(page, live):
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    rows = "1,500;tot;it's $(x)\n4;lebt;<img src=x>\n2;tot;<img src=x>\n3;tot;it's $(x)\n;tot;it's $(x)\n"
    drop = "text => { const drop = new DataTransfer(); drop.items.add(new File([text], 'a.csv')); return drop; }"
    dropped = page.evaluate_handle(drop, f"Dauer;Status;arm\n{rows}")
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": dropped})
    expect(field(page, "Decimal mark")).to_have_attribute("aria-invalid", "true")
    choose(page, {"Decimal mark": "Comma: 1,5"})
    press(page, "Read it again")
    expect(page.get_by_text("Ready to fit")).to_be_visible()

    choose(page, {"Follow-up time": "Dauer", "Analysis": "Kaplan-Meier curves", "Control arm": "it's $(x)"})
    run(page, "Fit")
    press(page.get_by_role("alert"), "“Rows with missing values”")
    expect(field(page, "Rows with missing values")).to_be_focused()
    choose(page, {"Rows with missing values": "Leave the rows out"})
    run(page, "Fit")
    expect(page.get_by_role("alert")).to_contain_text("Codes that mean an event")
    expect(page.get_by_role("alert")).not_to_contain_text("event_values")
    field(group(page, "Codes that mean an event"), "tot").check()
    run(page, "Fit")
    expect(tile(page, "Median, it's $(x)")).to_have_text("2.25")
    expect(page.locator("[data-table=estimates]")).to_contain_text("<img src=x>")

    code, environment = page.locator(".code:visible pre"), os.environ | {"no_proxy": "*"}
    answer = subprocess.run(["bash", "-c", code.inner_text()], capture_output=True, env=environment, check=True)
    assert json.loads(answer.stdout)["request"]["control"] == "it's $(x)"
    press(page, "Python")
    command, narrow = [sys.executable, "-P", "-c", code.inner_text()], environment | {"COLUMNS": "40"}
    assert b"2.25" in subprocess.check_output(command, env=narrow)


def test_rows_are_kept_by_several_columns_by_keyboard_on_a_phone(page, live):
    page.set_viewport_size({"width": 375, "height": 667})
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    for level in ("1", "squamous"):
        page.get_by_role("button", name="+ Add a column").locator("visible=true").press("Enter")
        expect(page.locator(":focus")).to_have_text("+ Add a column")
        field(group(page, "Keep rows where"), level).press("Space")
        expect(field(group(page, "Keep rows where"), level)).to_be_focused()
    assert request_shown(page)["where"] == {"trt": [1], "celltype": ["squamous"]}
    field(page, "Landmark times").press("Enter")
    expect(tile(page, "Patients")).to_have_text("15")
    expect(page.locator(".headline")).to_be_in_viewport()
    expect(page.locator(".output")).to_be_focused()
    expect(page.locator("[data-table=ranking] .stacked")).to_be_visible()
    cut_off = "[...document.querySelectorAll('html, .scroll')].filter((box) => box.scrollWidth > box.clientWidth + 1)"
    assert page.evaluate(f"{cut_off}.length") == 0
    expect_accessible(page)


def test_jobs_stay_in_view_and_history_names_finds_compares_cancels_and_deletes(page, live):
    page.goto(f"{live.url}/#/simulate")
    type_in(page, {"Simulated trials": "1,000,000"})
    _, long = run(page, "Run the simulation")
    expect(page.get_by_role("status")).to_contain_text(re.compile(r"^[1-9][\d,]* of 15,000,000"))
    type_in(page, {"Simulated trials": "100"})
    press(page, "Remove line 2")
    _, short = run(page, "Run the simulation")
    expect(tile(page, "Simulated trials")).to_have_text("500")
    expect(page.locator(".card", has_text="Other runs")).to_contain_text("of 15,000,000")

    page.goto(f"{live.url}/#/history")
    first, second = (page.get_by_role("row").filter(has_text=job["id"][-6:]) for job in (long, short))
    press(first, "Cancel")
    expect(first).to_contain_text("Cancelled")
    expect(second).to_contain_text("rejects in")
    press(second, "Name")
    field(page.get_by_role("dialog"), "Name").fill("Plan <B>")
    page.keyboard.press("Enter")
    expect(second.get_by_role("link")).to_have_text("Plan <B>")
    for row in (first, second):
        row.get_by_role("checkbox").check()
    press(page, "Compare 2 side by side")
    expect(group(page, "Inputs that differ")).to_contain_text(re.compile(r"Simulated trials1,?000,?000100"))
    expect_accessible(page)

    made = live.call("POST", "/v1/fits/kaplan-meier", {"data": "cosmesis", "imputation": "midpoint"})
    expect(page.locator(".history").get_by_text(made["id"][-6:])).to_be_visible()  # it keeps itself fresh
    press(page, "Close")
    field(page, "Search").fill("plan <b>")
    expect(group(page, "Stored results").locator("tbody tr")).to_have_count(1)
    press(second, "Delete")
    press(page.get_by_role("dialog"), "Delete")
    expect(second).to_have_count(0)
    assert live.http.get(f"/v1/results/{short['id']}").status_code == 404


def test_a_key_is_asked_for_never_shown_and_another_clears_the_page(page):
    with live_service(workers=0) as service:

        def keys(*words):
            command = [sys.executable, "-P", "-m", "riskset", "keys", *words]
            return subprocess.check_output(command, env=service.environment, text=True).strip()

        def enter(key):
            field(page, "API key").fill(key)
            press(page, "Continue")

        ours, theirs = keys("create", "ours"), keys("create", "theirs")
        page.goto(service.url)
        enter("wrong")
        expect(page.get_by_role("dialog")).to_contain_text("unknown or revoked")
        enter(ours)
        expect(tile(page, "Patients")).to_be_visible()
        type_in(page, {"Name, row 1": "Our secret"})
        run(page, "Design the trial")
        expect(page.locator(".headline")).to_contain_text("Our secret")
        expect(page.locator(".code:visible")).to_contain_text("Bearer $RISKSET_KEY")
        assert ours not in page.content()
        page.set_viewport_size({"width": 360, "height": 740})
        assert page.locator(".bar").evaluate("bar => bar.scrollWidth") <= 360

        page.evaluate("sessionStorage.setItem('riskset-key', 'revoked')")
        press(page, "Design the trial")
        enter(theirs)
        expect(page.locator(".headline")).to_contain_text("Cardiovascular death")
        assert "Our secret" not in page.content() + page.evaluate("JSON.stringify([sessionStorage, localStorage])")
