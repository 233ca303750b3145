"""The workbench in Chromium, against a live service."""

import json
import os
import re
import shutil
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.service import live_service

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """A page that must raise no error, and ask nothing of another host."""
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        context.set_default_timeout(PATIENCE_MS)
        page, faults, hosts = context.new_page(), [], set()
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("console", lambda message: "Security Policy" in message.text and faults.append(message.text))
        page.on("request", lambda request: hosts.add(urlsplit(request.url.removeprefix("blob:")).hostname))
        yield page
    assert (faults, hosts) == ([], {"127.0.0.1"})


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


def field(page, label):
    return page.get_by_label(label, exact=True).locator("visible=true")


def tile(page, label):
    return page.locator(".tile:visible").filter(has=page.get_by_text(label, exact=True)).locator("strong")


def expect_plot(page, title):
    picture = page.get_by_role("img", name=title)
    expect(picture).to_have_js_property("complete", True)
    assert picture.evaluate("image => image.naturalWidth") > 0


def test_a_composite_is_designed_refused_mended_and_checked(page, live):
    page.goto(live.url)
    expect(tile(page, "Patients")).to_have_text("4,192")  # the LIFE trial's 4190.4, each arm rounded up
    expect(page.locator(".recommendation")).to_contain_text("Stroke")
    expect(page.locator("[data-table=scenarios] tbody tr")).to_have_count(12)
    expect_plot(page, "Efficiency")
    page.get_by_label("Help: Terminating").hover()
    expect(page.get_by_role("tooltip")).to_contain_text("as death does")

    press(page, "+ Add an endpoint")
    for label, text in (("Name", "<b>Infarction</b>"), ("Probability", "5"), ("Hazard ratio", "0,65")):
        field(page, f"{label}, row 3").fill(text)
    press(page, "Design the trial")
    expect(field(page, "Probability, row 3")).to_have_attribute("aria-invalid", "true")
    expect(page.locator(".candidates .line").last.get_by_role("alert")).to_contain_text("less than 1")

    field(page, "Probability, row 3").fill("0.3")
    field(page, "Included, row 2").uncheck()
    press(page, "Design the trial")
    expect(page.locator(".recommendation")).to_contain_text("<b>Infarction</b>")
    expect(page.get_by_role("alert")).to_have_count(0)

    press(page, "Check the power by simulation")
    assert float(tile(page, "Simulated power").inner_text().rstrip("%")) == pytest.approx(80, abs=6)


def test_every_design_opens_on_a_working_example(page, live):
    page.goto(live.url)
    for title in ("Binary composite", "Two proportions", "Two arms"):
        press(page, title)
        expect(page.locator(".summary h2")).to_have_text(title)
    expect(tile(page, "Events")).to_have_text("508")  # 4 (1.96 + 1.2816)^2 / log(0.75)^2
    field(page, "Interim looks").check()
    expect(page.get_by_text("The inputs have changed")).to_be_visible()
    press(page, "Design the trial")
    expect_plot(page, "Sequential bounds")

    patients = tile(page, "Patients").inner_text()
    page.reload()
    expect(tile(page, "Patients")).to_have_text(patients)
    expect(field(page, "Looks at")).to_have_value("0.5, 0.75, 1")
    field(page, "Power").fill("2")
    press(page, "Design the trial")
    expect(field(page, "Power")).to_have_attribute("aria-invalid", "true")


def test_a_dropped_file_is_fitted_and_its_code_runs(page, live):
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    expect(page.locator("[data-table=ranking] tbody tr")).to_have_count(6)

    content = "Dauer;Status;arm\n1,500;tot;it's $(x)\n4;lebt;<img src=x>\n2;tot;<img src=x>\n3;tot;it's $(x)\n"
    drop = "text => { const drop = new DataTransfer(); drop.items.add(new File([text], 'a.csv')); return drop; }"
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": page.evaluate_handle(drop, content)})
    expect(field(page, "Decimal mark")).to_have_attribute("aria-invalid", "true")
    field(page, "Decimal mark").select_option("Comma: 1,5")
    press(page, "Read it again")
    expect(page.get_by_text("4 rows, 3 columns")).to_be_visible()

    field(page, "Time").select_option("Dauer")
    field(page, "Analysis").select_option("Kaplan-Meier")
    field(page, "Groups").select_option("arm")
    field(page, "Control group").select_option("it's $(x)")
    press(page, "Fit")
    expect(page.locator(".field", has=page.get_by_role("alert"))).to_contain_text("Values that mean an event")
    field(page, "tot").check()
    press(page, "Fit")
    expect(tile(page, "Median, it's $(x)")).to_have_text("2.25")
    expect(page.locator("[data-table=estimates]")).to_contain_text("<img src=x>")
    expect_plot(page, "Survival")

    code, environment = page.locator(".code:visible pre"), os.environ | {"no_proxy": "*"}
    answer = subprocess.run(["bash", "-c", code.inner_text()], capture_output=True, env=environment, check=True)
    assert json.loads(answer.stdout)["request"]["control"] == "it's $(x)"
    press(page, "Python")
    command, narrow = [sys.executable, "-P", "-c", code.inner_text()], environment | {"COLUMNS": "40"}
    assert b"2.25" in subprocess.check_output(command, env=narrow)


def test_codes_become_categories_by_a_reference_level(page, live):
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    field(page, "Analysis").select_option("Cox regression")
    covariates = page.get_by_role("group", name="Covariates")
    field(covariates, "prior").check()
    field(page, "Reference level of prior").select_option("10")
    press(page, "Fit")
    expect(page.locator("[data-table=estimates]")).to_contain_text("compared with prior=10")
    field(covariates, "prior").uncheck()
    field(covariates, "trt").check()
    press(page, "Fit")
    expect(page.locator("[data-table=estimates]")).to_contain_text("compared with trt=1")


def test_rows_are_kept_by_several_columns(page, live):
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    field(page, "Keep rows by").select_option("trt")
    field(page, "And by").select_option("celltype")
    field(page, "celltype is").select_option("squamous")
    press(page, "Fit")
    expect(tile(page, "Patients")).to_have_text("15")
    field(page, "Keep rows by").select_option("None")
    press(page, "Fit")
    expect(tile(page, "Patients")).to_have_text("35")


def test_a_simulation_is_watched_cancelled_reopened_exported_and_deleted(page, live):
    page.goto(f"{live.url}/#/simulate")
    field(page, "Replicates a cell").fill("1000000")
    press(page, "Run the simulation")
    expect(page.get_by_role("status")).to_contain_text(re.compile(r"^[1-9][\d,]* of 15,000,000"))
    press(page, "Cancel")
    expect(page.get_by_text("Cancelled after")).to_be_visible()

    field(page, "Replicates a cell").fill("100")
    field(page, "What to vary, line 2").fill("treatment.hazard")
    press(page, "Run the simulation")
    expect(page.locator("fieldset", has=page.get_by_role("alert"))).to_contain_text("Grid")
    press(page, "Remove line 2")
    press(page, "Run the simulation")
    expect(tile(page, "Replicates")).to_have_text("500")
    expect_plot(page, "Power")
    job = page.url.rpartition("/")[2]

    page.goto(f"{live.url}/#/history")
    page.reload()
    row = page.get_by_role("row").filter(has_text=job[-6:])
    expect(row).to_contain_text("Log-rank · 500 replicates")
    with page.expect_download() as download:
        press(row, "Report")
    assert str(live.job(job)["seed"]) in download.value.path().read_text("utf-8")
    row.get_by_role("link").click()
    expect(field(page, "Replicates a cell")).to_have_value("100")
    expect(tile(page, "Cells")).to_have_text("5")
    page.go_back()
    press(row, "Delete")
    press(page.get_by_role("dialog"), "Delete")
    expect(row).to_have_count(0)
    assert live.http.get(f"/v1/results/{job}").status_code == 404


def test_every_study_on_offer_is_accepted(page, live):
    page.goto(f"{live.url}/#/simulate")
    studies = page.evaluate("async () => (await import('./workbench/studies.js')).STUDIES")
    assert len(studies) > 1
    for title, study in studies.items():
        field(page, "Start from a study").select_option(title)
        assert json.loads(page.get_by_label("The request as JSON").input_value()) == study
        live.call("POST", f"/v1/simulations/{live.submit(study)}/cancel")


def test_a_key_is_asked_for_and_never_shown(page):
    with live_service(workers=0) as service:
        command = [sys.executable, "-P", "-m", "riskset", "keys", "create", "ours"]
        key = subprocess.check_output(command, env=service.environment, text=True).strip()
        page.goto(service.url)
        field(page, "API key").fill("wrong")
        press(page, "Continue")
        expect(page.get_by_role("dialog")).to_contain_text("unknown or revoked")
        field(page, "API key").fill(key)
        press(page, "Continue")
        expect_plot(page, "Efficiency")
        expect(page.locator(".code:visible")).to_contain_text("Bearer $RISKSET_KEY")
        assert key not in page.content()
