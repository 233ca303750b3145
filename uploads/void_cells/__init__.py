"""A sheet's cells that hold no value: errors, and formulas that were never calculated.

Calamine reads them as empty or as 0, so they are looked up in the file itself.
"""

import zipfile
from pathlib import Path

import olefile

from riskset.uploads.void_cells.binary import XLS_PASSWORD, in_xls, in_xlsb, xls_records, xls_stream
from riskset.uploads.void_cells.ods import in_ods
from riskset.uploads.void_cells.parts import Cell, VoidCells
from riskset.uploads.void_cells.xlsx import in_xlsx

__all__ = ["Cell", "VoidCells", "has_password", "void_cells"]


def has_password(path: Path) -> bool:
    if olefile.isOleFile(str(path)):
        with olefile.OleFileIO(str(path)) as storage:
            if storage.exists("EncryptedPackage"):
                return True
        return any(kind == XLS_PASSWORD for kind, _ in xls_records(xls_stream(path), 0))
    with zipfile.ZipFile(path) as archive:
        manifest = "META-INF/manifest.xml"
        return manifest in archive.namelist() and b"encryption-data" in archive.read(manifest)


def void_cells(path: Path, sheet: int) -> VoidCells:
    """`sheet` counts from 0, in the workbook's order."""
    if olefile.isOleFile(str(path)):
        return in_xls(xls_stream(path), sheet)
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return in_xlsx(archive, sheet)
        if "xl/workbook.bin" in archive.namelist():
            return in_xlsb(archive, sheet)
        return in_ods(archive.read("content.xml"), sheet)
