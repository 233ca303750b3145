"""From a file to a table. The format is told from the content, as names and extensions often mislead."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from riskset.engine.data.table import Table
from riskset.engine.errors import RisksetError, listed, quoted
from riskset.uploads.columns import RawTable, typed_columns
from riskset.uploads.delimited import read_delimited
from riskset.uploads.json_files import read_json
from riskset.uploads.options import Reading, unreadable
from riskset.uploads.summary import TableSummary, summarise
from riskset.uploads.typed_files import read_parquet, read_statistical
from riskset.uploads.workbooks import read_workbook

Reader = Callable[[Path, Reading], RawTable]

# After any byte-order mark, code fence or comment lines; NULs are the other halves of UTF-16.
JSON_START = rb'(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?((```|//)[^\n]*\n)*[\s\0]*(\{[\s\0]*["}/]|\[[\s\0]*[{\[\]/])'
# A format's name, the pattern of its first bytes, and its reader.
FORMATS: tuple[tuple[str, bytes, Reader], ...] = (
    ("an Excel workbook", rb"PK\x03\x04|\xd0\xcf\x11\xe0", read_workbook),
    ("a Parquet file", rb"PAR1[\x00-\x1f]", read_parquet),
    ("a SAS transport file", rb"HEADER RECORD\*{7}LIB", partial(read_statistical, kind="xport")),
    ("a SAS dataset", rb"\x00{12}\xc2\xea\x81\x60", partial(read_statistical, kind="sas7bdat")),
    ("a Stata file", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", partial(read_statistical, kind="dta")),
    ("an SPSS file", rb"\$FL[23]", partial(read_statistical, kind="sav")),
    ("an SPSS portable file", rb".{40}ASCII SPSS PORT FILE", partial(read_statistical, kind="por")),
    ("JSON", JSON_START, read_json),
    ("delimited text", rb"", read_delimited),
)
COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
FOREIGN = {
    rb"\*\*COMPRESSED\*\*": "This was written by PROC CPORT, which only SAS reads. Export it with the XPORT engine.",
    rb"(?s).{8}ENCRYPTEDSAV": "The SPSS file is protected by a password. Save a copy without one.",
    rb"%PDF": "This is a PDF. Upload the table that it was made from, as CSV or Excel.",
    rb"RD[AX]\d\n|X\n\0\0\0": "This is R's own format. Save the data frame with write.csv.",
    rb"(?i)(\xef\xbb\xbf)?\s*(<(!doctype|\?xml|html|head|meta|table)\b|mime-version:)": (
        "This is a web page or XML, whatever its name. Open it in a spreadsheet program, and save it as xlsx or CSV."
    ),
}
WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml", "encrypted-package"}


def read_table(path: Path, reading: Reading) -> tuple[Table, TableSummary]:
    with tempfile.TemporaryDirectory() as folder:
        what = "an archive"
        try:
            path = _unpacked(path, Path(folder) / "unpacked", reading)
            start = _start(path)
            for pattern, cure in FOREIGN.items():
                if re.match(pattern, start):
                    raise unreadable(cure)
            what, _, reader = next(entry for entry in FORMATS if re.match(entry[1], start, re.DOTALL))
            raw = reader(path, reading)
        except (RisksetError, MemoryError):
            raise
        except Exception as error:  # each library has errors of its own for a damaged file
            if isinstance(error, OSError) and error.errno:
                raise
            raise unreadable(f"The file starts as {what} but is damaged or cut short. Save it again.") from error
        columns = typed_columns(raw, reading)
    table = Table({name: values for name, (_, values) in columns.items()})
    for name in reading.options.text_columns:
        table.require(name, "/text_columns")
    known = {
        name: {"type": kind, "label": raw.labels.get(name), "value_labels": raw.value_labels.get(name)}
        for name, (kind, _) in columns.items()
    }
    return table, summarise(table, reading.warnings, known)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1024)


def _unpacked(path: Path, target: Path, reading: Reading) -> Path:
    """The file itself, or what it holds if it is an archive."""
    start = _start(path)
    for pattern, opened in COMPRESSIONS.items():
        if re.match(pattern, start):
            with opened(path) as source:
                path = _copied(source, target, reading)
    if _start(path).startswith(b"PK\x03\x04") and path != target:
        with zipfile.ZipFile(path) as archive:
            if not WORKBOOK_PARTS & set(archive.namelist()):
                with archive.open(_member(archive, reading)) as source:
                    path = _copied(source, target, reading)
    return path


def _member(archive: zipfile.ZipFile, reading: Reading) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    wanted = reading.options.sheet
    chosen = [
        member for member in members if wanted in (member.filename, PurePosixPath(member.filename).name)
    ] or members
    if len(chosen) != 1:
        names = listed([member.filename for member in members]) or "nothing"
        raise unreadable(f"The archive holds {names}. Zip one table alone, or name it in the option sheet.", "sheet")
    if chosen[0].flag_bits & 1:
        raise unreadable(f"{quoted(chosen[0].filename)} is protected by a password. Zip it without one.")
    reading.check_bytes(chosen[0].file_size)
    return chosen[0]


def _copied(source: IO[bytes], target: Path, reading: Reading) -> Path:
    with target.open("wb") as file:
        while block := source.read(1 << 20):
            reading.check_bytes(file.tell() + len(block))
            file.write(block)
    return target
