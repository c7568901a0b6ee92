"""From a reader's cells to a dataset: trimmed, and without the rows that are no data."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from velab.arrays import Flags
from velab.datasets.codebook import NO_CODEBOOK, Codebook
from velab.datasets.column import Conventions, without_unused
from velab.datasets.dataset import NO_ROWS, Dataset, Reading
from velab.datasets.options import ReadOptions
from velab.datasets.read import stray_rows
from velab.datasets.read.gathering import GatheredColumn
from velab.datasets.read.labelling import with_labels
from velab.datasets.texts import BLANKS, are_bare, coded, encoded
from velab.datasets.typed_values import is_typed, values_of
from velab.datasets.values import Values
from velab.datasets.words import MISSING
from velab.errors import InputError, RunWarning, listing
from velab.limits import Limits

# A cell that is a Python object while it is read takes this many times the memory of a CSV's.
CELL_WEIGHT = 10

_BATCH_CELLS, _LEAST_BATCH_ROWS = 2**18, 512
_EVIDENCE = 2000
_STRAY_ROWS = {
    "skipped_rows": "Rows that hold a total, a remark, labels or the header again "
    "were left out: {}.",
    "possible_totals": "These rows look like totals of other rows, but were kept: {}. "
    "If they are totals, delete them, or people are counted twice.",
}


@dataclass
class RawTable:
    """Columns of text or of typed values, or dictionaries of either, from the row below the header.

    A dictionary is marked as ordered if the source states the order of its texts.
    `codebooks` are by the position of their column, whose cells are not labels yet.
    """

    names: Sequence[str]
    columns: list[pa.ChunkedArray]
    reading: Reading
    warnings: list[RunWarning] = field(default_factory=list)
    # Usual words for a missing value that are answers in this file.
    real_values: tuple[str, ...] = ()
    codebooks: dict[int, Codebook] = field(default_factory=dict)


def columns_of(rows: Iterable[Sequence[str]], width: int) -> list[pa.ChunkedArray]:
    """The first `width` columns of rows, which may be short."""
    columns, remaining = [GatheredColumn() for _ in range(width)], iter(rows)
    while batch := list(islice(remaining, max(_BATCH_CELLS // max(width, 1), _LEAST_BATCH_ROWS))):
        for column, cells in zip(columns, zip_longest([""] * width, *batch), strict=False):
            column.add(pa.array(cells[1:], pa.string()).fill_null("").dictionary_encode())
        batch.clear()
    return [column.cells() for column in columns]


def _trimmed(column: pa.ChunkedArray) -> pa.DictionaryArray:
    cells = column.combine_chunks() if column.num_chunks != 1 else column.chunk(0)
    is_distinct = not pa.types.is_dictionary(cells.type)
    cells = encoded(cells) if is_distinct else cells
    texts, indices = cells.dictionary.fill_null(""), cells.indices
    if not are_bare(texts):
        texts = pc.utf8_trim(texts, BLANKS)
        # Excel's way to keep an identifier's leading zeros in a CSV: ="007".
        if pc.starts_with(texts, '="').true_count:
            texts = pc.replace_substring_regex(texts, r'^="([^"]*)"$', r"\1")
    if indices.null_count:
        indices = indices.cast(pa.int32()).fill_null(len(texts))
        texts = pa.concat_arrays([texts, pa.array([""])])
    codes = indices.to_numpy()
    if not (is_distinct and texts.equals(cells.dictionary)):
        distinct = encoded(texts)
        if len(distinct.dictionary) < len(texts):
            texts, codes = distinct.dictionary, distinct.indices.to_numpy()[codes]
    return coded(codes, texts, cells.type.ordered)


def _value_type(column: pa.ChunkedArray) -> pa.DataType:
    return column.type.value_type if pa.types.is_dictionary(column.type) else column.type


def _typed(column: pa.ChunkedArray) -> pa.DictionaryArray:
    """A blank is a value of the dictionary, as it is among texts."""
    values = column.combine_chunks().cast(_value_type(column))
    if pa.types.is_floating(values.type):
        # Arrow would tell -0.0 from 0.0, and one NaN from another.
        values = pc.if_else(pc.is_nan(values), np.nan, pc.add(values, 0.0))
    cells = values.dictionary_encode()
    distinct = cells.dictionary
    indices = cells.indices
    if indices.null_count:
        indices = indices.fill_null(len(distinct))
        distinct = pa.concat_arrays([distinct, pa.nulls(1, distinct.type)])
    return coded(indices.to_numpy(), distinct, ordered=False)


def _taken(raw: RawTable, options: ReadOptions) -> Iterator[pa.DictionaryArray]:
    """Empties its list of columns as it goes, so that the table is never in memory twice."""
    for position in range(len(raw.columns)):
        encode = _typed if is_typed(_value_type(raw.columns[0])) else _trimmed
        cells = encode(raw.columns.pop(0))
        if (codebook := raw.codebooks.get(position, NO_CODEBOOK)).entries:
            cells, raw.codebooks[position] = with_labels(cells, codebook, options)
            cells = _trimmed(pa.chunked_array([cells]))
        if len(cells) > _BATCH_CELLS:
            pa.default_memory_pool().release_unused()
        yield cells


def _values(cells: pa.DictionaryArray, codebook: Codebook = NO_CODEBOOK) -> Values:
    return values_of(cells.dictionary, codebook.spelling)


def _checked(name: str, cells: pa.DictionaryArray) -> stray_rows.Cells:
    return stray_rows.Cells(name, _values(cells), cells.indices.to_numpy())


def _kept(cells: pa.DictionaryArray, keep: Flags) -> pa.DictionaryArray:
    distinct, codes = without_unused(cells.dictionary, cells.indices.to_numpy()[keep])
    return coded(codes, distinct, cells.type.ordered)


def _people(columns: Sequence[stray_rows.Cells], raw: RawTable) -> Flags:
    """The rows to keep. Warnings about the others are added to `raw`."""
    filled = np.zeros(len(columns[0].codes), bool)
    for column in columns:
        if filled.all():
            break
        filled |= ~column.blanks
    keep, header_row = filled.copy(), raw.reading.header_row or 0
    if header_row:
        keep &= ~stray_rows.repeated_headers(columns)
        keep[stray_rows.remarks(columns, keep)] = False
    # A file that has value labels has no row of labels, but its first people may look like one.
    if not any(codebook.entries for codebook in raw.codebooks.values()):
        keep[stray_rows.labels(columns, keep)] = False
    totals, doubtful = stray_rows.totals(columns, keep)
    keep &= ~totals
    if header_row and totals.any():
        keep[stray_rows.remarks(columns, keep)] = False
    for code, flags in (("skipped_rows", filled & ~keep), ("possible_totals", doubtful)):
        if flags.any():
            rows = listing(np.flatnonzero(flags) + header_row + 1, 10)
            raw.warnings.append(RunWarning(code, _STRAY_ROWS[code].format(rows)))
    return keep


def _only(shown: Iterable[set[str]]) -> str | None:
    everything = set().union(*shown)
    return everything.pop() if len(everything) == 1 else None


def tidy(raw: RawTable, options: ReadOptions, limits: Limits) -> Dataset:
    limits.check("max_columns", len(raw.names), "", "columns")
    named = [
        (" ".join(name.replace("\0", "").strip(BLANKS).split()), column)
        for name, column in zip(raw.names, _taken(raw, options), strict=True)
    ]
    codebooks = {named[position][0]: codebook for position, codebook in raw.codebooks.items()}
    named = [(name, cells) for name, cells in named if name or not _values(cells).are_blank.all()]
    if not named:
        raise InputError("", "there are no rows.")
    names, cells = [name for name, _ in named], [column for _, column in named]
    header_row, warnings = raw.reading.header_row or 0, raw.warnings
    keep = _people([_checked(name, column) for name, column in named], raw)
    named.clear()
    if not keep.any():
        # A lone cell is more likely a message, saved in place of the table.
        if len(names) == 1:
            raise InputError("", NO_ROWS)
        warnings.append(RunWarning("no_rows", NO_ROWS.capitalize()))
    # A data frame's categories may include some that no row has.
    if not (keep.all() and header_row):
        for position in range(len(cells)):  # In place, so that the table is not held twice.
            cells[position] = _kept(cells[position], keep)

    evidence = [
        _values(column, codebooks.get(name, NO_CODEBOOK))[:_EVIDENCE]
        for name, column in zip(names, cells, strict=True)
    ]
    # A tick-box list such as "1,2" is no evidence of decimal commas where commas separate cells.
    marks = _only(values.marks_shown() for values in evidence)
    conventions = Conventions(
        decimal=options.decimal,
        date_order=options.date_order,
        usual_decimal=None if marks == "," and raw.reading.delimiter in (",", None) else marks,
        usual_date_order=_only(values.orders_shown() for values in evidence),
        point_is_decimal=raw.reading.delimiter != ";",
        missing=tuple(options.missing or (w for w in MISSING if w not in raw.real_values)),
    )
    reading = replace(
        raw.reading,
        decimal=options.decimal or conventions.usual_decimal,
        date_order=options.date_order or conventions.usual_date_order,
    )
    row_numbers = np.arange(header_row + 1, header_row + 1 + len(keep), dtype=np.int32)[keep]
    return Dataset(names, cells, row_numbers, reading, conventions, warnings, codebooks=codebooks)
