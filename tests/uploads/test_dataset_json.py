import json

import pytest

from riskset.engine.errors import InvalidInput
from tests.uploads.reading import codes, read

TYPES = {"SITEID": "string", "AVAL": "decimal", "CNSR": "integer", "ADT": "date", "SAFE": "boolean"}
ROWS = [["701", "1.234", 0, "2024-01-31", True], ["702", "1,200.5", 1, "", False], ["710", None, 0, None, None]]
READ = {
    "SITEID": ["701", "702", "710"],
    "AVAL": [1.234, 1200.5, None],
    "CNSR": [0, 1, 0],
    "ADT": ["2024-01-31", None, None],
    "SAFE": [1, 0, None],
}


def heading(records, types=TYPES):
    columns = [{"name": name, "label": f"The {name}", "dataType": kind} for name, kind in types.items()]
    return {"datasetJSONVersion": "1.1.0", "records": records, "name": "ADTTE", "columns": columns}


def document(rows, records=3):
    return json.dumps(heading(records) | {"rows": rows})


def lines(rows, records=3):
    return "".join(json.dumps(line) + "\r\n" for line in [heading(records), *rows])


def first_version(rows, records=3):
    items = [{"name": name, "label": f"The {name}", "type": kind} for name, kind in TYPES.items()]
    return json.dumps(
        {"clinicalData": {"itemGroupData": {"IG.ADTTE": {"records": records, "items": items, "itemData": rows}}}}
    )


each_form = pytest.mark.parametrize("form", [document, lines, first_version])


@each_form
def test_declared_types_and_labels_hold(form):
    columns, summary = read(form(ROWS), limits={"max_rows": 3})
    assert (columns, codes(summary)) == (READ, [])
    assert [column.type for column in summary.columns] == ["text", "number", "number", "date", "boolean"]
    assert [column.label for column in summary.columns] == [f"The {name}" for name in TYPES]


@each_form
@pytest.mark.parametrize("rows", [[], ROWS[:2], ROWS * 2])
def test_the_record_count_must_hold(form, rows):
    with pytest.raises(InvalidInput, match=f"declares 3 records but holds {len(rows)}"):
        read(form(rows))


@pytest.mark.parametrize("value", ["high", "1,5"])
def test_a_declared_number_must_be_one(value):
    content = document([ROWS[0], ["702", value, 1, "", False], ROWS[2]])
    with pytest.raises(InvalidInput, match=f"Row 2 of 'AVAL' holds '{value}'"):
        read(content)
    assert read(content, missing_values=[value])[0]["AVAL"] == [1.234, None, None]
    assert read(content, text_columns=["aval"])[0]["AVAL"] == ["1.234", value, None]


def test_a_sas_time_is_days_and_a_time_of_day_is_text():
    columns = [{"name": "a", "dataType": "time", "targetDataType": "integer"}, {"name": "b", "dataType": "time"}]
    content = json.dumps({"columns": columns, "rows": [["30:00:00", "06:00"], [None, None]]})
    assert read(content)[0] == {"a": [1.25, None], "b": ["06:00", None]}


def test_a_broken_line_is_named():
    with pytest.raises(InvalidInput, match="line 4"):
        read(lines(ROWS)[:-9])


def test_columns_that_share_a_name_are_both_kept():
    columns, summary = read('{"columns": ["time", "time"], "data": [[1, 2]]}')
    assert (columns, set(codes(summary))) == ({"time_1": [1], "time_2": [2]}, {"repeated_name"})


def test_a_site_of_digits_is_fitted_as_a_factor(client):
    rows = [[str(701 + row % 3), str(row + 1), 0, "", True] for row in range(12)]
    dataset = client.post(
        "/v1/datasets", content=lines(rows, 12), headers={"Content-Type": "application/x-ndjson"}
    ).json()
    request = {"data": dataset["id"], "outcome": {"time": "AVAL", "censored": "CNSR"}, "covariates": ["SITEID"]}
    terms = [row["term"] for row in client.post("/v1/fits/cox", json=request).json()["estimates"]]
    assert len(terms) == 2 and "702" in terms[0] and "703" in terms[1]
