"""Tables saved as JSON: columns, rows, one row a line, pandas' layouts and CDISC Dataset-JSON."""

import json
import re
from pathlib import Path
from typing import Any

import orjson
import polars as pl

from riskset.engine.data.table import Table, is_text
from riskset.engine.limits import Limits
from riskset.uploads import dataset_json
from riskset.uploads.columns import RawTable
from riskset.uploads.delimited import text_encoding
from riskset.uploads.layout import distinct_names
from riskset.uploads.options import Reading, unreadable
from riskset.uploads.repeated_keys import refuse_repeated_keys
from riskset.uploads.typed_files import typed_table

NOT_JSON = re.compile(r"^[ \t]*(```|//).*", re.MULTILINE)  # a code fence or a comment; no JSON string spans lines


def read_json(path: Path, reading: Reading) -> RawTable:
    content = dataset_json.as_one_document(parsed_json(path, reading))
    declared = dataset_json.declared_columns(content)
    if isinstance(content, dict):
        content = _unwrapped(content, reading)
    columns = [
        pl.Series(name, values.tolist(), dtype=pl.String) if is_text(values) else pl.Series(name, values)
        for name, values in Table.from_json(content, Limits(max_rows=reading.max_rows)).columns.items()
    ]
    table = typed_table(columns, reading)
    table.declared = set()
    if declared:
        dataset_json.apply_declarations(table, declared, reading)
    return table


def parsed_json(path: Path, reading: Reading) -> Any:
    """One document, or one a line. Python and R write NaN and Infinity, which are taken too."""
    text = path.read_text(text_encoding(path, reading)).removeprefix("\ufeff")
    try:
        content = orjson.loads(text)
    except ValueError:
        text, content = _leniently(NOT_JSON.sub("", text), reading)
    refuse_repeated_keys(text.encode(), content)
    return content


def _leniently(text: str, reading: Reading) -> tuple[str, Any]:
    """The text as one document, and what it holds."""
    try:
        return text, json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise _broken(error, error.lineno) from None
    reading.check_shape(text.strip().count("\n"), 1)
    lines = {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip()}
    content = []
    for number, line in lines.items():
        try:
            content.append(json.loads(line))
        except json.JSONDecodeError as error:
            raise _broken(error, number) from None
    return f"[{','.join(lines.values())}]", content


def _broken(error: json.JSONDecodeError, line: int) -> Exception:
    trailing = error.doc[: error.pos].rstrip().endswith(",") and error.doc.startswith(("]", "}"), error.pos)
    cure = " Remove the comma before it." if trailing else ""
    return unreadable(f"The JSON is broken at line {line}, column {error.colno}: {error.msg}.{cure}")


def _unwrapped(content: dict[str, Any], reading: Reading) -> Any:
    """Columns or rows, from the layouts of pandas and of CDISC Dataset-JSON."""
    rows, names = content.get("rows", content.get("data")), content.get("columns")
    if isinstance(rows, list) and isinstance(names, list) and all(isinstance(row, list) for row in rows):
        names = distinct_names([str(name["name"] if isinstance(name, dict) else name) for name in names], reading)
        for number, row in enumerate(rows, 1):
            if len(row) != len(names):
                raise unreadable(f"Row {number} has {len(row)} values for {len(names)} columns. Give each a value.")
        return {name: [row[index] for row in rows] for index, name in enumerate(names)}
    if isinstance(rows, dict) or (isinstance(rows, list) and rows and isinstance(rows[0], dict)):
        return rows
    if content and all(isinstance(column, dict) for column in content.values()):
        index = dict.fromkeys(key for column in content.values() for key in column)
        return {name: [column.get(key) for key in index] for name, column in content.items()}
    return content
