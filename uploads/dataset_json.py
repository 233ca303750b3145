"""What CDISC Dataset-JSON says of its own rows: their count, and each column's type and label."""

from typing import Any

import polars as pl

from riskset.engine.errors import listed, quoted
from riskset.uploads.cells import MISSING, WITH_POINT
from riskset.uploads.columns import RawTable
from riskset.uploads.durations import DAY_SECONDS, warn_of_days
from riskset.uploads.options import Reading, unreadable
from riskset.uploads.typed_files import as_text

NUMBERS = frozenset({"integer", "float", "double", "decimal"})
TEXTS = frozenset({"string", "uri", "date", "datetime", "time"})
CLOCK = r"^(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?$"


def as_one_document(content: Any) -> Any:
    """The NDJSON form and version 1.0, laid out as version 1.1. Any other JSON stays as it is."""
    if isinstance(content, list) and content and _is_heading(content[0]) and "rows" not in content[0]:
        return content[0] | {"rows": content[1:]}
    if not isinstance(content, dict):
        return content
    if _is_heading(content) and "data" not in content:
        return {"rows": []} | content
    parts = [content.get(part) for part in ("clinicalData", "referenceData")]
    groups = [group for part in parts if isinstance(part, dict) for group in part.get("itemGroupData", {}).values()]
    if len(groups) > 1:
        names = listed([group.get("name") for group in groups])
        raise unreadable(f"The file holds several datasets: {names}. Export the one you need on its own.")
    if not groups:
        return content
    columns = [item | {"dataType": item.get("type")} for item in groups[0]["items"]]
    return {"records": groups[0].get("records"), "columns": columns, "rows": groups[0].get("itemData", [])}


def _is_heading(content: Any) -> bool:
    columns = content.get("columns") if isinstance(content, dict) else None
    return isinstance(columns, list) and bool(columns) and all(isinstance(c, dict) and "name" in c for c in columns)


def declared_columns(content: Any) -> list[dict[str, Any]]:
    """Empty unless it is Dataset-JSON, which must have as many rows as it says."""
    if not _is_heading(content) or not isinstance(rows := content.get("rows"), list):
        return []
    if (records := content.get("records")) is not None and records not in (len(rows), str(len(rows))):
        message = f"The file declares {quoted(records)} records but holds {len(rows):,}: it is cut short or was edited."
        raise unreadable(f"{message} Export it again, or correct records.")
    if all(isinstance(row, dict) for row in rows) and rows:
        return []
    if stray := next((number for number, row in enumerate(rows, 1) if not isinstance(row, list)), None):
        raise unreadable(f"Row {stray} is not a list of values. Export the file again, with one dataset in it.")
    return content["columns"]


def apply_declarations(table: RawTable, declared: list[dict[str, Any]], reading: Reading) -> None:
    for (name, cells), about in zip(list(table.columns.items()), declared, strict=True):
        if isinstance(label := about.get("label"), str) and label:
            table.labels[name] = label
        kind = str(about.get("dataType")).lower()
        if reading.keeps_text(name):
            continue
        if kind in NUMBERS:
            table.columns[name] = _numbers(name, cells, reading)
        elif kind == "boolean" and cells.dtype.is_float() and cells.drop_nans().is_in([0.0, 1.0]).all():
            table.columns[name] = cells.fill_nan(None).cast(pl.Boolean)
        elif kind == "time" and about.get("targetDataType") == "integer" and (days := _days(cells)) is not None:
            table.columns[name] = days  # a SAS time, which its transport file would give in days too
            warn_of_days(quoted(name), reading)
        elif kind == "string" or (kind in TEXTS and cells.dtype == pl.String):
            table.columns[name] = as_text(cells)
            table.declared.add(name)


def _numbers(name: str, cells: pl.Series, reading: Reading) -> pl.Series:
    """Decimals are written as text, with a point, and any comma between thousands."""
    if cells.dtype != pl.String:
        return cells
    texts, signs = cells.fill_null("").str.strip_chars(), reading.options.missing_values
    missing = texts.is_in(["", *(MISSING if signs is None else signs)])
    numbers = texts.str.replace_all(",", "").cast(pl.Float64, strict=False)
    if (strange := ~missing & (numbers.is_null() | (texts.str.contains(",") & ~texts.str.contains(WITH_POINT)))).any():
        index = strange.arg_true()[0]
        message = (
            f"Row {index + 1} of {quoted(name)} holds {quoted(texts[index])}, but the column is declared a number."
        )
        raise unreadable(f"{message} Mend it, or give the option missing_values or text_columns.")
    return numbers.set(missing, None)


def _days(cells: pl.Series) -> pl.Series | None:
    texts = as_text(cells).fill_null("")
    if not (texts.str.contains(CLOCK) | (texts == "")).all():
        return None
    hours, minutes, seconds = (texts.str.extract(CLOCK, group).cast(pl.Float64) for group in (1, 2, 3))
    return (hours * 3600 + minutes * 60 + seconds.fill_null(0)) / DAY_SECONDS
