"""What the formats share."""

import posixpath
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.parsers import expat

Cell = tuple[int, int]  # its row and column, from 0
Attributes = dict[str, str]


@dataclass(slots=True)
class VoidCells:
    errors: list[Cell] = field(default_factory=list)
    uncalculated: list[Cell] = field(default_factory=list)


def related_part(archive: zipfile.ZipFile, workbook: str, relation: str) -> bytes:
    relations = ElementTree.fromstring(archive.read(f"xl/_rels/{workbook}.rels"))
    target = next(entry.attrib["Target"] for entry in relations if entry.get("Id") == relation)
    name = posixpath.normpath(posixpath.join("/xl", target)).lower()
    return archive.read(next(part for part in archive.namelist() if f"/{part.lower()}" in (name, name[3:])))


def local_name(name: str) -> str:
    return name.rpartition("}")[2].rpartition(":")[2]


def parse_xml(
    content: bytes, start: Callable[[str, Attributes], None], end: Callable[[str], None], text: Callable[[str], None]
) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    parser.Parse(content, True)
