"""Stata, SPSS and SAS files, with their value labels, missing codes and dates. ReadStat parses
them, in a process of its own."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import pyarrow as pa
from msgspec.structs import replace

from velab import encoding
from velab.datasets.codebook import Codebook, Entry
from velab.datasets.dataset import Reading
from velab.datasets.options import ReadOptions
from velab.datasets.read import isolated, labelled_bytes
from velab.datasets.read.calendars import Calendar, calendar_of
from velab.datasets.read.tidy import CELL_WEIGHT, RawTable
from velab.datasets.spelling import as_text, python_text
from velab.errors import RunWarning
from velab.limits import Limits


class Format(NamedTuple):
    """`parser` is pyreadstat's name for it, and `start` matches a file's first bytes."""

    program: str
    parser: str
    start: bytes


_FORMATS = (
    Format("Stata", "dta", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\x00\x01]"),
    Format("SPSS", "sav/zsav", rb"\$FL[23]@\(#\)"),
    Format("SPSS", "por", rb".{40}ASCII SPSS PORT FILE|.{456,480}SPSSPORT"),
    Format("SAS", "sas7bdat", rb"\x00{12}\xc2\xea\x81\x60"),
    Format("SAS", "xport", rb"HEADER RECORD\*{7}LIB"),
)
# In this encoding each byte is a character, so a text can be decoded later.
_AS_BYTES = "ISO-8859-1"


class _Parsed(NamedTuple):
    """`values` are by column, `about` is pyreadstat's metadata, and `decoded` has the true text of
    each text of theirs that differs from it."""

    values: dict[str, list[Any]]
    about: Any
    decoded: Mapping[str, str] = {}

    def text(self, value: Any) -> str:
        return self.decoded.get(value, value) if isinstance(value, str) else as_text(value)

    def is_numeric(self, name: str) -> bool:
        return bool(self.about.readstat_variable_types[name] != "string")


def recognise(start: bytes) -> Format | None:
    return next((kind for kind in _FORMATS if re.match(kind.start, start, re.DOTALL)), None)


def read(kind: Format, file: IO[bytes], options: ReadOptions, limits: Limits) -> RawTable:
    return isolated.read(partial(_read, kind), f"{kind.program} file", file, options, limits)


def _parser(kind: Format, path: Path, **options: Any) -> Callable[..., tuple[Any, Any]]:
    # pyreadstat's public readers call this, but those of transport and portable files give every
    # declared missing code as a blank. Only the child process loads it.
    from pyreadstat._readstat_parser import parser_entry_point

    options |= {"output_format": "dict", "user_missing": True, "disable_datetime_conversion": True}
    return partial(parser_entry_point, str(path), kind.parser, **options)


def _parse(kind: Format, path: Path, limits: Limits, **options: Any) -> _Parsed:
    parse = _parser(kind, path, **options)
    _, about = parse(metadataonly=True)
    width = len(about.column_names)
    rows = max(about.number_rows or 0, 0)
    limits.check("max_columns", width, "", "columns")
    limits.check_cells(rows, width, CELL_WEIGHT)
    limits.check_unpacked(rows * sum(about.variable_storage_width.values()))
    # Some of these formats do not state their number of rows.
    most = min(limits.max_cells // CELL_WEIGHT // max(width, 1) + 1, 2**31 - 1)
    values, about = parse(row_limit=0 if rows else most)
    limits.check_cells(max(map(len, values.values()), default=0), width, CELL_WEIGHT)
    return _Parsed(values, about)


def _every_text(parsed: _Parsed) -> Iterator[str]:
    about = parsed.about
    yield from about.column_names
    yield from filter(None, [*about.column_labels, *about.notes])
    for name, values in parsed.values.items():
        yield from about.variable_value_labels.get(name, {}).values()
        if not parsed.is_numeric(name):
            yield from filter(None, set(values))


def _parse_text(
    kind: Format, path: Path, options: ReadOptions, limits: Limits, warnings: list[RunWarning]
) -> tuple[_Parsed, str | None]:
    """With the encoding, unless it is the file's own.

    ReadStat is trusted only with a legacy encoding that the file states. Told of UTF-8, it drops a
    last byte that is not valid, so that "Confirmé" in Windows-1252 passes as "Confirm".
    """
    from pyreadstat import ReadstatError

    if kind.parser == "por":
        return _parse(kind, path, limits), None
    stated = ""
    with suppress(UnicodeError, ReadstatError):
        if kind.parser in ("sav/zsav", "sas7bdat") and not options.encoding:
            stated = _parser(kind, path)(metadataonly=True)[1].file_encoding or ""
        if stated.upper() not in ("", "UTF-8"):
            return _parse(kind, path, limits), None
    parsed = _parse(kind, path, limits, encoding=_AS_BYTES)
    texts = list({text for text in _every_text(parsed) if not text.isascii()})
    raw = [text.encode(_AS_BYTES) for text in texts]
    decoded, name = encoding.decode_cells(raw, options.encoding, warnings)
    parsed = parsed._replace(decoded=dict(zip(texts, decoded, strict=True)))
    has_text = not all(map(parsed.is_numeric, parsed.values))
    if kind.program == "SPSS" and stated and name == "utf-8" and has_text:
        # Some programs put zero bytes within a text. ReadStat skips them only in UTF-8.
        return _parse(kind, path, limits), None
    return parsed, name if options.encoding or name != "utf-8" else None


def _is_declared_missing(parsed: _Parsed, name: str, value: Any) -> bool:
    """Stata's and SAS's missing codes are letters among numbers. SPSS states ranges of values."""
    if isinstance(value, str) and parsed.is_numeric(name):
        return True
    ranges = parsed.about.missing_ranges.get(name, ())
    return value != "" and any(ends["lo"] <= value <= ends["hi"] for ends in ranges)


def _in_calendar(
    convert: Callable[[float], float | datetime | str], number: float
) -> float | datetime | str:
    try:
        return convert(number)
    except (OverflowError, ValueError):
        return f"{as_text(number)} (outside the calendar)"


def _code(parsed: _Parsed, name: str, value: Any) -> str:
    is_letter = parsed.is_numeric(name) and isinstance(value, str)
    return f".{value}" if is_letter else parsed.text(value)


def _column(
    kind: Format, parsed: _Parsed, name: str, options: ReadOptions
) -> tuple[pa.ChunkedArray, Codebook]:
    """Its cells have no labels yet. They are typed, unless some are codes or words."""
    values = parsed.values[name]
    distinct = [x for x in dict.fromkeys(values) if x is not None and x == x]
    labels = parsed.about.variable_value_labels.get(name, {})
    code = partial(_code, parsed, name)
    declared = {x for x in distinct if _is_declared_missing(parsed, name, x)}
    words = {word.strip() for word in options.missing}
    listed = {x for x in distinct if words and code(x) in words}
    calendar = Calendar()
    readings = {}
    if parsed.is_numeric(name):
        # A code for a missing value is not a date, whatever the column's format.
        real = [x for x in distinct if x not in declared and x not in listed]
        shown = parsed.about.original_variable_types.get(name) or ""
        calendar = calendar_of(kind.program, shown, real)
        readings = {number: _in_calendar(calendar.value, number) for number in real}
    cells = [readings[x] if x in readings else code(x) for x in distinct]
    entries = {}
    for value, cell in zip(distinct, cells, strict=True):
        if value in labels or value in declared:
            label = parsed.text(labels.get(value, ""))
            entries[python_text(cell)] = Entry(code(value), label, is_missing=value in declared)
        elif value in readings and calendar.first_day:
            first_day = python_text(_in_calendar(calendar.first_day, value))
            entries[python_text(cell)] = Entry(code(value), value=first_day)
    positions = {value: position for position, value in enumerate(distinct)}
    indices = pa.array(map(positions.get, values), pa.int32(), size=len(values))
    if cells and not entries and not any(isinstance(cell, str) for cell in cells):
        dictionary = pa.array(cells)
    else:
        dictionary = pa.array(list(map(python_text, cells)), pa.string())
    column = pa.DictionaryArray.from_arrays(indices, dictionary)
    codebook = Codebook(entries, calendar.unit, calendar.period, spelling="python")
    return pa.chunked_array([column]), codebook


def _prepare(kind: Format, path: Path, options: ReadOptions, warnings: list[RunWarning]) -> None:
    """Change the private copy at `path`, where ReadStat would misread it."""
    if kind.parser not in ("xport", "dta"):
        return
    content = path.read_bytes()
    if kind.parser == "xport":
        prepared = labelled_bytes.one_data_set(content, options, warnings)
    else:
        prepared = labelled_bytes.with_strls_in_latin_1(content)
    if prepared is not content:
        path.write_bytes(prepared)


def _read(kind: Format, path: Path, options: ReadOptions, limits: Limits) -> RawTable:
    warnings: list[RunWarning] = []
    _prepare(kind, path, options, warnings)
    parsed, encoding_name = _parse_text(kind, path, options, limits, warnings)
    names = list(parsed.values)
    reading = Reading(kind.program.lower(), encoding=encoding_name)
    raw = RawTable(list(map(parsed.text, names)), [], reading, warnings)
    numeric_names = list(filter(parsed.is_numeric, names))
    weight = labelled_bytes.weight_name(kind.parser, path, numeric_names)
    for position, name in enumerate(names):
        cells, codebook = _column(kind, parsed, name, options)
        raw.columns.append(cells)
        raw.codebooks[position] = replace(codebook, is_weight=name == weight)
    limits.check_unpacked(sum(column.nbytes for column in raw.columns))
    # Where None is a label, as for no doses, it is an answer in the file's columns of text too.
    labels = (x for own in parsed.about.variable_value_labels.values() for x in own.values())
    if options.labelled != "codes" and any(x.strip().lower() == "none" for x in labels):
        raw.real_values = ("none",)
    return raw
