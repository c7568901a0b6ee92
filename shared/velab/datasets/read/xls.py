"""Excel's old workbooks (.xls). xlrd reads them, since calamine gives error cells as blanks."""

import io
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any

from velab.datasets.options import ReadOptions
from velab.datasets.read import isolated, sheets
from velab.datasets.read.tidy import RawTable
from velab.datasets.sheet_errors import error_text
from velab.errors import InputError
from velab.limits import Limits


def read(file: IO[bytes], options: ReadOptions, limits: Limits) -> RawTable:
    return isolated.read(_read, "xls workbook", file, options, limits)


def _read(path: Path, options: ReadOptions, limits: Limits) -> RawTable:
    import xlrd  # Only the child process loads it.

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return error_text(xlrd.error_text_from_code.get(cell.value, ""))
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_958_466:  # The year 10000.
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            if cell.value < 1:
                return moment.time()
            return moment if cell.value % 1 else moment.date()
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def shape(sheet: Any) -> tuple[int, int]:
        """Without the cells that have only a format."""
        rows = (sheet.row_values(row) for row in range(sheet.nrows))
        filled = [sum(cell != "" for cell in row) for row in rows]
        return sum(map(bool, filled)), max(filled, default=0)

    def load(sheet: Any) -> tuple[sheets.Cells, Sequence[sheets.Merge]]:
        sheets.check_shape(sheet.nrows, sheet.ncols, limits)
        rows = [[value(cell) for cell in row] for row in sheet.get_rows()]
        limits.check_unpacked(sum(len(c) for row in rows for c in row if isinstance(c, str)))
        merges = [((a, c), (b - 1, d - 1)) for a, b, c, d in sheet.merged_cells]
        return [row + [""] * (sheet.ncols - len(row)) for row in rows], merges

    try:
        book = xlrd.open_workbook(
            path,
            logfile=io.StringIO(),
            formatting_info=True,
            ragged_rows=True,
            encoding_override=options.encoding,
        )
    except xlrd.XLRDError as error:
        if "encrypted" not in str(error) and "find workbook" not in str(error):
            raise
        reason = "this is a password-protected workbook, or an Office file that is no workbook."
        raise InputError("", f"{reason} Save the table as CSV or xlsx, with no password.") from None
    found = [
        sheets.Worksheet(s.name, not s.visibility, partial(shape, s), partial(load, s))
        for s in book.sheets()
    ]
    return sheets.table("xls", found, options)
