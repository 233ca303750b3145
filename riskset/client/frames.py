"""Data frames into columns for JSON, and back."""

import math
from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Decimal
from importlib.util import find_spec
from typing import Any, Literal

from riskset.reports.tables import Columns

FrameLibrary = Literal["pandas", "polars"]


def to_columns(data: Any) -> Columns:
    """From a pandas or polars data frame, an Arrow table, a mapping of sequences, or a list of rows."""
    if isinstance(data, list | tuple):
        names = dict.fromkeys(name for row in data for name in row)
        data = {name: [row.get(name) for row in data] for name in names}
    elif hasattr(data, "to_pydict"):
        data = data.to_pydict()
    elif not isinstance(data, Mapping) and not hasattr(data, "columns"):
        raise TypeError(f"Give a data frame, columns, rows, a path or a dataset's id, not a {type(data).__name__}.")
    labels = list(data if isinstance(data, Mapping) else data.columns)
    if len(set(map(str, labels))) < len(labels):
        raise ValueError("Two columns have the same name. Rename one.")
    return {str(label): [_cell(value) for value in _values(data[label])] for label in labels}


def _values(column: Any) -> Any:
    if getattr(getattr(column, "dtype", None), "kind", None) in ("M", "m") and not hasattr(column, "to_list"):
        column = column.astype(f"{column.dtype.kind}8[us]")  # numpy gives nanoseconds as plain integers
    return column.to_list() if hasattr(column, "to_list") else column.tolist() if hasattr(column, "tolist") else column


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    return _cell(value.item()) if hasattr(value, "item") else str(value)


def from_polars(frame: Any, library: FrameLibrary | None) -> Any:
    """Through numpy, as polars' own way to pandas needs pyarrow."""
    return to_frame({column.name: column.to_numpy() for column in frame}, library) if _is_pandas(library) else frame


def _is_pandas(library: FrameLibrary | None) -> bool:
    return (library or ("pandas" if find_spec("pandas") else "polars")) == "pandas"


def to_frame(columns: Columns, library: FrameLibrary | None) -> Any:
    if _is_pandas(library):
        import pandas

        return pandas.DataFrame(columns)
    import polars

    return polars.DataFrame(columns, strict=False)
