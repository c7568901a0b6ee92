"""Find the row that names the columns, below any titles."""

import re
from collections.abc import Sequence

from velab.datasets.options import how_to_set
from velab.errors import InputError

Rows = Sequence[Sequence[str]]

SAMPLE_ROWS = 1200
_MOST_TITLE_ROWS = 50
_JUDGED_ROWS = 200
_VALUE = re.compile(r"[-+]?[.,]?\d[\d\s.,:/%TZeE+-]*")


def is_value(text: str) -> bool:
    """Whether a text looks like a number or a date."""
    return _VALUE.fullmatch(text) is not None


def _filled(row: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _is_title(row: Sequence[str], width: int) -> bool:
    cells = _filled(row)
    if not cells:
        return True
    if width == 1:
        return cells[0].startswith("#") or cells[0].endswith(":")
    # The column of row names that pandas and R write has no name.
    named = len(cells) + (not row[0].strip() and len(row) > 1 and bool(row[1].strip()))
    is_remark = cells[0].endswith(":") or (cells[0].startswith("#") and named < width)
    return is_remark or 2 * named <= width


def _names_every_column(row: Sequence[str], width: int) -> bool:
    cells = _filled(row)
    return len(cells) + (not row[0].strip()) >= width and not any(map(_VALUE.fullmatch, cells))


def _is_flawless(rows: Rows, index: int, width: int) -> bool:
    """Whether a row names every column, with words that are not among the values below it."""
    if not _names_every_column(rows[index], width):
        return False
    row = [cell.strip() for cell in rows[index]]
    below = [other for other in rows[index + 1 : _JUDGED_ROWS] if other != rows[index]]
    return not any(
        a and a == b.strip() for other in below for a, b in zip(row, other, strict=False)
    )


def find(rows: Rows) -> int | None:
    """The header's index in the first rows of a table, or None if no row looks like one."""
    width = max((len(_filled(row)) for row in rows[:_JUDGED_ROWS]), default=0)
    candidates = []
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if not _is_title(row, width):
            cells = _filled(row)
            if 2 * sum(bool(_VALUE.fullmatch(cell)) for cell in cells) > len(cells):
                break
            candidates.append(index)
    if candidates and _names_every_column(rows[candidates[0]], width):
        return candidates[0]
    flawless = (index for index in candidates[:5] if _is_flawless(rows, index, width))
    return next(flawless, candidates[0] if candidates else None)


def choose(rows: Rows, header_row: int | None) -> int:
    if not any(map(_filled, rows)):
        raise InputError("", "the file is empty.")
    if header_row is not None:
        if header_row > len(rows) or not _filled(rows[header_row - 1]):
            raise InputError("header_row", f"row {header_row} is empty.")
        return header_row - 1
    index = find(rows)
    if index is None:
        advice = f"Add one, or if it is there: {how_to_set('header_row')}"
        raise InputError("", f"no row looks like the names of the columns. {advice}")
    return index
