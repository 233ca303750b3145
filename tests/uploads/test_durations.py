from datetime import date

import polars as pl
import pyreadstat
import pytest

from tests.uploads.reading import codes, read
from tests.uploads.spreadsheets import ods, xls, xlsx

DAYS = [0, 0.125, 1, 1.25, 59.5, 61.5, 400]


def assert_days(content, expected=DAYS, **options):
    columns, summary = read(content, **options)
    assert columns["time"] == pytest.approx(expected)
    assert (summary.columns[0].type, codes(summary)) == ("number", ["duration_in_days"])


def saved(path, kind, shown, values):
    frame = pl.DataFrame({"time": values, "event": [1] * len(values)}, schema={"time": pl.Float64, "event": pl.Float64})
    getattr(pyreadstat, f"write_{kind}")(frame, path / "file", variable_format={"time": shown})
    return (path / "file").read_bytes()


@pytest.mark.parametrize(
    ("kind", "shown"),
    [
        *(("xport", shown) for shown in ("TIME8.", "TIME12.2", "HHMM5.", "HOUR4.", "MMSS8.", "TOD8.")),
        *(("sav", shown) for shown in ("TIME8", "TIME11.2", "DTIME11")),
        ("dta", "%tcHH:MM:SS"),
    ],
)
def test_a_statistical_files_durations_are_days(tmp_path, kind, shown):
    counts = [days * 86_400 * (1000 if kind == "dta" else 1) for days in DAYS]
    assert_days(saved(tmp_path, kind, shown, [*counts, None]), [*DAYS, None])


@pytest.mark.parametrize(("shown", "text"), [("TOD", "10:00:00"), ("DATETIME20.", "1960-01-01T10:00:00")])
def test_a_time_of_day_is_no_duration(tmp_path, shown, text):
    columns, summary = read(saved(tmp_path, "xport", shown, [36_000]))
    assert (columns["time"], codes(summary)) == ([text], [])


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize("shown", ["[h]:mm:ss", "[mm]:ss", "h:mm", "d hh:mm"])
def test_excels_durations_are_days(write, shown):
    assert_days(write([["time", "event"], *([days, 1] for days in DAYS)], shown), sheet="Data")


def test_opendocuments_durations_are_days():
    rows = [["time", "event"], *([f"PT{round(24 * days):02}H00M00S", 1] for days in DAYS)]
    assert_days(ods(rows), sheet="Data")


def test_an_early_date_among_dates_stays_one():
    serials = [1, (date(2024, 1, 31) - date(1899, 12, 30)).days]
    columns, summary = read(xlsx([["born", "event"], *([day, 1] for day in serials)], "yyyy-mm-dd"), sheet="Data")
    assert (columns["born"], codes(summary)) == (["1900-01-01", "2024-01-31"], [])
