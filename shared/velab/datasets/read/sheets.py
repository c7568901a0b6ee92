"""From a workbook's sheets to one table, whatever the format that they were saved in."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any, NamedTuple

from velab.datasets.dataset import Reading
from velab.datasets.dates import EXCEL_EPOCH
from velab.datasets.options import ReadOptions, how_to_set
from velab.datasets.read import header
from velab.datasets.read.tidy import CELL_WEIGHT, RawTable, columns_of
from velab.datasets.spelling import as_text
from velab.errors import InputError, RunWarning, listing, not_one_of, quote
from velab.limits import Limits
from velab.names import folded

Cells = list[list[Any]]
# The row and column of the first cell, and of the last, from 0.
Merge = tuple[tuple[int, int], tuple[int, int]]

_TEXT_DATE = re.compile(r"\s*(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b")
_MONTHS = 12
_LEAP_DAY_SERIAL = 60


class Worksheet(NamedTuple):
    """`load` gives the rows from A1, all of one length, and the merged ranges."""

    name: str
    visible: bool
    shape: Callable[[], tuple[int, int]]
    load: Callable[[], tuple[Cells, Sequence[Merge]]]


def check_shape(rows: int, columns: int, limits: Limits) -> None:
    limits.check("max_columns", columns, "", "columns")
    limits.check_cells(rows, columns, CELL_WEIGHT)


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, timedelta):
        return as_text(cell / timedelta(days=1))
    return cell.isoformat() if isinstance(cell, date | time) else as_text(cell)


def chosen_part(
    noun: str, names: Sequence[str], wanted: str | None, usual: int, warnings: list[RunWarning]
) -> int:
    """The position of the sheet or data set that is `wanted`, or else the `usual` one."""
    if wanted is not None:
        for position, name in enumerate(names):
            if folded(name) == folded(wanted):
                return position
        raise InputError("sheet", not_one_of(wanted, f"a {noun} of this file", names))
    if others := tuple(name for position, name in enumerate(names) if position != usual):
        unread = listing(map(quote, others))
        message = f"The {noun} {quote(names[usual])} was read, and not {unread}."
        advice = how_to_set("sheet")
        warnings.append(RunWarning("other_sheets", f"{message} {advice}", values=others[:30]))
    return usual


def _choose(
    sheets: Sequence[Worksheet], wanted: str | None, warnings: list[RunWarning]
) -> Worksheet:
    usual = 0
    if wanted is None:
        shapes = [(sheet, min(sheet.shape())) for sheet in sheets if sheet.visible]
        sheets = [sheet for sheet, side in shapes if side]
        if not sheets:
            raise InputError("", "the workbook is empty.")
        # A cover sheet, or one of notes, has a single column or row.
        usual = next((sheets.index(sheet) for sheet, side in shapes if side > 1), 0)
    return sheets[chosen_part("sheet", [sheet.name for sheet in sheets], wanted, usual, warnings)]


def _listed_days(missing: Sequence[str]) -> dict[Any, str]:
    """What each whole number that means a missing value looks like in a cell with a date format."""
    words: dict[Any, str] = {}
    for word in (word for word in missing if re.fullmatch(r"\s*-?\d{1,5}\s*", word)):
        serial = int(word)
        day = EXCEL_EPOCH.astype(datetime) + timedelta(serial)
        # Excel has a 29 February 1900, and readers give its day zero as a time.
        words |= dict.fromkeys([day, day.date()], word)
        if 0 < serial < _LEAP_DAY_SERIAL:
            words[day.date() + timedelta(1)] = word
        if not serial:
            words[time()] = word
    return words


def _unmerge(cells: Cells, merges: Iterable[Merge], start: int) -> None:
    """Give a merged cell's value to all that it covers, from the header at `start` down."""
    room = len(cells) * len(cells[0])
    for (top, left), (bottom, right) in merges:
        if not (top < len(cells) and left < len(cells[0]) and bottom >= start):
            continue
        value, right = cells[top][left], min(right, len(cells[0]) - 1)
        if top <= start:
            cells[start][left] = value
        # A cell alone in its row and merged across it is a remark.
        elif right == left or sum(cell != "" for cell in cells[top]) > 1:
            for row in cells[top : bottom + 1]:
                row[left : right + 1] = [value] * (right + 1 - left)
                room -= max(right + 1 - left, 1)
        if room < 0:
            raise InputError("", "the workbook is damaged: its merged cells overlap.")


def _is_half_swapped(column: Sequence[Any]) -> bool:
    """A spreadsheet that expects the month first turns 08/01/2024 into the first of August, and
    leaves 15/01/2024 as text. One that expects the day first does the like."""
    if not any(isinstance(cell, date) for cell in column):
        return False
    distinct = set(column)
    real = [cell for cell in distinct if isinstance(cell, date)]
    if any(cell.day > _MONTHS for cell in real) or all(cell.day == cell.month for cell in real):
        return False
    found = (_TEXT_DATE.match(cell) for cell in distinct if isinstance(cell, str))
    days = [max(int(match[1]), int(match[2])) for match in found if match]
    return bool(days) and min(days) > _MONTHS


def _swap_warnings(names: Sequence[str], rows: Cells) -> list[RunWarning]:
    swapped = [name for i, name in enumerate(names) if _is_half_swapped([row[i] for row in rows])]
    message = (
        f"The spreadsheet seems to have swapped day and month in {listing(map(quote, swapped))}: "
        "every date cell has a day of 12 or less, and the dates with later days are text. Results "
        "that use these dates are then wrong. Use the original file instead."
    )
    return [RunWarning("swapped_dates", message, values=tuple(swapped))] if swapped else []


def table(kind: str, sheets: Sequence[Worksheet], options: ReadOptions) -> RawTable:
    warnings: list[RunWarning] = []
    sheet = _choose(sheets, options.sheet, warnings)
    cells, merges = sheet.load()
    sample = [[_text(cell) for cell in row] for row in cells[: header.SAMPLE_ROWS]]
    start = header.choose(sample, options.header_row)
    _unmerge(cells, merges, start)
    names = [_text(cell) for cell in cells[start]]
    rows = ([_text(cell) for cell in row] for row in islice(cells, start + 1, None))
    if listed := _listed_days(options.missing):
        rows = ([listed.get(x) or _text(x) for x in row] for row in islice(cells, start + 1, None))
    columns = columns_of(rows, len(names))
    warnings += _swap_warnings(names, cells[start + 1 :])
    reading = Reading(kind, sheet=sheet.name, header_row=start + 1)
    return RawTable(names, columns, reading, warnings)
