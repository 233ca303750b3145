"""Formats that name and type their columns: SAS, Stata, SPSS and Parquet."""

import mmap
from collections.abc import Sequence
from datetime import date, time
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from riskset.engine.data.table import level_name
from riskset.engine.errors import quoted
from riskset.uploads.columns import RawTable
from riskset.uploads.durations import DAY_SECONDS, ELAPSED, TIME_OF_DAY, warn_of_days
from riskset.uploads.layout import distinct_names
from riskset.uploads.options import Reading, unreadable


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
    formats = {name: shown for name, shown in about.original_variable_types.items() if shown}
    if timed := [name for name, shown in formats.items() if ELAPSED.fullmatch(shown) or TIME_OF_DAY.fullmatch(shown)]:
        # The reader makes these a time of day, which wraps at 24 hours.
        counts, _ = read(
            path, output_format="dict", row_limit=most, usecols=timed, disable_datetime_conversion=True, **encoding
        )
        data |= _durations(counts, formats, reading)
    value_labels = {
        name: {level_name(code): label for code, label in labels.items()}
        for name, labels in about.variable_value_labels.items()
    }
    columns = [_series(name, data.pop(name)) for name in list(data)]
    if reading.options.value_labels:
        columns = [
            as_text(cells).replace(value_labels[cells.name]) if cells.name in value_labels else cells
            for cells in columns
        ]
    table = typed_table(columns, reading)
    table.labels = {name: label for name, label in about.column_names_to_labels.items() if label}
    table.value_labels = {} if reading.options.value_labels else value_labels
    return table


def _durations(counts: dict[str, Any], formats: dict[str, str], reading: Reading) -> dict[str, Any]:
    """In days. A time of day stays one, unless it runs past the day."""
    durations = {}
    for name, values in counts.items():
        days = np.array(values, float) / (1000 * DAY_SECONDS if formats[name].startswith("%") else DAY_SECONDS)
        if ELAPSED.fullmatch(formats[name]) or ((days < 0) | (days >= 1)).any():
            durations[name] = days.tolist()
            warn_of_days(quoted(name), reading)
    return durations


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


def as_text(cells: pl.Series) -> pl.Series:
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
            warn_of_days(quoted(name), reading)
            cells = cells.dt.total_microseconds() / (1e6 * DAY_SECONDS)
        elif not (kind.is_numeric() or kind == pl.Boolean):
            cells = cells.cast(pl.String)
            text_bytes += cells.str.len_bytes().cast(pl.Int64).sum()  # type: ignore[assignment]
            reading.check_bytes(text_bytes, "Unpacked, the file's text")
        columns.append(cells)
    return typed_table(columns, reading)


def typed_table(columns: list[pl.Series], reading: Reading) -> RawTable:
    if not columns or columns[0].is_empty():
        raise unreadable("The file has no rows of data. Export it again, with its rows.")
    reading.check_shape(len(columns[0]), len(columns))
    names = distinct_names([cells.name for cells in columns], reading)
    named = {
        name: as_text(cells) if reading.keeps_text(name) else cells for name, cells in zip(names, columns, strict=True)
    }
    return RawTable(named, declared=set(named))
