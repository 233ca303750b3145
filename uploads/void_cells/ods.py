"""OpenDocument spreadsheets."""

import re

from riskset.uploads.void_cells.parts import Attributes, VoidCells, parse_xml


def in_ods(content: bytes, sheet: int) -> VoidCells:
    if b"formula=" not in content and b'"error"' not in content:
        return VoidCells()
    scan = _OdsSheet(sheet)
    parse_xml(content, scan.start, scan.end, scan.text)
    return scan.void


class _OdsSheet:
    CELLS = ("table:table-cell", "table:covered-table-cell")

    def __init__(self, wanted: int) -> None:
        self.void = VoidCells()
        self.wanted, self.sheet = wanted, -1
        self.rows = self.columns = range(0)
        self.cell: Attributes = {}
        self.shown, self.has_paragraph = "", False

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "table:table":
            self.sheet, self.rows = self.sheet + 1, range(0)
        elif name == "table:table-row":
            self.rows = range(self.rows.stop, self.rows.stop + int(attributes.get("table:number-rows-repeated", 1)))
            self.columns = range(0)
        elif name in self.CELLS:
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            self.columns = range(self.columns.stop, self.columns.stop + repeats)
            self.cell, self.shown, self.has_paragraph = attributes, "", False
        elif name == "text:p":
            self.has_paragraph = True

    def text(self, text: str) -> None:
        self.shown += text.strip()

    def end(self, name: str) -> None:
        if name not in self.CELLS or self.sheet != self.wanted:
            return
        kind, is_formula = self.cell.get("office:value-type"), "table:formula" in self.cell
        cells = ((row, column) for row in self.rows for column in self.columns)
        shows_error = is_formula and re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|Err:\d+", self.shown)
        if shows_error or "error" in (kind, self.cell.get("calcext:value-type")):
            self.void.errors += cells
        elif is_formula and not self.shown and self._lacks_result(kind):
            self.void.uncalculated += cells

    def _lacks_result(self, kind: str | None) -> bool:
        """An empty text, once calculated, has no type either, but it has a paragraph."""
        return (kind is None and not self.has_paragraph) or (kind == "float" and "office:value" not in self.cell)
