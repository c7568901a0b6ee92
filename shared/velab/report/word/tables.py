"""A report's table as a table of Word's own, ruled as a journal rules it."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

from docx.document import Document
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml.ns import qn
from docx.shared import Pt
from docx.table import _Cell

from velab.report.content import INDENT, WIDTH_INCHES, Table
from velab.report.word.markup import add_text, element, rule
from velab.report.word.styles import TABLE_POINTS

_PAGE_POINTS, _MARGIN_POINTS, _INDENT_POINTS = 72 * WIDTH_INCHES, 4, 9
# A table of up to this many rows is not split between pages, and nor is an indented group.
_SHORT_ROWS = 20
# A longer word is broken, and a longer cell is wrapped, before any other column has to be.
_LONGEST_WORD, _LONGEST_CELL = 110, 250


@cache
def _letter_width(letter: str) -> float:
    """In ems of Arial, roughly and never too little."""
    if letter in " \u00a0.,:;()/-'fijlrtI":
        return 0.32
    if letter in "%mwMW" or letter >= "\u2e80":
        return 0.95
    return 0.74 if letter.isupper() else 0.58


def _depth(text: str) -> int:
    return len(text) - len(text.lstrip(INDENT))


def _points(text: str) -> float:
    letters = TABLE_POINTS * sum(map(_letter_width, text.lstrip(INDENT)))
    return letters + _INDENT_POINTS * _depth(text) + 2 * _MARGIN_POINTS


def _unbroken(cell: str) -> str:
    """A number's cell may break only before its interval."""
    return " (".join(part.replace(" ", "\u00a0") for part in cell.split(" ("))


def _widths(table: Table) -> list[float]:
    """Every column gets room for its longest word. What is left goes first to keep the numbers on
    one line, then the labels, and then the headings."""
    steps: list[list[float]] = [[], [], [], []]
    rows = [row for row in table.rows if len(row) > 1]
    for i, (head, *cells) in enumerate(zip(table.header, *rows, strict=True)):
        is_label = i < table.labels
        bold = 1.06 * max(map(_points, head.split(" ")))
        word = max([bold, *(_points(word) for cell in cells for word in cell.split(" "))])
        word = min(word, _LONGEST_WORD)
        whole = min(max([word, *(1.03 * _points(cell) for cell in cells)]), _LONGEST_CELL)
        first = max(word, min(whole, _LONGEST_WORD)) if is_label else word
        wishes = (first, first if is_label else whole, whole, max(whole, 1.06 * _points(head)))
        for step, wish in zip(steps, wishes, strict=True):
            step.append(min(wish, _LONGEST_CELL))
    widths = [0.0] * len(table.header)
    for step in (*steps, [x + _PAGE_POINTS for x in steps[-1]]):
        wanted, room = sum(step) - sum(widths), _PAGE_POINTS - sum(widths)
        share = min(1, room / wanted) if wanted > 0 else 0
        widths = [now + share * (wish - now) for now, wish in zip(widths, step, strict=True)]
    return widths


def _tied(table: Table) -> set[int]:
    """The rows that stay on one page with what follows them. The header is -1."""
    size = len(table.rows)
    starts = [i for i, row in enumerate(table.rows) if not _depth(row[0])]
    tied = {-1, 0, size - 2, *[size - 1] * bool(table.notes)}
    for start, end in [(0, size), *pairwise([*starts, size])]:
        tied.update(range(start, end - 1) if end - start <= _SHORT_ROWS else [start])
    return tied


def _fill(cell: _Cell, text: str, emphasis: str | None, is_label: bool, keep: bool) -> None:
    paragraph = add_text(cell.paragraphs[0], text.lstrip(INDENT), emphasis)
    paragraph._p.style = "Cell"  # By id, since finding a style by its name is slow.
    layout = paragraph.paragraph_format
    layout.keep_with_next = keep or None
    if not is_label:
        layout.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    elif depth := _depth(text):
        layout.left_indent = Pt(_INDENT_POINTS * min(depth, 5))


def add_table(document: Document, given: Table) -> None:
    rows = [
        [cell if i < given.labels or not row[1:] else _unbroken(cell) for i, cell in enumerate(row)]
        for row in given.rows
    ]
    widths = _widths(replace(given, rows=rows))
    table = document.add_table(0, len(widths))
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(width)
    borders = [
        rule("top", 10, "1A1A1A"),
        rule("bottom", 10, "1A1A1A"),
        rule("insideH", 2, "D9D9D9"),
    ]
    margins = [element(side, w=20 * _MARGIN_POINTS, type="dxa") for side in ("left", "right")]
    layout = table._tbl.tblPr.find(qn("w:tblLayout"))
    assert layout is not None
    layout.addprevious(element("tblBorders", *borders))
    layout.addnext(element("tblCellMar", *margins))
    tied = _tied(given)
    for i, texts in enumerate([given.header, *rows], -1):
        row, is_heading = table.add_row(), i >= 0 and len(texts) == 1
        cells, settings = row.cells, row._tr.get_or_add_trPr()
        if max(map(len, texts)) < 500:
            settings.append(element("cantSplit"))
        emphasis = "Strong" if i < 0 or is_heading or i in given.strong else None
        if i < 0:
            settings.append(element("tblHeader"))
            for cell in cells:
                cell._tc.get_or_add_tcPr().append(element("tcBorders", rule("bottom", 6, "1A1A1A")))
                cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
        elif is_heading:
            cells = (cells[0].merge(cells[-1]),)
            emphasis = "Emphasis" if _depth(texts[0]) else emphasis
        keep = is_heading or i in tied
        for j, (cell, text) in enumerate(zip(cells, texts, strict=True)):
            is_label = j < given.labels or is_heading
            _fill(cell, text, emphasis if is_label or i < 0 else None, is_label, keep)
