"""The stored form of a table: a zip archive with a member for each column.

`table.json` holds the format's number and the names. Column i is `i.f8` (little-endian doubles), or
`i.json` (its distinct texts) with `i.i4` (each row's place among them).
"""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.table import Table, is_text

FORMAT = 1


def pack(table: Table) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("table.json", json.dumps({"format": FORMAT, "columns": list(table.columns)}))
        for index, values in enumerate(table.columns.values()):
            if is_text(values):
                places = {text: place for place, text in enumerate(dict.fromkeys(values))}
                archive.writestr(f"{index}.json", json.dumps(list(places)))
                archive.writestr(f"{index}.i4", np.fromiter(map(places.__getitem__, values), "<i4").tobytes())
            else:
                archive.writestr(f"{index}.f8", values.astype("<f8").tobytes())
    return content.getvalue()


def unpack(content: bytes) -> Table:
    return Table(_PackedColumns(content))


class _PackedColumns(Mapping[str, Array]):
    """Unpacks a column when it is first asked for: a fit uses few of a study's columns."""

    def __init__(self, content: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        names = json.loads(self._archive.read("table.json"))["columns"]
        self._places = {name: index for index, name in enumerate(names)}
        self._members = set(self._archive.namelist())
        self._unpacked: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._unpacked:
            index, read = self._places[name], self._archive.read
            if f"{index}.f8" in self._members:
                self._unpacked[name] = np.frombuffer(read(f"{index}.f8"), "<f8").astype(float)
            else:
                texts = np.array(json.loads(read(f"{index}.json")), object)
                self._unpacked[name] = texts[np.frombuffer(read(f"{index}.i4"), "<i4")]
        return self._unpacked[name]

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
