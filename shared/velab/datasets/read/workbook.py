"""Excel workbooks (.xlsx)."""

import re
import zipfile
from collections.abc import Sequence
from functools import partial
from tempfile import TemporaryFile
from typing import IO

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from velab.datasets.options import ReadOptions
from velab.datasets.read import sheets
from velab.datasets.read.tidy import RawTable
from velab.datasets.sheet_errors import UNSAVED, error_text
from velab.limits import Limits

# The address of a cell that has content: empty, formatted ones close themselves.
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""")
_FORMULA_OR_ERROR = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[\s>/]""")
_WHOLE_CELL = re.compile(rb"<(\w+:|)c(\s[^<>]*)?(?<!/)>((?:[^<]++|<(?!/?\1c[\s>]))*+)</\1c>")
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_SAVED = re.compile(rb"<(?:\w+:)?[vt](?:\s[^<>]*)?(?<!/)>([^<]*)<")


def _survey(archive: zipfile.ZipFile, limits: Limits) -> set[str]:
    """The parts with formulas or errors. The parser fills the whole rectangle around a sheet's
    cells, so that is measured on the way."""
    computed = set()
    for member in archive.infolist():
        rows, last, tail = 0, b"", b""
        with archive.open(member) as content:
            while piece := content.read(2**20):
                if found := _CELL.findall(tail + piece):
                    letters, numbers = zip(*found, strict=True)
                    rows = max(rows, *map(int, set(numbers)))
                    last = max(last, *set(letters), key=lambda name: (len(name), name.upper()))
                if "sheet" in member.filename and _FORMULA_OR_ERROR.search(tail + piece):
                    computed.add(member.filename)
                tail = piece[-200:]
        columns = sum(26**i * (letter - 64) for i, letter in enumerate(last.upper()[::-1]))
        sheets.check_shape(rows, columns, limits)
    return computed


def _as_text_if_failed(cell: re.Match[bytes]) -> bytes:
    prefix, attributes, content = cell.groups(b"")
    kind, saved = _TYPE.search(attributes), _SAVED.search(content)
    if kind and kind[1] == b"e":
        text = error_text(saved[1].decode() if saved else "")
    elif _FORMULA_OR_ERROR.search(content) and not (saved and saved[1]):
        if kind and kind[1] == b"str" and re.search(rb"<(\w+:)?v\b", content):
            return cell[0]  # The formula gave an empty text.
        text = UNSAVED
    else:
        return cell[0]
    start = b'<%bc%b t="str">' % (prefix, _TYPE.sub(b"", attributes))
    return b"%b<%bv>%b</%bv></%bc>" % (start, prefix, text.encode(), prefix, prefix)


def _with_errors_as_text(archive: zipfile.ZipFile, parts: set[str], target: IO[bytes]) -> None:
    """Calamine gives an error, and a formula with no saved value, as a blank."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            copy.writestr(
                name, _WHOLE_CELL.sub(_as_text_if_failed, part) if name in parts else part
            )


def read(
    file: IO[bytes], archive: zipfile.ZipFile, options: ReadOptions, limits: Limits
) -> RawTable:
    def shape(name: str) -> tuple[int, int]:
        sheet = book.get_sheet_by_name(name)
        return sheet.height, sheet.width

    def load(name: str) -> tuple[sheets.Cells, Sequence[sheets.Merge]]:
        sheet = book.get_sheet_by_name(name)
        return sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or ()

    with TemporaryFile() as copy:
        if computed := _survey(archive, limits):
            _with_errors_as_text(archive, computed, copy)
            file = copy
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
    found = [
        sheets.Worksheet(
            s.name,
            s.visible == SheetVisibleEnum.Visible,
            partial(shape, s.name),
            partial(load, s.name),
        )
        for s in book.sheets_metadata
    ]
    return sheets.table("xlsx", found, options)
