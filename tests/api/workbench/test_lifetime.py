"""From a published curve to lifetime survival, without JSON."""

from playwright.sync_api import expect

from tests.api.test_reconstructions import LIFE_TABLE
from tests.api.workbench.driving import choose, expect_plot, field, press, run, tile, type_in

POINTS = "months\tpercent\n0\t100\n2\t93\n4\t84\n7\t72\n9\t64\n13\t53\n16\t47\n21\t40"


def test_pasted_points_become_rows_that_are_extrapolated_over_an_uploaded_life_table(page, live):
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    choose(page, {"Analysis": "Patient rows from a published curve"})
    type_in(page, {"Points of the curve: or paste its cells": POINTS})
    press(page, "Use the pasted cells")
    expect(page.get_by_text("8 rows, with the columns months, percent.")).to_be_visible()
    page.get_by_role("checkbox", name="Numbers at risk", exact=True).check()
    type_in(page, {"Times": "0, 6, 12, 18", "Patients at risk": "120, 95, 64, 38"})
    assert run(page, "Fit")[1]["n"] == 120
    expect_plot(page, "The rebuilt curve")

    press(page, "Draw their Kaplan-Meier curves")
    choose(page, {"Analysis": "Lifetime extrapolation"})
    page.get_by_role("checkbox", name="Background mortality", exact=True).check()
    table = {"name": "table.csv", "mimeType": "text/csv", "buffer": LIFE_TABLE}
    field(page, "Life table: or choose a file").set_input_files(table)
    expect(page.get_by_text("61 rows, with the columns x, qx_f, qx_m.")).to_be_visible()
    for label, kind in (("Column of yearly probabilities of death", 1), ("Age at time 0", 2)):
        field(page, label).first.select_option(index=kind)
    type_in(
        page, {"Column of ages": "x", "Length of a year": "12", "Time horizon": "360", "Yearly discount rate": "3.5%"}
    )
    page.locator("[name='background.columns.probability']").fill("qx_m")
    page.locator("[name='background.age']").fill("70")
    request, result = run(page, "Fit")
    assert request["discount"] == 0.035 and len(result["summary"]) == 8 and result["background"]
    expect_plot(page, "Survival to the horizon")


def test_a_digitiser_s_points_need_no_row_of_names(page, live):
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    choose(page, {"Analysis": "Patient rows from a published curve"})
    type_in(page, {"Points of the curve: or paste its cells": POINTS.partition("\n")[2]})
    press(page, "Use the pasted cells")
    expect(page.get_by_text("8 rows, with the columns column_1, column_2.")).to_be_visible()
