"""CSV, TSV and their kin: the encoding, the delimiter, and rows of cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from riskset.uploads.cells import kind_of
from riskset.uploads.columns import RawTable
from riskset.uploads.layout import SAMPLE_ROWS, Row, table_from
from riskset.uploads.options import Reading, unreadable

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
DELIMITERS = "\t;|,"  # a tie goes to the one that is rarest inside a value
LONGEST_LINE = 4_000_000
SEPARATOR_LINE = re.compile(r'"?sep=([^"\r\n\0])"?[;,\t]*\s*', re.I)
SPACE_AFTER_QUOTE = re.compile(r'" +(?=[,;\t|]|\s*$)')
CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_delimited(path: Path, reading: Reading) -> RawTable:
    encoding = text_encoding(path, reading)
    try:
        with path.open(encoding=encoding) as file:
            lines = _cleaned(iter(lambda: file.readline(LONGEST_LINE), ""))
            top = list(islice(lines, SAMPLE_ROWS))
            start = "".join(line[:1000] for line in top[:20])
            if 20 * len(CONTROL.findall(start)) > len(start) or start.lstrip().startswith(("<?xml", "<html", "<!DOC")):
                raise unreadable(
                    "This is no table in a known format. Save it as CSV, Excel, SAS (xpt or sas7bdat), Stata, SPSS, "
                    "Parquet or JSON; for text in an unusual encoding, give the option encoding."
                )
            if declared := top and SEPARATOR_LINE.fullmatch(top[0]):
                top[0] = "\n"
            delimiter = reading.options.delimiter or (declared[1] if declared else _delimiter(top))
            return table_from(_rows(chain(top, lines), delimiter), reading, delimiter)
    except UnicodeError:
        raise unreadable(f"The file is not {encoding} text throughout. Give the option encoding.", "encoding") from None


def text_encoding(path: Path, reading: Reading) -> str:
    if reading.options.encoding:
        return reading.options.encoding
    with path.open("rb") as file:
        start = file.read(4096)
        for mark, encoding in BYTE_ORDER_MARKS:
            if start.startswith(mark):
                return encoding
        for nuls, others, encoding in ((start[1::2], start[::2], "utf-16-le"), (start[::2], start[1::2], "utf-16-be")):
            if 2 * nuls.count(0) > len(nuls) > 10 * others.count(0):
                return encoding
        file.seek(0)
        decoder = codecs.getincrementaldecoder("utf-8")()
        for block in chain(iter(lambda: file.read(1 << 20), b""), [b""]):
            try:
                decoder.decode(block, final=not block)
            except UnicodeDecodeError:
                encoding = _legacy_encoding(block)
                message = f"The file is not UTF-8, and is read as {encoding}."
                reading.warn("encoding_guessed", f"{message} If letters look wrong, give the option encoding.")
                return encoding
    return "utf-8"


def _legacy_encoding(block: bytes) -> str:
    """Accents stand alone in Western text, on which detectors guess badly; other scripts come in runs."""
    runs = re.findall(rb"[\x80-\xff]+", block)
    if sum(map(len, runs)) > 2 * len(runs):
        from charset_normalizer import from_bytes

        likely = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1255", "cp1256", "cp1252"]
        if best := from_bytes(
            b" ".join(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", block[:99_999])), cp_isolation=likely
        ).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", block) else "windows-1252"


def _cleaned(lines: Iterable[str]) -> Iterator[str]:
    for line in lines:
        if len(line) >= LONGEST_LINE:
            raise unreadable(f"A line is over {LONGEST_LINE:,} characters long. Save the table with one row a line.")
        if line.startswith(("```", "\x1a")):  # a pasted code fence, or the end-of-file mark of DOS
            line = "\n"
        line = line.removeprefix("\ufeff")
        yield SPACE_AFTER_QUOTE.sub('"', line) if '" ' in line else line


def _rows(lines: Iterable[str], delimiter: str, strict: bool = True) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        if strict:
            raise unreadable(
                f"Row {number} opens a quotation mark that does not close at the end of its value, or holds a value "
                "too long to read. Close it, and write a quotation mark inside a value twice."
            ) from None


def _delimiter(lines: list[str]) -> str:
    merits = {delimiter: _merit(lines, delimiter) for delimiter in DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    return " " if merits[best] < 0.5 and _merit(lines, " ") > 1.2 else best if merits[best] else ","


def _merit(lines: list[str], delimiter: str) -> float:
    """The share of rows with the usual number of fields, plus half the share of their fields that are values."""
    rows = [row.cells for row in _rows(lines, delimiter, strict=False)]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths:
        return 0
    ((width, count),) = widths.most_common(1)
    cells = [cell for row in [row for row in rows if len(row) == width][-20:] for cell in row[:100]]
    return count / len(rows) * (1 + sum(kind_of(cell) != "words" for cell in cells) / len(cells) / 2)
