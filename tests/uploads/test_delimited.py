"""However a table is saved as text, it is read as the same table or refused with the option that settles it."""

import bz2
import gzip
import io
import math
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskset.engine.errors import InvalidInput, LimitExceeded, RisksetError
from tests.uploads.reading import codes, read

CLEAN = "time,event,arm\n18.5,1,Placébo\n1102.75,0,Drug\n57,1,Drug\n3.25,1,Placébo\n"
COLUMNS = {"time": [18.5, 1102.75, 57, 3.25], "event": [1, 0, 1, 1], "arm": ["Placébo", "Drug", "Drug", "Placébo"]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


SILENT = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "split accents": CLEAN.replace("é", "e\u0301", 1),
    "full-width letters": CLEAN.replace("Drug", "\uff24\uff52\uff55\uff47", 1),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1102", "1.102"),
    "thousands spaces": GERMAN.replace("1102", "1\u202f102"),
    "thousands commas": CLEAN.replace("1102.75", '"1,102.75"'),
    "pipes": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "stray spaces": CLEAN.replace(",", " , ").replace("Drug", '"Drug" '),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "declared delimiter": "sep=;\n" + GERMAN,
    "true and false": CLEAN.replace(",1,", ",TRUE,").replace(",0,", ",False,"),
    "german true and false": GERMAN.replace(";1;", ";WAHR;").replace(";0;", ";FALSCH;"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(**{"a/trial.csv": CLEAN, "__MACOSX/._trial.csv": "x"}),
}
NOTED = {
    "windows-1252": (CLEAN.encode("cp1252"), "encoding_guessed"),
    "title": ("Study 12, final data, locked\n" + CLEAN, "title_rows"),
    "title with the other delimiter": ("Study 12, final\n\n" + GERMAN, "title_rows"),
    "export details": ("Exported,2024-01-31\nRows,4\nVersion,3\n\n" + CLEAN, "title_rows"),
    "grouped header": ("Outcome,Outcome,Design\n" + CLEAN, "title_rows"),
    "units": (f"{HEADER}\n(days),0/1,\n{BODY}", "units_row"),
    "dashes for units": (f"{HEADER}\n-,-,-\n{BODY}", "units_row"),
    "total": (CLEAN + "Total,3,\n", "footer_row"),
    "footnote": (CLEAN + "\nSource: registry\n", "footer_row"),
    "short note": (CLEAN + "SOURCE: registry\n", "footer_row"),
    "two files joined": (CLEAN.replace("57,", f"{HEADER}\n57,"), "repeated_header"),
}


@pytest.mark.parametrize("content", SILENT.values(), ids=SILENT)
def test_a_way_of_saving_changes_nothing(content):
    columns, summary = read(content)
    assert columns == COLUMNS
    assert summary.sha256 == read(CLEAN)[1].sha256
    assert not summary.warnings


@pytest.mark.parametrize(("content", "code"), NOTED.values(), ids=NOTED)
def test_what_is_guessed_or_left_out_is_told(content, code):
    columns, summary = read(content)
    assert columns == COLUMNS
    assert codes(summary) == [code]


@pytest.mark.parametrize("sign", ["", "NA", ".", "n/a", "#N/A", ".A", "-", "NULL"])
def test_signs_of_a_missing_number(sign):
    assert read(f"time,age\n1,{sign}\n2,60\n3,70\n")[0]["age"] == [None, 60, 70]


def test_an_open_interval_is_infinite_or_missing():
    assert read("lower,upper\n1,Inf\n2,\n3,4\n5,+infinity\n")[0]["upper"] == [math.inf, None, 4, math.inf]


def test_words_that_look_missing_stay_levels():
    assert read("t,therapy\n1,None\n2,Unknown\n3,Total\n4,Total\n")[0]["therapy"] == [
        "None",
        "Unknown",
        "Total",
        "Total",
    ]
    regions = "t,region\n1,NA\n2,EU\n"
    assert "text_columns" in read(regions)[1].warnings[0].message
    assert read(regions, text_columns=["Region"])[0]["region"] == ["NA", "EU"]
    assert read("t,age\n1,-99\n2,50\n", missing_values=["-99"])[0]["age"] == [None, 50]


def test_answers_in_any_letter_case_are_two_levels():
    assert read("t,event\n1,yes\n2,YES\n3,no\n")[0]["event"] == ["Yes", "Yes", "No"]
    assert read("t,event\n1,yes.\n2,no\n")[0]["event"] == ["Yes", "No"]


def test_levels_that_are_probably_one():
    assert read("t,arm\n1,low  dose\n2,low\xa0dose\n")[0]["arm"] == ["low dose"] * 2
    for twin in ("drug", "Drug."):
        assert codes(read(f"t,arm\n1,{twin}\n2,Drug\n")[1]) == ["similar_levels"]


def test_identifiers_keep_their_zeros():
    assert read("site,time\n007,01\n012,02\n")[0] == {"site": ["007", "012"], "time": [1, 2]}


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [("time;event\n1,234;1\n5;0\n", 1234, 1.234), ("time\tevent\n1.022\t1\n411\t0\n", 1.022, 1022)],
)
def test_a_number_that_reads_two_ways_is_refused_until_the_option_is_given(content, point, comma):
    with pytest.raises(InvalidInput, match=r"Row 2 of 'time'.*decimal"):
        read(content)
    assert read(content, decimal="point")[0]["time"][0] == point
    assert read(content, decimal="comma")[0]["time"][0] == comma


def test_other_numbers_in_the_file_settle_the_decimal_mark():
    assert read("time;dose\n1,234;0,5\n2,500;1\n")[0]["time"] == [1.234, 2.5]
    assert read("time,event\n1.234,1\n411,0\n")[0]["time"] == [1.234, 411]


@pytest.mark.parametrize(
    "written",
    ["2024-01-31", "2024/1/31", "31/01/2024", "1/31/2024", "31.01.2024", "31JAN2024", "31-Jan-24", "January 31, 2024"],
)
def test_dates_become_iso(written):
    columns, summary = read(f'id;start\n1;"{written}"\n2;\n')
    assert columns["start"] == ["2024-01-31", None]
    assert summary.columns[1].type == "date"


def test_clock_times_are_kept():
    columns, _ = read("id,end\n1,1/31/2024 1:45 PM\n2,2024-01-31T23:30:00-02:00\n3,31JAN2024:00:00:00\n")
    assert columns["end"] == ["2024-01-31T13:45:00", "2024-02-01T01:30:00", "2024-01-31"]


def test_ambiguous_dates_are_not_guessed():
    content = "start,end\n01/02/2024,03/04/2024\n"
    columns, summary = read(content)
    assert columns["start"] == ["01/02/2024"]
    assert "date_order" in summary.warnings[0].message
    assert read(content, date_order="mdy")[0]["start"] == ["2024-01-02"]
    assert read(content + "01/02/2024,13/04/2024\n")[0]["start"][0] == "2024-02-01"


def test_a_stray_cell_is_named_and_kept():
    columns, summary = read("time;event\nabout 3;1\n4,5;1\n6;0\n7;1\n")
    assert columns["time"] == ["about 3", "4.5", "6", "7"]
    assert "Row 2 of 'time' holds 'about 3'" in summary.warnings[0].message


def test_columns_without_a_name_of_their_own():
    assert list(read('"time" "event"\n"1" 5 1\n"2" 6 0\n"3" 7 0\n"4" 8 0\n"5" 9 1\n')[0]) == [
        "column_1",
        "time",
        "event",
    ]
    assert list(read("time,time,event\n1,2,1\n")[0]) == ["time_1", "time_2", "event"]
    assert read("5,1\n6,0\n", header_row=0)[0] == {"column_1": [5, 6], "column_2": [1, 0]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,event\n", "no rows"),
        ("5,1\n6,0\n", "header_row"),
        ("time,event\n18,5,1\n20,5,0\n", "Row 2 .* 3 fields"),
        ('time,note\n1,"open\n2,b\n3,c\n', "Row 2 opens a quotation"),
        (bytes(range(256)) * 4, "no table"),
        (b"%PDF-1.7", "PDF"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged"),
        (zipped(a=CLEAN, b=CLEAN), "'a', 'b'"),
    ],
)
def test_refusals_name_the_cause(content, cause):
    with pytest.raises(InvalidInput, match=cause):
        read(content)


@pytest.mark.parametrize("packed", [gzip.compress((CLEAN + BODY * 500).encode()), zipped(a=CLEAN + BODY * 500)])
def test_the_size_limit_counts_unzipped_bytes(packed):
    with pytest.raises(LimitExceeded, match="max_upload_bytes"):
        read(packed, limits={"max_bytes": 2 * len(packed)})


def test_the_row_limit_counts_data_rows():
    assert read("Title\n" + CLEAN, limits={"max_rows": 4})[1].rows == 4
    with pytest.raises(LimitExceeded, match="max_rows"):
        read(CLEAN, limits={"max_rows": 3})


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=70), st.sampled_from([",.", ";,", "\t.", "\t,"]))
def test_every_number_comes_back_exactly(numbers, marks):
    delimiter, decimal = marks
    rows = "".join(f"{repr(number).replace('.', decimal)}{delimiter}0{decimal}5\n" for number in numbers)
    assert read(f"x{delimiter}y\n{rows}")[0]["x"] == numbers


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*',;\t\n\n" .-\0é', "a", "1", "NA", "1,234", "01/02/03", "Total"]), max_size=40))
def test_any_text_is_read_or_refused_for_a_reason_of_our_own(pieces):
    try:
        columns, summary = read("".join(pieces))
    except RisksetError as error:
        assert error.__cause__ is None
    else:
        assert {len(values) for values in columns.values()} == {summary.rows}
