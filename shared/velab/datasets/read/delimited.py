"""CSV and its relatives, already in UTF-8."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from velab.datasets.dataset import Reading
from velab.datasets.options import ReadOptions, how_to_set
from velab.datasets.read import header, regular
from velab.datasets.read.tidy import RawTable, columns_of
from velab.errors import InputError, RunWarning, listing
from velab.limits import Limits

_SAMPLE_BYTES = 2**18
_SNIFFED_ROWS = 100
# In order of preference: commas also turn up inside the cells of the others.
_DELIMITERS = "\t;|,"


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    # R's write.table puts a backslash before a quote, where others double it.
    escape: str | None = None

    def rows(self, lines: Iterable[str], strict: bool = False) -> Iterator[list[str]]:
        return csv.reader(
            lines,
            delimiter=self.delimiter,
            escapechar=self.escape,
            skipinitialspace=True,
            strict=strict,
        )

    def sample(self, text: str, most: int) -> list[list[str]]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(islice(self.rows(io.StringIO(text, newline="")), most))
        return rows


def _sniff(text: str, options: ReadOptions) -> _Dialect:
    escape = "\\" if re.search(r'\\"[^\t;|,\r\n"]', text) else None
    declared = re.match(r'"?sep=([\t;|,])"?[\t;,]*[\r\n]', text, re.IGNORECASE)
    if given := options.delimiter or (declared and declared[1]):
        return _Dialect(given.replace("tab", "\t"), escape)

    def score(delimiter: str) -> int:
        """How many rows have the usual number of cells, from the header down."""
        if delimiter not in text:
            return 0
        rows = _Dialect(delimiter, escape).sample(text, _SNIFFED_ROWS + (options.header_row or 0))
        start = options.header_row - 1 if options.header_row else header.find(rows)
        if start is None or start >= len(rows) or len(rows[start]) < 2:
            return 0
        width = len(rows[start])
        fitting = sum(len(row) in (width, width + 1) for row in rows[start:])
        return fitting or 1

    spaces = " " if re.match(r'"[^"\n]*" "', text) else ""
    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS + spaces}
    if any(scores.values()):
        return _Dialect(max(scores, key=scores.__getitem__), escape)
    # One column, whose commas are decimal marks; or no header, which is reported later.
    first = Counter(text.lstrip().partition("\n")[0])
    return _Dialect(max(_DELIMITERS, key=lambda delimiter: first[delimiter]), escape)


def read(file: IO[bytes], options: ReadOptions, limits: Limits) -> RawTable:
    file.seek(0)
    text = file.read(_SAMPLE_BYTES).decode(errors="ignore")
    dialect = _sniff(text, options)
    sample = dialect.sample(text, header.SAMPLE_ROWS)
    limits.check("max_columns", max(map(len, sample), default=0), "", "columns")
    if sample and sample[0] and sample[0][0].lower().startswith("sep="):
        sample[0] = []
    start = header.choose(sample, options.header_row)
    names = _with_row_names(sample[start], [row for row in sample[start + 1 :][:100] if row])
    limits.check_cells(_count_lines(file) - start - 1, len(names))

    warnings: list[RunWarning] = []
    columns = regular.read(file, dialect.delimiter, dialect.escape, start + 1, len(names), sample)
    if columns is None:
        columns = _read_irregular(file, dialect, start + 1, len(names), warnings)
    kind = "tsv" if dialect.delimiter == "\t" else "csv"
    reading = Reading(kind, delimiter=dialect.delimiter, header_row=start + 1)
    return RawTable(names, columns, reading, warnings)


def _with_row_names(names: list[str], rows: list[list[str]]) -> list[str]:
    """R's write.table leaves the first column, of distinct row names, out of the header."""
    if rows and all(len(row) == len(names) + 1 for row in rows):
        firsts = [row[0] for row in rows]
        numbered = all(map(str.isdecimal, firsts)) and len(set(firsts)) == len(firsts)
        if numbered and any(row[-1] for row in rows) and (len(rows) > 2 or firsts[0] == "1"):
            return ["", *names]
    return names


def _count_lines(file: IO[bytes]) -> int:
    file.seek(0)
    lines = 0
    while piece := file.read(2**18):
        letters = np.frombuffer(piece, np.uint8)
        ends = (int(np.count_nonzero(letters == end)) for end in b"\r\n" if end in piece)
        lines += max(ends, default=0)
    return lines


def _holds_rows(cell: str, dialect: _Dialect, width: int) -> bool:
    """Two stray quotes in a column make one cell of all between them: a row for each line break."""
    return cell.count(dialect.delimiter) == cell.count("\n") * (width - 1) > 0


def _read_irregular(
    file: IO[bytes], dialect: _Dialect, skip: int, width: int, warnings: list[RunWarning]
) -> list[pa.ChunkedArray]:
    """Python's reader, for short rows, spaces around quotes, and line breaks in cells."""
    short: list[int] = []
    merged: list[int] = []

    def rows(lines: IO[str], strict: bool) -> Iterator[list[str]]:
        lines.seek(0)
        short.clear()
        merged.clear()
        number = 0
        try:
            for number, row in enumerate(dialect.rows(lines, strict), 1):
                if number <= skip:
                    continue
                if not strict and any("\n" in cell or "\r" in cell for cell in row):
                    raise InputError(f"row {number}", "a quote opens here and is not closed.")
                if any(cell.strip() for cell in row[width:]):
                    reason = f"has {len(row)} cells, but the header has {width}. Quote cells that"
                    advice = f"hold the delimiter. Is it the wrong one? {how_to_set('delimiter')}"
                    raise InputError(f"row {number}", f"{reason} {advice}")
                if len(row) < width and any(cell.strip() for cell in row[1:]):
                    short.append(number)
                if any(_holds_rows(cell, dialect, width) for cell in row if "\n" in cell):
                    merged.append(number)
                yield row
        except csv.Error:
            if strict:
                raise
            reason = "a quote opens here and is not closed, or a cell is far too long."
            raise InputError(f"row {number + 1}", reason) from None

    lines = io.TextIOWrapper(file, "utf-8", newline="")
    try:
        columns = columns_of(rows(lines, strict=True), width)
    except csv.Error:
        columns = columns_of(rows(lines, strict=False), width)
    finally:
        lines.detach()
    if short:
        message = (
            f"{len(short):,} rows, the first of them row {short[0]}, have fewer cells than the "
            "header. Their last cells count as missing. Is the file cut short?"
        )
        warnings.append(RunWarning("short_rows", message))
    if merged:
        message = (
            "A quoted cell seems to hold whole rows, which are not counted: "
            f"row {listing(merged, 5)}. Remove any stray quotes there."
        )
        warnings.append(RunWarning("merged_rows", message))
    return columns
