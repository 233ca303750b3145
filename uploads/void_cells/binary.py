"""Excel's binary workbooks, xls and xlsb: runs of records, each a type, a size and a body."""

import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path

import olefile

from riskset.uploads.void_cells.parts import VoidCells, related_part

XLS_FORMULA, XLS_END, XLS_PASSWORD, XLS_SHEET, XLS_FLAG_OR_ERROR, XLS_START = 0x06, 0x0A, 0x2F, 0x85, 0x205, 0x809
XLS_CALCULATE_ON_LOAD = 2
XLS_EMPTY_TEXT = b"\x03\0\0\0\0\0\xff\xff"
XLSB_ROW, XLSB_ERROR, XLSB_FORMULA_ERROR, XLSB_SHEET = 0, 3, 11, 156


def xls_stream(path: Path) -> bytes:
    with olefile.OleFileIO(str(path)) as storage:
        return storage.openstream("Workbook" if storage.exists("Workbook") else "Book").read()


def xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Of the part that starts `at`, through any charts within it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == XLS_START) - (kind == XLS_END)
        if not depth:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def in_xls(stream: bytes, sheet: int) -> VoidCells:
    starts = [int.from_bytes(body[:4], "little") for kind, body in xls_records(stream, 0) if kind == XLS_SHEET]
    void, placeholders, calculated = VoidCells(), [], False
    for kind, body in xls_records(stream, starts[sheet]):
        if kind == XLS_FLAG_OR_ERROR and body[7]:
            void.errors.append(struct.unpack_from("<HH", body))
        elif kind == XLS_FORMULA:
            row, column, _, result, flags = struct.unpack_from("<HHH8sH", body)
            if result[0] == 2 and result[6:] == b"\xff\xff":
                void.errors.append((row, column))
            elif result == XLS_EMPTY_TEXT or (not any(result) and flags & XLS_CALCULATE_ON_LOAD):
                placeholders.append((row, column))
            else:
                calculated = True
    if not calculated:  # beside real results, an empty text or a 0 is one too
        void.uncalculated += placeholders
    return void


def _xlsb_records(part: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0

    def number() -> int:
        """Seven bits a byte, the lowest first."""
        nonlocal at
        value = shift = 0
        while part[at] & 0x80:
            value, shift, at = value | (part[at] & 0x7F) << shift, shift + 7, at + 1
        at += 1
        return value | part[at - 1] << shift

    while at < len(part):
        kind, size = number(), number()
        yield kind, part[at : at + size]
        at += size


def in_xlsb(archive: zipfile.ZipFile, sheet: int) -> VoidCells:
    entry = [body for kind, body in _xlsb_records(archive.read("xl/workbook.bin")) if kind == XLSB_SHEET][sheet]
    relation = entry[12 : 12 + 2 * int.from_bytes(entry[8:12], "little")].decode("utf-16-le")
    void, row = VoidCells(), 0
    for kind, body in _xlsb_records(related_part(archive, "workbook.bin", relation)):
        if kind == XLSB_ROW:
            row = int.from_bytes(body[:4], "little")
        elif kind in (XLSB_ERROR, XLSB_FORMULA_ERROR):
            void.errors.append((row, int.from_bytes(body[:4], "little")))
    return void
