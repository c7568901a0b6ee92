"""What the library's `Result` and the client's `Run` have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from html import escape
from typing import Any

import pyarrow as pa

from velab.errors import RunWarning
from velab.report.files import ReportFiles
from velab.report.gathering import by_level, in_brief
from velab.tables.formatting import as_column

_ROWS_SHOWN = _WARNINGS_SHOWN = 10


def _row(tag: str, cells: list[str] | tuple[str, ...]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


class Readable(ABC):
    warnings: list[RunWarning]

    @abstractmethod
    def table(self, name: str = "results") -> pa.Table: ...

    @abstractmethod
    def report(self) -> ReportFiles: ...

    @abstractmethod
    def _state(self) -> str: ...

    @abstractmethod
    def _sizes(self) -> Mapping[str, int]: ...

    @abstractmethod
    def _first_rows(self, name: str, count: int) -> list[dict[str, Any]]: ...

    def to_pandas(self, name: str = "results") -> Any:
        """A whole table, as a pandas data frame."""
        return self.table(name).to_pandas()

    def to_polars(self, name: str = "results") -> Any:
        """A whole table, as a polars data frame."""
        import polars

        return polars.from_arrow(self.table(name))

    def _repr_html_(self) -> str:
        sizes = self._sizes()
        warnings, notes = by_level(self.warnings)
        lines = [warning.message for warning in warnings[:_WARNINGS_SHOWN]]
        if (more := len(warnings) - len(lines)) > 0:
            lines.append(f"There are {more:,} more in .warnings.")
        page = f"<p><strong>{escape(self._state())}</strong></p>"
        if name := next((name for name, size in sizes.items() if size), None):
            rows = self._first_rows(name, _ROWS_SHOWN)
            columns = {key: as_column([row[key] for row in rows]) for key in rows[0]}
            columns = {key: cells for key, cells in columns.items() if any(cells)}
            body = "".join(_row("td", cells) for cells in zip(*columns.values(), strict=True))
            page += (
                f"<table><thead>{_row('th', list(columns))}</thead><tbody>{body}</tbody></table>"
            )
            shown = f"{name}: {len(rows)} of {sizes[name]:,} rows, rounded. VE is a fraction."
            page += f"<p>{escape(shown)} The tables are {escape(', '.join(sizes))}.</p>"
        page += "".join(f"<p><strong>Warning.</strong> {escape(line)}</p>" for line in lines)
        page += "".join(f"<p><small>{escape(line)}</small></p>" for line in in_brief(notes))
        # Without these classes, a notebook would typeset text between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'
