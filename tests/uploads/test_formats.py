"""One table, written in each format by that format's usual library."""

import gzip
import io
import json
from datetime import date
from pathlib import Path

import pandas as pd
import polars as pl
import pyreadstat
import pytest
from xlsxwriter import Workbook

from riskset.engine.errors import InvalidInput, LimitExceeded
from tests.uploads.reading import codes, read

COLUMNS = {
    "AVAL": [1.234, 411, None],
    "CNSR": [0, 1, 0],
    "TRTA": ["Placébo", None, "Drug"],
    "ADT": ["2024-01-31", "2024-02-01", None],
}
FRAME = pl.DataFrame(COLUMNS, strict=False).with_columns(pl.col("ADT").str.to_date())
ROWS = [list(COLUMNS), *map(list, FRAME.rows())]

# No Python library writes this format. ReadStat's command line made it from a Stata file with the dates as text.
SAS_DATASET = Path(__file__).with_name("table.sas7bdat.gz")


def workbook(sheets, finish=lambda sheet: None):
    content = io.BytesIO()
    with Workbook(content, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number + 2, 1, row)
            finish(sheet)
    return content.getvalue()


WRITERS = {
    "xlsx": lambda path: path.write_bytes(workbook({"Data": ROWS})),
    "xpt 5": lambda path: pyreadstat.write_xport(FRAME, path, file_format_version=5),
    "xpt 8": lambda path: pyreadstat.write_xport(FRAME, path),
    "sas7bdat": lambda path: path.write_bytes(gzip.decompress(SAS_DATASET.read_bytes())),
    "dta": lambda path: pyreadstat.write_dta(FRAME, path),
    "sav": lambda path: pyreadstat.write_sav(FRAME, path),
    "zsav": lambda path: pyreadstat.write_sav(FRAME, path, compress=True),
    "parquet": FRAME.write_parquet,
    "json rows": FRAME.write_json,
    "json lines": FRAME.write_ndjson,
    "json columns": lambda path: path.write_text(json.dumps(COLUMNS)),
    "pandas json": pd.DataFrame(COLUMNS).to_json,
    "pandas split json": lambda path: pd.DataFrame(COLUMNS).to_json(path, orient="split"),
    "dataset-json": lambda path: path.write_text(
        json.dumps({"columns": [{"name": name} for name in COLUMNS], "rows": ROWS[1:]}, default=date.isoformat)
    ),
}


@pytest.fixture(params=WRITERS.values(), ids=WRITERS)
def saved(request, tmp_path):
    request.param(tmp_path / "file")
    return (tmp_path / "file").read_bytes()


def test_every_format_gives_the_same_table(saved):
    columns, summary = read(saved)
    assert columns == COLUMNS
    assert [(column.type, column.missing) for column in summary.columns] == [
        ("number", 1),
        ("number", 0),
        ("text", 1),
        ("date", 1),
    ]


def test_every_format_keeps_the_row_limit(saved):
    with pytest.raises(LimitExceeded, match="max_rows"):
        read(saved, limits={"max_rows": 2})


def test_a_file_that_is_cut_short_is_refused(saved):
    with pytest.raises(InvalidInput):
        read(saved[:-37])


def test_notes_sheets_are_passed_over_but_two_data_sheets_are_not():
    columns, summary = read(workbook({"Read me": [["Locked in May"], ["Ask the registry"]], "Data": ROWS}))
    assert (columns, codes(summary)) == (COLUMNS, ["sheet_chosen"])
    both = workbook({"OS": ROWS[:3], "PFS": ROWS})
    with pytest.raises(InvalidInput, match=r"'OS', 'PFS'.*option sheet"):
        read(both)
    assert read(both, sheet="pfs")[0] == COLUMNS


def test_a_merged_cell_fills_its_rows_and_an_error_cell_is_named():
    def finish(sheet):
        sheet.merge_range("C4:C5", "Drug")
        sheet.write_formula("B6", "=1/0", None, "#DIV/0!")

    columns, summary = read(workbook({"Data": [["time", "arm"], [1], [2], [None, "Placebo"]]}, finish))
    assert columns == {"time": [1, 2, None], "arm": ["Drug", "Drug", "Placebo"]}
    assert "B6" in summary.warnings[0].message


def test_a_workbook_counts_at_its_unzipped_size():
    content = workbook({"Data": [ROWS[0]] + ROWS[1:] * 300})
    with pytest.raises(LimitExceeded, match="max_upload_bytes"):
        read(content, limits={"max_bytes": 2 * len(content)})


def test_value_labels_are_shown_and_can_replace_the_codes(tmp_path):
    labels = {"CNSR": {0: "Died", 1: "Alive"}}
    pyreadstat.write_sav(FRAME, tmp_path / "a", variable_value_labels=labels, column_labels={"CNSR": "Censor"})
    columns, summary = read((tmp_path / "a").read_bytes())
    assert columns["CNSR"] == [0, 1, 0]
    assert (summary.columns[1].label, summary.columns[1].value_labels) == ("Censor", {"0": "Died", "1": "Alive"})
    assert read((tmp_path / "a").read_bytes(), value_labels=True)[0]["CNSR"] == ["Died", "Alive", "Died"]


def test_a_transport_file_from_windows_is_read_with_a_warning(tmp_path):
    pyreadstat.write_xport(FRAME, tmp_path / "a")
    columns, summary = read((tmp_path / "a").read_bytes().replace("Placébo".encode(), "Placébo ".encode("cp1252")))
    assert (columns, codes(summary)) == (COLUMNS, ["encoding_guessed"])


def test_json_as_it_is_pasted():
    text = json.dumps(COLUMNS, indent=1)
    assert read(f"```json\n// the pilot\n{text}\n```\n")[0] == COLUMNS
    with pytest.raises(InvalidInput, match=r"line 1.*comma"):
        read('{"time": [1, 2,]}')


DAYS = ["2020-01-31", "2020-02-29", None, "1969-12-31", "2021-03-01"]
MILLISECONDS = pd.array([day and pd.Timestamp(day).value // 10**6 for day in DAYS], "Int64")


@pytest.mark.parametrize(
    "content",
    [
        "end,subject\n20200131,20200101\n20200229,20200102\n,20200103\n19691231,20200104\n20210301,20200105\n",
        pd.DataFrame({"end": MILLISECONDS, "subject": range(20200101, 20200106)}).to_json(),
    ],
    ids=["digits", "milliseconds"],
)
def test_dates_saved_as_numbers_are_dates(content):
    columns, summary = read(content)
    assert columns == {"end": DAYS, "subject": list(range(20200101, 20200106))}
    assert (summary.columns[0].type, codes(summary)) == ("date", ["numbers_read_as_dates"])


def test_an_impossible_date_is_not_guessed_and_a_large_number_is_no_date():
    rows = "20200131,20200131\n20210229,31536000\n20200300,20209999\n20200301,25e6\n20200302,3e7\n"
    columns, summary = read(f"end,seconds\n{rows}")
    assert columns["end"] == ["2020-01-31", "20210229", "20200300", "2020-03-01", "2020-03-02"]
    assert [column.type for column in summary.columns] == ["text", "number"]


def test_a_web_page_that_poses_as_a_workbook_is_named():
    with pytest.raises(InvalidInput, match="web page"):
        read(pd.DataFrame(COLUMNS).to_html())
    assert read("<script>,time\na,1\n")[0] == {"<script>": ["a"], "time": [1]}
