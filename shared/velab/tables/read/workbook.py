"""Excel workbooks (.xlsx)."""

import re
import zipfile
from datetime import date, time
from itertools import chain, islice
from typing import IO, Any

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from velab.errors import InputError, RunWarning, listing, not_one_of, quote
from velab.limits import Limits
from velab.tables.column import as_text
from velab.tables.dataset import Reading
from velab.tables.options import ReadOptions, how_to_set
from velab.tables.read import header
from velab.tables.read.tidy import RawTable, columns_of

# The address of a cell that has content: empty, formatted ones close themselves.
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""")
# A workbook's cell takes this many times the memory of a CSV's while it is being read.
_CELL_WEIGHT = 10
_DAMAGED = "the workbook is damaged or cut short. Save it again as xlsx or CSV."


def _check_size(file: IO[bytes], limits: Limits) -> None:
    """The parser fills the whole rectangle around a sheet's cells, so measure it first."""
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            reason = "this is a zip archive but no xlsx workbook. Save the table as CSV or xlsx."
            raise InputError("", reason)
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            rows, last, tail = 0, b"", b""
            with archive.open(member) as content:
                while piece := content.read(2**20):
                    if found := _CELL.findall(tail + piece):
                        letters, numbers = zip(*found, strict=True)
                        rows = max(rows, *map(int, set(numbers)))
                        last = max(last, *set(letters), key=lambda name: (len(name), name.upper()))
                    tail = piece[-200:]
            columns = sum(26**i * (letter - 64) for i, letter in enumerate(last.upper()[::-1]))
            limits.check("max_columns", columns, "", "columns")
            limits.check_cells(rows, columns, _CELL_WEIGHT)


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    return cell.isoformat() if isinstance(cell, date | time) else as_text(cell)


def _sheet_name(book: CalamineWorkbook, wanted: str | None, warnings: list[RunWarning]) -> str:
    if wanted is not None:
        for name in book.sheet_names:
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        raise InputError("sheet", not_one_of(wanted, "a sheet of this workbook", book.sheet_names))
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    sheets = ((name, book.get_sheet_by_name(name)) for name in visible)
    shapes = {name: (sheet.height, sheet.width) for name, sheet in sheets if sheet.height}
    # A cover sheet, or one of notes, has a single column or row.
    tables = [name for name, shape in shapes.items() if min(shape) > 1] or list(shapes)
    if not tables:
        raise InputError("", "the workbook is empty.")
    if others := [name for name in shapes if name != tables[0]]:
        message = f"The sheet {quote(tables[0])} was read, and not {listing(map(quote, others))}."
        warnings.append(RunWarning("other_sheets", f"{message} {how_to_set('sheet')}"))
    return tables[0]


def read(file: IO[bytes], options: ReadOptions, limits: Limits) -> RawTable:
    warnings: list[RunWarning] = []
    try:
        _check_size(file, limits)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        name = _sheet_name(book, options.sheet, warnings)
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # The zip reader has many errors, and a Rust panic is no `Exception`.
        raise InputError("", _DAMAGED) from None
    rows = ([_text(cell) for cell in row] for row in cells)
    sample = list(islice(rows, header.SAMPLE_ROWS))
    start = header.choose(sample, options.header_row)
    columns = columns_of(chain(sample[start + 1 :], rows), len(sample[start]))
    reading = Reading("xlsx", sheet=name, header_row=start + 1)
    return RawTable(sample[start], columns, reading, warnings)
