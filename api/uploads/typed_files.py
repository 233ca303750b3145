"""Formats that name and type their columns: SAS, Stata, SPSS, Parquet and JSON."""

import json
import mmap
import re
from collections.abc import Sequence
from datetime import date, time
from pathlib import Path
from typing import Any

import orjson
import polars as pl

from riskset.api.uploads.columns import RawTable
from riskset.api.uploads.delimited import text_encoding
from riskset.api.uploads.layout import distinct_names
from riskset.api.uploads.options import Reading, unreadable
from riskset.engine.data.table import Table, is_text, level_name
from riskset.engine.errors import quoted
from riskset.engine.limits import Limits

NOT_JSON = re.compile(r"^[ \t]*(```|//).*", re.MULTILINE)  # a code fence or a comment; no JSON string spans lines


def read_statistical(path: Path, reading: Reading, kind: str) -> RawTable:
    """`kind` ends the name of one of pyreadstat's readers."""
    import pyreadstat

    if kind == "xport":
        _check_transport(path)
    encoding = {"encoding": reading.options.encoding} if reading.options.encoding and kind != "por" else {}
    try:
        return _read_statistical(getattr(pyreadstat, f"read_{kind}"), path, reading, encoding)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if encoding or not (isinstance(error, UnicodeError) or "encoding" in str(error)):
            raise
    reading.warn("encoding_guessed", "Text is read as windows-1252. If letters look wrong, give the option encoding.")
    return _read_statistical(getattr(pyreadstat, f"read_{kind}"), path, reading, {"encoding": "windows-1252"})


def _read_statistical(read: Any, path: Path, reading: Reading, encoding: dict[str, str]) -> RawTable:
    _, about = read(path, metadataonly=True, output_format="dict", **encoding)
    width = max(1, about.number_columns)
    reading.check_shape(max(0, about.number_rows or 0), width)
    # A transport file does not say how many rows it has.
    most = min(reading.max_rows, reading.max_bytes // (2 * width)) + 1
    data, about = read(path, output_format="dict", row_limit=most, **encoding)
    value_labels = {
        name: {level_name(code): label for code, label in labels.items()}
        for name, labels in about.variable_value_labels.items()
    }
    columns = [_series(name, data.pop(name)) for name in list(data)]
    if reading.options.value_labels:
        columns = [
            _as_text(cells).replace(value_labels[cells.name]) if cells.name in value_labels else cells
            for cells in columns
        ]
    table = _typed_table(columns, reading)
    table.labels = {name: label for name, label in about.column_names_to_labels.items() if label}
    table.value_labels = {} if reading.options.value_labels else value_labels
    return table


def _check_transport(path: Path) -> None:
    """The reader takes a file that is cut short, or a second member's header, for data."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if len(content) % 80:
            raise unreadable("The SAS transport file is cut short, or was copied as text. Copy it again, as binary.")
        mark = b"HEADER RECORD*******MEMB"
        if content.find(mark, content.find(mark) + 1) > 0:
            raise unreadable("The SAS transport file holds several datasets. Export the one you need on its own.")


def _series(name: str, values: Sequence[Any]) -> pl.Series:
    first = next((value for value in values if value is not None and value == value), None)
    if isinstance(first, date | time):
        return pl.Series(name, [value.isoformat() if isinstance(value, date | time) else None for value in values])
    return pl.Series(name, values, dtype=pl.String if isinstance(first, str) else pl.Float64, strict=False)


def _as_text(cells: pl.Series) -> pl.Series:
    text = cells.cast(pl.String)
    return text.str.strip_suffix(".0").replace("NaN", None) if cells.dtype.is_float() else text


def read_parquet(path: Path, reading: Reading) -> RawTable:
    scan = pl.scan_parquet(path, glob=False)
    schema = scan.collect_schema()
    rows = scan.select(pl.len()).collect().item()
    reading.check_shape(rows, len(schema))
    columns, text_bytes = [], 0
    for name, kind in schema.items():
        if kind.is_nested() or kind in (pl.Binary, pl.Object):
            reading.warn(
                "column_left_out", f"The column {quoted(name)} holds lists, records or bytes, and is left out."
            )
            continue
        cells = scan.select(pl.nth(schema.names().index(name))).collect().to_series()
        if kind == pl.Duration:
            reading.warn("duration_in_days", f"The durations in {quoted(name)} are read as days.")
            cells = cells.dt.total_microseconds() / 86_400e6
        elif not (kind.is_numeric() or kind == pl.Boolean):
            cells = cells.cast(pl.String)
            text_bytes += cells.str.len_bytes().cast(pl.Int64).sum()  # type: ignore[assignment]
            reading.check_bytes(text_bytes, "Unpacked, the file's text")
        columns.append(cells)
    return _typed_table(columns, reading)


def read_json(path: Path, reading: Reading) -> RawTable:
    content = parsed_json(path, reading)
    if isinstance(content, dict):
        content = _unwrapped(content)
    table = Table.from_json(content, Limits(max_rows=reading.max_rows))
    columns = [
        pl.Series(name, values.tolist(), dtype=pl.String) if is_text(values) else pl.Series(name, values)
        for name, values in table.columns.items()
    ]
    return _typed_table(columns, reading, declares_types=False)


def parsed_json(path: Path, reading: Reading) -> Any:
    """One document, or one a line. Python and R write NaN and Infinity, which are taken too."""
    text = path.read_text(text_encoding(path, reading)).removeprefix("\ufeff")
    try:
        return orjson.loads(text)
    except ValueError:
        text = NOT_JSON.sub("", text)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            reading.check_shape(text.strip().count("\n") + 1, 1)
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        trailing = text[: error.pos].rstrip().endswith(",") and text.startswith(("]", "}"), error.pos)
        cure = " Remove the comma before it." if trailing else ""
        message = f"The JSON is broken at line {error.lineno}, column {error.colno}: {error.msg}.{cure}"
        raise unreadable(message) from None


def _unwrapped(content: dict[str, Any]) -> Any:
    """Columns or rows, from the layouts of pandas and of CDISC Dataset-JSON."""
    rows, names = content.get("rows", content.get("data")), content.get("columns")
    if isinstance(rows, list) and isinstance(names, list) and all(isinstance(row, list) for row in rows):
        names = [str(name["name"] if isinstance(name, dict) else name) for name in names]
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


def _typed_table(columns: list[pl.Series], reading: Reading, declares_types: bool = True) -> RawTable:
    if not columns or columns[0].is_empty():
        raise unreadable("The file has no rows of data. Export it again, with its rows.")
    reading.check_shape(len(columns[0]), len(columns))
    names = distinct_names([cells.name for cells in columns], reading)
    named = {
        name: _as_text(cells) if reading.keeps_text(name) else cells for name, cells in zip(names, columns, strict=True)
    }
    return RawTable(named, declares_types=declares_types)
