"""Workbooks in each format, with a sheet of notes first and the table from B2 of the second."""

import io
import struct
import zipfile

import xlsxwriter
import xlwt

ERROR, FAILED_FORMULA, UNCALCULATED, ZERO_FORMULA = (object() for _ in range(4))
PACKAGE = "http://schemas.openxmlformats.org/package/2006/relationships"


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def edited(content, part, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new)})


def _placed(rows):
    return [(row, column, value) for row, values in enumerate(rows, 1) for column, value in enumerate(values, 1)]


def xlsx(rows, shown="General"):
    """`shown` is the number format of the first column."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        book.add_worksheet("Notes").write_formula("A1", "=1/0", None, "#DIV/0!")
        sheet, style = book.add_worksheet("Data"), book.add_format({"num_format": shown})
        for row, column, value in _placed(rows):
            if value in (ERROR, FAILED_FORMULA, UNCALCULATED, ZERO_FORMULA):
                sheet.write_formula(row, column, "=1/0", None, "#DIV/0!" if value in (ERROR, FAILED_FORMULA) else 0)
            else:
                sheet.write(row, column, value, style if column == 1 else None)
    return content.getvalue()


def xls(rows, shown="General"):
    book, content = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Notes").row(0).set_cell_error(0, "#REF!")
    sheet = book.add_sheet("Data")
    for row, column, value in _placed(rows):
        if value is ERROR:
            sheet.row(row).set_cell_error(column, "#DIV/0!")
        elif value in (FAILED_FORMULA, UNCALCULATED):
            sheet.write(row, column, xlwt.Formula("1/0"))
        else:
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=shown if column == 1 else "General"))
    book.save(content)
    if any(FAILED_FORMULA in values for values in rows):
        return content.getvalue().replace(b"\x03\0\0\0\0\0\xff\xff", b"\x02\0\x07\0\0\0\xff\xff")
    return content.getvalue()


def _record(kind, body=b""):
    return (bytes([kind & 0x7F | 0x80, kind >> 7]) if kind > 127 else bytes([kind])) + bytes([len(body)]) + body


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _xlsb_sheet(rows):
    records = [_record(129), _record(148, struct.pack("<4I", 1, len(rows), 1, len(rows[0]))), _record(145)]
    for row, column, value in _placed(rows):
        if column == 1:
            records.append(_record(0, struct.pack("<I", row) + bytes(13)))
        cell = struct.pack("<II", column, 0)
        if value in (ERROR, FAILED_FORMULA):
            records.append(_record(3, cell + b"\x07") if value is ERROR else _record(11, cell + b"\x07" + bytes(10)))
        elif isinstance(value, str):
            records.append(_record(6, cell + _wide(value)))
        else:
            records.append(_record(5, cell + struct.pack("<d", value)))
    return b"".join([*records, _record(146), _record(130)])


def xlsb(rows):
    names = {"Notes": 7, "Data": 3}
    sheets = [_record(156, struct.pack("<II", 0, n) + _wide(f"rId{n}") + _wide(name)) for name, n in names.items()]
    links = "".join(f'<Relationship Id="rId{n}" Target="worksheets/sheet{n}.bin"/>' for n in names.values())
    return zipped(
        {
            "xl/workbook.bin": b"".join(
                [_record(131), _record(143), *sheets, _record(144), _record(157), _record(132)]
            ),
            "xl/_rels/workbook.bin.rels": f'<Relationships xmlns="{PACKAGE}">{links}</Relationships>',
            "xl/worksheets/sheet7.bin": _xlsb_sheet([[ERROR]]),
            "xl/worksheets/sheet3.bin": _xlsb_sheet(rows),
        }
    )


def _ods_cell(value):
    failed = 'table:formula="of:=1/0" office:value-type="string" office:string-value=""'
    if value in (ERROR, FAILED_FORMULA):  # as LibreOffice writes it, and without its own attribute
        attributes, shown = failed + ' calcext:value-type="error"' * (value is ERROR), "#DIV/0!"
    elif value is UNCALCULATED:
        return '<table:table-cell table:formula="of:=1+1"/>'
    elif value is ZERO_FORMULA:
        attributes, shown = 'table:formula="of:=1-1" office:value-type="float" office:value="0"', 0
    elif isinstance(value, str) and value.startswith("PT"):
        attributes, shown = f'office:value-type="time" office:time-value="{value}"', ""
    elif isinstance(value, str):
        attributes, shown = 'office:value-type="string"', value
    else:
        attributes, shown = f'office:value-type="float" office:value="{value}"', value
    return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"


def ods(rows, manifest=""):
    def table(name, rows):
        lines = ("".join(["<table:table-cell/>", *map(_ods_cell, values)]) for values in [[], *rows])
        body = "".join(f"<table:table-row>{line}</table:table-row>" for line in lines)
        return f'<table:table table:name="{name}">{body}</table:table>'

    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    tables = table("Notes", [[ERROR]]) + table("Data", rows)
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f'<manifest:manifest xmlns:manifest="urn:manifest">{manifest}</manifest:manifest>',
            "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
        }
    )
