"""Tables for a terminal."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from velab.client import Run
from velab.report.gathering import by_level, in_brief
from velab.tables.formatting import as_column

Row = dict[str, Any]

_MOST_ROWS = 100
_WIDEST_COLUMN = 60


def printable(text: str) -> str:
    """Users' text must not drive the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def tell(message: str, *, quietly: bool = False) -> None:
    click.secho(printable(message), err=True, dim=quietly)


def tell_warnings(run: Run) -> None:
    warnings, notes = by_level(run.warnings)
    for warning in warnings:
        tell(f"Warning: {warning.message}")
    for line in in_brief(notes):
        tell(line, quietly=True)


def minute(timestamp: str) -> str:
    return timestamp[:16].replace("T", " ")


def _cells(values: Sequence[Any]) -> list[str]:
    return list(map(printable, as_column(values)))


def show_rows(rows: Sequence[Row], keys: int = 1) -> None:
    """Print rows. Columns that do not fit go into further tables, each led by the first `keys`."""
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 120
    filled = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    columns = {name: _cells([row[name] for row in rows]) for name in filled}
    widths = {n: min(max(len(n), *map(len, c)), _WIDEST_COLUMN) + 3 for n, c in columns.items()}
    groups = [filled[: keys + 1]]
    for name in filled[keys + 1 :]:
        if sum(widths[member] for member in [*groups[-1], name]) > console.width:
            groups.append(filled[:keys])
        groups[-1].append(name)
    for group in groups:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for name in group:
            is_text = any(isinstance(row[name], str) for row in rows)
            table.add_column(
                Text(printable(name)),
                justify="left" if is_text else "right",
                overflow="fold",
                no_wrap=widths[name] < _WIDEST_COLUMN,
            )
        for cells in zip(*(columns[name] for name in group), strict=True):
            table.add_row(*map(Text, cells))
        console.print(table)
        console.print()


def show_result(run: Run, name: str) -> None:
    """A table as it is stored, with fractions and the names of its columns."""
    rows = list(islice(run.rows(name, page_size=_MOST_ROWS), _MOST_ROWS))
    if not rows:
        tell(f"The table {name} has no rows.")
    elif len(rows) == 1:
        filled = {key: value for key, value in rows[0].items() if value is not None}
        show_rows([{"column": key, "value": _cells([value])[0]} for key, value in filled.items()])
    else:
        show_rows(rows, keys=2 if isinstance(list(rows[0].values())[1], str) else 1)
    if len(rows) < run.tables[name]:
        tell(f"These are the first {len(rows)} rows. Save them all with --out FILE.")


def show_runs(runs: Sequence[Run]) -> None:
    rows = [
        {
            "id": run.id,
            "kind": run.kind,
            "status": run.status,
            "done": "{done}/{total}".format_map(run.record["progress"]),
            "created (UTC)": minute(run.record["created_at"]),
            "data": ", ".join(filter(None, (x["name"] for x in run.files.values()))) or None,
            "labels": ", ".join(map("=".join, run.spec["labels"].items())) or None,
        }
        for run in runs
    ]
    if rows:
        show_rows(rows)
    else:
        tell("There are no such runs.")
