import csv
import io
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from riskset.engine.analyses.results import Curve
from riskset.reports.plots.survival import numbers_at_risk
from riskset.reports.spreadsheets import as_csv, as_xlsx

LEVELS = ["=1+1", "<script>alert(1)</script>", "$x^$", "_hidden"]
DATA = {"time": list(range(1, 25)), "event": [1, 1, 0] * 8, "arm": LEVELS * 6}


@pytest.fixture
def fit(client):
    return client.post("/v1/fits/kaplan-meier", json={"data": DATA, "by": "arm", "times": [10]}).json()


def export(client, result, rest, **query):
    reply = client.get(f"/v1/results/{result['id']}/{rest}", params=query)
    assert reply.status_code == 200, reply.text
    assert re.fullmatch(r'\w+; filename="[\w.-]+"', reply.headers.get("Content-Disposition", 'a; filename="a"'))
    return reply


def test_csv_holds_every_digit_and_no_formula(client, fit):
    rows = list(csv.DictReader(io.StringIO(export(client, fit, "export", format="csv").text)))
    assert [float(row["se"]) if row["se"] else None for row in rows] == [row["se"] for row in fit["estimates"]]
    assert {row["group"] for row in rows} - {""} == {"'=1+1", *LEVELS[1:]}


def test_excel_holds_every_table_and_no_formula(client, fit):
    content = export(client, fit, "export", format="xlsx").content
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    assert book.sheet_names == export(client, fit, "tables").json()["items"]
    header, *rows = book.get_sheet_by_name("curves").to_python()
    assert {row[header.index("group")] for row in rows} == set(LEVELS)
    assert len(rows) == sum(len(curve["time"]) for curve in fit["curves"])
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_spreadsheets_keep_signed_numbers_and_long_seeds():
    table = {"+name": ["-1.5", "@SUM(A1)", "\t=1", "é"], "value": [-2.0, 2**53 - 1, None, True]}
    assert as_csv(table).decode("utf-8-sig").splitlines() == [
        "'+name,value",
        "-1.5,-2.0",
        "'@SUM(A1),9007199254740991",
        "'\t=1,",
        "é,True",
    ]
    book = CalamineWorkbook.from_filelike(io.BytesIO(as_xlsx({"a": table})))
    assert book.get_sheet_by_name("a").to_python()[2] == ["@SUM(A1)", "9007199254740991"]


def test_levels_stay_text_in_a_plot(client, fit):
    drawing = ElementTree.fromstring(export(client, fit, "plots/survival.svg").content)
    assert {*LEVELS, "Number at risk", "Time", "Survival probability"} <= set(drawing.itertext())
    assert export(client, fit, "plots/survival.png").content.startswith(b"\x89PNG")


def test_numbers_at_risk_are_those_still_followed(fit):
    ticks = np.arange(0, 30, 2.5)
    for curve in fit["curves"]:
        times = [time for time, arm in zip(DATA["time"], DATA["arm"], strict=True) if arm == curve["group"]]
        assert numbers_at_risk(Curve(**curve), ticks) == [str(sum(time >= tick for time in times)) for tick in ticks]


def test_a_number_at_risk_that_a_thinned_curve_cannot_give_is_marked():
    # Ten patients leave at times 1 to 10, and the curve keeps 1, 9 and 10.
    curve = {"time": [0, 1, 9, 10], "at_risk": [10, 10, 2, 1], "events": [0, 1, 8, 1], "censored": [0] * 4}
    assert numbers_at_risk(Curve(source="kaplan-meier", survival=[], **curve), np.array([0, 5, 10, 11])) == [
        "10",
        "≈6",
        "1",
        "0",
    ]


def test_the_report_is_whole_and_inert(client, fit):
    page = export(client, fit, "report").text
    for part in ("Inputs", "Greenwood", "Warnings", fit["engine_version"], fit["request"]["data"]["sha256"], "<svg"):
        assert part in page
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script|<link|src=|https?:", page)


@pytest.mark.parametrize(
    ("rest", "status", "cure"),
    [
        ("export?table=estimate", 422, "'estimates'"),
        ("export?format=pdf", 422, "xlsx"),
        ("plots/survive.svg", 404, "'survival'"),
    ],
)
def test_an_unknown_part_is_refused_with_the_known_ones(client, fit, rest, status, cure):
    reply = client.get(f"/v1/results/{fit['id']}/{rest}")
    assert (reply.status_code, cure in reply.json()["detail"]) == (status, True)


def test_exports_are_the_owners_alone(client, key_for):
    ours, theirs = key_for("ours"), key_for("theirs")
    result = client.post("/v1/fits/kaplan-meier", json={"data": DATA}, headers=ours).json()
    for rest in ("tables", "export", "plots", "plots/survival.svg", "plots/survival.png", "report", "summary"):
        assert client.get(f"/v1/results/{result['id']}/{rest}", headers=theirs).status_code == 404


def test_a_report_names_its_file_and_what_was_left_out_of_it(client):
    content = b"Pilot\ntime,event\n1,1\n2,1\n3,0\n"
    dataset = client.post("/v1/datasets", files={"file": ("a&b.csv", content)}).json()
    fit = client.post("/v1/fits/turnbull", json={"data": dataset["id"]}).json()
    page = export(client, fit, "report").text
    assert "<td>a&amp;b.csv</td>" in page
    assert "On reading the file: The column names are taken from row 2" in page
    client.delete(f"/v1/datasets/{dataset['id']}")
    assert "The dataset has been deleted" in export(client, fit, "report").text
