"""A small run's answer for a terminal: the headline and the table with which its page begins."""

import shutil
import sys
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

import click
from rich.cells import cell_len

from velab.client import Run
from velab.report.gathering import by_level, gathered, in_brief
from velab.report.source import Source
from velab_service.cli.display import printable

if TYPE_CHECKING:
    from velab.report.content import Table

_MOST_ROWS = 200_000
_WIDEST, _LEAST_LABEL, _GAP = 110, 10, "  "


def _plain(text: str) -> str:
    """With no character that could drive a terminal. A label's indent becomes two spaces."""
    return printable(text.replace("\u2003", "  ").replace("\u00a0", " ").replace("\u2212", "-"))


def _size(text: str) -> int:
    return cell_len(_plain(text))


def _wrap(text: str, width: int, hang: str = "") -> list[str]:
    """Lines break at ordinary spaces only, and keep the text's indent."""
    words = text.lstrip()
    indent = _plain(text[: len(text) - len(words)])
    lines: list[str] = []
    for word in map(_plain, words.split(" ")):
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(indent + hang * bool(lines) + word)
    return lines


def _joined(cells: Sequence[str], widths: Sequence[int]) -> str:
    label, *numbers = map(_plain, cells)
    first, *gaps = (" " * (width - _size(x)) for x, width in zip(cells, widths, strict=True))
    return _GAP.join([label + first, *map(str.__add__, gaps, numbers)]).rstrip()


def _as_lists(table: "Table", width: int) -> Iterator[str]:
    for label, *cells in table.rows:
        yield from _wrap(f"{table.header[0]}: {label.lstrip()}" if cells else label, width)
        for head, cell in zip(table.header[1:], cells, strict=False):
            yield from _wrap(f"  {head}: " + cell.replace(" ", "\u00a0"), width, "  ")


def _in_columns(table: "Table", widths: Sequence[int], width: int) -> Iterator[str]:
    """A label that is too long for its column stands whole above its numbers."""
    heads = (_wrap(head, room)[::-1] for head, room in zip(table.header, widths, strict=True))
    yield from (_joined(line, widths) for line in [*zip_longest(*heads, fillvalue="")][::-1])
    yield _joined(["-" * room for room in widths], widths)
    for label, *cells in table.rows:
        if not cells or _size(label) > widths[0]:
            yield from _wrap(label, width)
            label = ""
        if cells:
            yield _joined([label, *cells], widths)


def lines(table: "Table", width: int) -> Iterator[str]:
    """No cell is ever broken. If the columns do not fit, each row becomes a short list."""
    yield from _wrap(table.caption.strip(), width)
    label, *widths = table.widths(_size)
    room = width - sum(widths) - len(_GAP) * len(widths)
    if room < max(min(label, _LEAST_LABEL), *map(_size, table.header[0].split(" "))):
        yield from _as_lists(table, width)
    else:
        widths.insert(0, min(label, room))
        # Spare room goes to the header, so that it takes fewer lines.
        for i, head in enumerate(table.header):
            spare = width - sum(widths) - len(_GAP) * (len(widths) - 1)
            widths[i] = max(widths[i], min(_size(head), 20, widths[i] + spare // (len(widths) - i)))
        yield from _in_columns(table, widths, width)
    for note in table.notes:
        yield from _wrap(note, width)


def show(run: Run) -> bool:
    """False, with nothing printed, if the run is large or its report cannot be made."""
    if sum(run.tables.values()) > _MOST_ROWS:
        return False
    from velab.report.document import Report  # Matplotlib is large, and slow to import.

    tables = {name: run.table(name) for name in run.tables}
    try:
        content = Report(Source(run.spec, tables, run.warnings, run.record["version"])).content
    except Exception:  # The stored table is still worth printing.
        return False
    width = min(shutil.get_terminal_size().columns, _WIDEST)
    blocks = [_wrap(paragraph, width) for paragraph in content.summary]
    blocks += [list(lines(table, width)) for table in content.lead.tables]
    text = "\n\n".join(map("\n".join, blocks)) + "\n"
    # A redirected output may have an encoding that lacks some of the characters.
    click.echo(text.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding))
    warnings, notes = by_level(content.warnings or run.warnings)
    for warning in gathered(warnings):
        _tell(f"Warning: {warning.message}", width)
    for line in in_brief(notes):
        _tell(line, width, quietly=True)
    _tell(
        f"Run {run.id} has the tables {', '.join(run.tables)}. To print one, add --table NAME. To "
        "save one, or the report, add --out FILE.",
        width,
    )
    return True


def _tell(message: str, width: int, *, quietly: bool = False) -> None:
    """A log keeps one line for each message."""
    text = "\n".join(_wrap(message, width if sys.stderr.isatty() else sys.maxsize))
    click.secho(text, err=True, dim=quietly)
