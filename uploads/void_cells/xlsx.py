"""Excel's XML workbooks: xlsx and xlsm."""

import re
import zipfile
from collections import defaultdict
from xml.etree import ElementTree

from xlsxwriter.utility import xl_cell_to_rowcol

from riskset.uploads.void_cells.parts import Attributes, Cell, VoidCells, local_name, parse_xml, related_part


def in_xlsx(archive: zipfile.ZipFile, sheet: int) -> VoidCells:
    elements = list(ElementTree.fromstring(archive.read("xl/workbook.xml")).iter())
    entry = [element for element in elements if local_name(element.tag) == "sheet"][sheet]
    content = related_part(archive, "workbook.xml", next(v for k, v in entry.attrib.items() if local_name(k) == "id"))
    if not any(re.search(mark, content) for mark in (rb"<f[ />]", rb":f[ />]", rb"t=[\"']e[\"']")):
        return VoidCells()
    scan = _XlsxSheet()
    parse_xml(content, scan.start, scan.end, scan.text)
    # A program that cannot calculate stores 0 for every result, and asks Excel to calculate as it opens the file.
    if any(element.get("fullCalcOnLoad") in ("1", "true") for element in elements):
        for column in scan.zeros.keys() - scan.calculated:
            scan.void.uncalculated += scan.zeros[column]
    return scan.void


class _XlsxSheet:
    def __init__(self) -> None:
        self.void = VoidCells()
        self.zeros: dict[int, list[Cell]] = defaultdict(list)
        self.calculated: set[int] = set()
        self.row = self.column = -1
        self.kind = self.inside = self.value = ""
        self.is_formula = False

    def start(self, name: str, attributes: Attributes) -> None:
        self.inside = name = name.rpartition(":")[2]
        if name == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif name == "c":
            self.row, self.column = (
                xl_cell_to_rowcol(attributes["r"]) if "r" in attributes else (self.row, self.column + 1)
            )
            self.kind, self.value, self.is_formula = attributes.get("t", "n"), "", False
        elif name == "f":
            self.is_formula = True

    def text(self, text: str) -> None:
        if self.inside == "v":
            self.value += text.strip()

    def end(self, name: str) -> None:
        self.inside, cell = "", (self.row, self.column)
        if name.rpartition(":")[2] != "c":
            return
        if self.kind == "e":
            self.void.errors.append(cell)
        elif self.is_formula and self.kind == "n" and not self.value:
            self.void.uncalculated.append(cell)
        elif self.is_formula and self.kind == "n" and self.value in ("0", "0.0"):
            self.zeros[self.column].append(cell)
        elif self.is_formula:
            self.calculated.add(self.column)
