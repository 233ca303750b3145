"""The report as a Word document, in Word's own styles, so that a protocol's template restyles what is pasted."""

import io
import re
from typing import Any

from riskset.reports.plots.canvas import Plot
from riskset.reports.printing import Printed
from riskset.reports.report import Report

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TEXT_CM, _MOST_HEIGHT_CM = 17.0, 22.0
_WIDE = 7  # columns


def as_docx(report: Report) -> bytes:
    document = _blank(report.title)
    document.add_heading(_text(report.title), 0)
    document.add_paragraph().add_run(_text(report.headline)).bold = True
    _add_facts(document, report.facts)
    document.add_paragraph(_text(report.paragraph))
    for warning in report.warnings:
        document.add_paragraph(_text(f"Warning: {warning}"), "List Bullet")
    if report.opening:
        document.add_heading(report.opening.title, 2)
        _add_table(document, report.opening)
    for plot in report.plots[:1]:
        _add_plot(document, plot)
    document.add_heading("Results", 1)
    for table in report.tables:
        document.add_heading(_text(table.title), 2)
        _add_table(document, table)
    for plot in report.plots[1:]:
        _add_plot(document, plot)
    document.add_heading("Method", 1)
    for method in report.methods:
        document.add_paragraph(method)
    if report.inputs:
        document.add_heading("Inputs", 1)
        _add_table(document, report.inputs)
    document.add_heading("Appendix: the request", 1)
    _add_facts(document, report.record)
    document.add_paragraph(_text(report.request), "macro")
    content = io.BytesIO()
    document.save(content)
    return content.getvalue()


def _blank(title: str) -> Any:
    from docx import Document
    from docx.shared import Cm, Pt

    document: Any = Document()
    page = document.sections[0]
    page.page_width, page.page_height = Cm(21), Cm(29.7)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm(2)
    document.styles["macro"].font.size = Pt(8)
    properties = document.core_properties
    properties.title, properties.author, properties.comments = title, "riskset", ""
    return document


def _add_facts(document: Any, facts: dict[str, str]) -> None:
    if facts:
        paragraph = document.add_paragraph()
        for index, (name, text) in enumerate(facts.items()):
            paragraph.add_run(_text(("\n" if index else "") + f"{name}: ")).italic = True
            paragraph.add_run(_text(text))


def _add_plot(document: Any, plot: Plot) -> None:
    from docx.shared import Cm

    paragraph = document.add_paragraph()
    paragraph.paragraph_format.keep_with_next = True
    picture = paragraph.add_run().add_picture(io.BytesIO(plot.render("png")), width=Cm(_TEXT_CM - 1))
    if picture.height > (most := Cm(_MOST_HEIGHT_CM)):
        picture.width, picture.height = picture.width * most // picture.height, most
    document.add_paragraph(_text(f"{plot.title}. {plot.caption}"), "Caption")


def _add_table(document: Any, table: Printed) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.shared import Cm, Pt

    grid = document.add_table(0, len(table.header), "Table Grid")
    size = Pt(7 if len(table.header) > _WIDE else 9)
    lengths = [
        2 + max(*map(len, heading.split() or [""]), *(min(len(cell), 40) for cell in cells), 4)
        for heading, *cells in zip(table.header, *table.rows, strict=True)
    ]
    for column, length in zip(grid.columns, lengths, strict=True):
        column.width = Cm(_TEXT_CM * length / sum(lengths))
    for texts in (table.header, *table.rows):
        for cell, text, numeric in zip(grid.add_row().cells, texts, table.numeric, strict=True):
            paragraph = cell.paragraphs[0]
            run = paragraph.add_run(_text(text))
            run.font.size, run.bold = size, texts is table.header
            if numeric:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    grid.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))  # repeats it on every page
    more = f" {table.more:,} more rows are in the CSV and Excel exports." if table.more else ""
    document.add_paragraph().add_run(_text((table.note + more).strip())).font.size = Pt(9)


def _text(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)
