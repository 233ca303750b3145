"""Cells without a value, and passwords, in every format of workbook."""

import struct

import pytest

from riskset.engine.errors import InvalidInput
from tests.uploads.reading import codes, read
from tests.uploads.spreadsheets import (
    ERROR,
    FAILED_FORMULA,
    UNCALCULATED,
    ZERO_FORMULA,
    edited,
    ods,
    xls,
    xlsb,
    xlsx,
    zipped,
)

SHEET = "xl/worksheets/sheet2.xml"


def intervals(upper):
    return [["lower", "upper"], [1, 3], [2, upper], [3, 5]]


@pytest.mark.parametrize("write", [xlsx, xls, xlsb, ods])
@pytest.mark.parametrize("error", [ERROR, FAILED_FORMULA], ids=["constant", "formula"])
def test_an_error_cell_is_named(write, error):
    columns, summary = read(write(intervals(error)), sheet="Data")
    assert (columns, codes(summary)) == ({"lower": [1, 2, 3], "upper": [3, None, 5]}, ["error_cells"])
    assert "in C4. " in summary.warnings[0].message


@pytest.mark.parametrize("write", [xlsx, xls, xlsb, ods])
def test_an_error_on_another_sheet_is_not(write):
    columns, summary = read(write(intervals(4)), sheet="Data")
    assert (columns["upper"], codes(summary)) == ([3, 4, 5], [])


def xlsx_without_results(rows):
    return edited(edited(xlsx(rows), SHEET, b"</f><v>0</v>", b"</f>"), "xl/workbook.xml", b' fullCalcOnLoad="1"', b"")


def xls_with_zeros(rows):
    return xls(rows).replace(b"\x03\0\0\0\0\0\xff\xff\0\0", bytes(8) + b"\x02\0")


@pytest.mark.parametrize("write", [xlsx, xlsx_without_results, xls, xls_with_zeros, ods])
def test_a_formula_that_was_never_calculated_is_not_zero(write):
    columns, summary = read(write(intervals(UNCALCULATED)), sheet="Data")
    assert (columns["upper"], codes(summary)) == ([3, None, 5], ["uncalculated_formulas"])
    assert "in C4. " in summary.warnings[0].message


def test_a_formula_whose_result_is_zero_is():
    rows = [["time", "event"], [1, ZERO_FORMULA], [2, ZERO_FORMULA]]
    saved_by_excel = edited(xlsx(rows), "xl/workbook.xml", b' fullCalcOnLoad="1"', b"")
    with_results = edited(xlsx(rows), SHEET, b"<v>0</v></c></row></sheetData>", b"<v>1</v></c></row></sheetData>")
    for content, events in ((saved_by_excel, [0, 0]), (with_results, [0, 1]), (ods(rows), [0, 0])):
        columns, summary = read(content, sheet="Data")
        assert (columns["event"], codes(summary)) == (events, [])


def encrypted_package():
    """Office wraps an encrypted xlsx in the container of xls, as a stream of this name."""

    def entry(name):
        return name.encode("utf-16-le").ljust(64, b"\0") + struct.pack("<H", 2 * len(name) + 2)

    return xls([[1]]).replace(entry("Workbook"), entry("EncryptedPackage"))


LOCKED = {
    "xlsx": encrypted_package(),
    "xls": xls([[1]]).replace(b"\xe1\0\x02\0\xb0\x04", b"\x2f\0\x02\0\x01\0"),
    "ods": ods([[1]], "<manifest:file-entry><manifest:encryption-data/></manifest:file-entry>"),
    "ods, whole": zipped({"META-INF/manifest.xml": "<manifest:encryption-data/>", "encrypted-package": "?"}),
    "sav": b"\x1c\0\0\0\0\0\0\0ENCRYPTEDSAV\x15" + bytes(99),
}


@pytest.mark.parametrize("name", LOCKED)
def test_a_password_is_not_called_damage(name):
    with pytest.raises(InvalidInput, match="protected by a password"):
        read(LOCKED[name])


@pytest.mark.parametrize("write", [xls, xlsb, ods])
def test_damage_is(write):
    with pytest.raises(InvalidInput, match="damaged"):
        read(write(intervals(4))[:600])
