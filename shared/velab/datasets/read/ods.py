"""LibreOffice's workbooks (.ods). Calamine drops their error cells and merged ranges."""

import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from velab.datasets.options import ReadOptions
from velab.datasets.read import sheets
from velab.datasets.read.tidy import RawTable
from velab.datasets.sheet_errors import UNSAVED, error_text
from velab.errors import InputError
from velab.limits import Limits

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_SPACES = (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break")


def _words(element: Element) -> Iterator[str]:
    yield " " if element.tag in _SPACES else element.text or ""
    for child in element:
        yield from _words(child)
        yield child.tail or ""


def _value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = "\n".join("".join(_words(line)) for line in cell.findall(f"{_TEXT}p"))
    is_formula = f"{_TABLE}formula" in cell.attrib
    if cell.get(_CALC_TYPE) == "error" or (is_formula and shown == "#N/A"):
        return error_text(shown)
    if is_formula and shown.startswith(("#", "Err:")):
        return shown
    if kind in ("float", "percentage", "currency"):
        number = cell.get(f"{_OFFICE}value")
        return float(number) if number else UNSAVED if is_formula else shown
    if kind == "date":
        written = cell.attrib[f"{_OFFICE}date-value"]
        return (datetime if "T" in written else date).fromisoformat(written)
    if kind == "boolean":
        return cell.attrib[f"{_OFFICE}boolean-value"].lower() in ("true", "1")
    if is_formula and kind is None and cell.find(f"{_TEXT}p") is None:
        return UNSAVED
    return shown or cell.get(f"{_OFFICE}string-value", "")


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)


@dataclass
class _Grid:
    """A sheet so far. One element may stand for a million rows, so blanks are only counted."""

    limits: Limits
    rows: sheets.Cells = field(default_factory=list)
    merges: list[sheets.Merge] = field(default_factory=list)
    next_row: int = 0
    width: int = 0

    def add(self, element: Element) -> int:
        """Add a row, and return the length of its text."""
        row: list[Any] = []
        position, times = 0, _count(element, "rows-repeated")
        for cell in element:
            repeats = _count(cell, "columns-repeated")
            if (value := _value(cell)) != "":
                self.width = max(self.width, position + repeats)
                sheets.check_shape(self.next_row + times, self.width, self.limits)
                row += [""] * (position - len(row)) + [value] * repeats
                down, across = (_count(cell, f"{side}-spanned") for side in ("rows", "columns"))
                if down * across > 1:
                    last = (self.next_row + down - 1, position + across - 1)
                    self.merges.append(((self.next_row, position), last))
            position += repeats
        if row:
            self.rows += [[]] * (self.next_row - len(self.rows)) + [row] * times
        self.next_row += times
        return times * sum(len(cell) for cell in row if isinstance(cell, str))

    def shape(self) -> tuple[int, int]:
        filled = [sum(cell != "" for cell in row) for row in self.rows if row]
        return len(filled), max(filled, default=0)

    def load(self) -> tuple[sheets.Cells, Sequence[sheets.Merge]]:
        return [row + [""] * (self.width - len(row)) for row in self.rows], self.merges


def read(archive: zipfile.ZipFile, options: ReadOptions, limits: Limits) -> RawTable:
    if b"encryption-data" in archive.read("META-INF/manifest.xml"):
        raise InputError("", "the workbook has a password. Save it without one.")
    found, hidden, grid, size, cells = [], set(), _Grid(limits), 0, 0
    with archive.open("content.xml") as content:
        for _, element in iterparse(content):
            if element.tag == f"{_TABLE}table-row":
                size += grid.add(element)
                limits.check_unpacked(size)
                element.clear()
            elif element.tag == f"{_STYLE}style":
                if any(part.get(f"{_TABLE}display") == "false" for part in element):
                    hidden.add(element.get(f"{_STYLE}name"))
            elif element.tag == f"{_TABLE}table":
                name, style = (element.get(f"{_TABLE}{key}", "") for key in ("name", "style-name"))
                found.append(sheets.Worksheet(name, style not in hidden, grid.shape, grid.load))
                cells += len(grid.rows) * grid.width
                limits.check_cells(cells, 1)
                grid = _Grid(limits)
                element.clear()
    return sheets.table("ods", found, options)
