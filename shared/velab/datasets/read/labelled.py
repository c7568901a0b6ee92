"""Stata, SPSS and SAS files, with their value labels and dates. ReadStat parses them."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from velab.datasets.column import as_text
from velab.datasets.dataset import Reading
from velab.datasets.options import ReadOptions, how_to_set
from velab.datasets.read import isolated
from velab.datasets.read.tidy import CELL_WEIGHT, RawTable
from velab.encoding import checked, guess_warning
from velab.errors import InputError
from velab.limits import Limits


class Format(NamedTuple):
    """`suffix` names pyreadstat's reader, and `start` matches a file's first bytes."""

    program: str
    suffix: str
    start: bytes


_FORMATS = (
    Format("Stata", "dta", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\x00\x01]"),
    Format("SPSS", "sav", rb"\$FL[23]@\(#\)"),
    Format("SPSS", "por", rb".{40}ASCII SPSS PORT FILE|.{456,480}SPSSPORT"),
    Format("SAS", "sas7bdat", rb"\x00{12}\xc2\xea\x81\x60"),
    Format("SAS", "xport", rb"HEADER RECORD\*{7}LIB"),
)
_DAY_ZERO = datetime(1960, 1, 1)
_SPSS_DAY_ZERO = datetime(1582, 10, 14)
_SAS_CARD_BYTES = 80


def _moment(zero: datetime, seconds: float, count: float) -> str:
    moment = zero + timedelta(milliseconds=round(count * seconds * 1000))
    return moment.isoformat().removesuffix("T00:00:00")


def _period(a_year: int, spelling: str, count: float) -> str:
    years, rest = divmod(int(count), a_year)
    return spelling.format(year=_DAY_ZERO.year + years, number=rest + 1)


# A date is a number, and only the format that displays it tells its unit.
_CALENDARS: dict[str, dict[str, Callable[[float], str]]] = {
    "Stata": {
        r"%-?t?d": partial(_moment, _DAY_ZERO, 86_400),
        r"%-?tc": partial(_moment, _DAY_ZERO, 0.001),
        r"%-?tw": partial(_period, 52, "Stata week {number:02} of {year}"),
        r"%-?tm": partial(_period, 12, "{year}-{number:02}"),
        r"%-?tq": partial(_period, 4, "{year} Q{number}"),
        r"%-?th": partial(_period, 2, "{year} H{number}"),
    },
    "SPSS": {r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR": partial(_moment, _SPSS_DAY_ZERO, 1)},
    "SAS": {
        r"(DATETIME|DATEAMPM|MDYAMPM|DTDATE|DTMONYY|NLDATM[A-Z]*|EURDFDT|([BE]|IS)8601D[TNZX])"
        r"[\d.]*$": partial(_moment, _DAY_ZERO, 1),
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQ)[BCDNPS]?|MONYY|YYMON|JULIAN|WEEKDAT[EX]"
        r"|WORDDAT[EX]|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|MY|WDX|WKX)|([BE]|IS)8601DA)"
        r"[\d.]*$": partial(_moment, _DAY_ZERO, 86_400),
    },
}


def recognise(start: bytes) -> Format | None:
    return next((kind for kind in _FORMATS if re.match(kind.start, start, re.DOTALL)), None)


def read(kind: Format, file: IO[bytes], options: ReadOptions, limits: Limits) -> RawTable:
    return isolated.read(partial(_read, kind), f"{kind.program} file", file, options, limits)


def _column(
    values: list[Any], labels: dict[Any, str], calendar: Callable[[float], str] | None
) -> pa.ChunkedArray:
    def text(value: Any) -> str:
        if value is None or value != value:
            return ""
        if label := labels.get(value, "").strip():
            return label
        try:
            return calendar(value) if calendar and not isinstance(value, str) else as_text(value)
        except OverflowError:
            return f"{as_text(value)} (outside the calendar)"

    cells = pa.array(values, from_pandas=True)
    cells = (cells.cast(pa.string()) if cells.type == pa.null() else cells).dictionary_encode()
    indices, codes = cells.indices, cells.dictionary
    if labels:
        order = pc.sort_indices(codes)
        indices, codes = pc.sort_indices(order).take(indices), codes.take(order)
    texts = pa.array(map(text, codes.to_pylist()), pa.string())
    return pa.chunked_array([pa.DictionaryArray.from_arrays(indices, texts, ordered=bool(labels))])


def _parse(kind: Format, path: Path, encoding: str | None, limits: Limits) -> tuple[Any, Any]:
    import pyreadstat  # Only the child process loads it.

    parse = partial(getattr(pyreadstat, f"read_{kind.suffix}"), path, output_format="dict")
    if encoding and kind.suffix != "por":
        parse = partial(parse, encoding=encoding.replace("iso8859", "iso-8859"))
    _, about = parse(metadataonly=True)
    width, rows = len(about.column_names), max(about.number_rows or 0, 0)
    limits.check("max_columns", width, "", "columns")
    limits.check_cells(rows, width, CELL_WEIGHT)
    limits.check_unpacked(rows * sum(about.variable_storage_width.values()))
    # Some of these formats do not state their number of rows.
    most = min(limits.max_cells // CELL_WEIGHT // max(width, 1) + 1, 2**31 - 1)
    data, about = parse(disable_datetime_conversion=True, row_limit=0 if rows else most)
    limits.check_cells(max(map(len, data.values()), default=0), width, CELL_WEIGHT)
    return data, about


def _read(kind: Format, path: Path, options: ReadOptions, limits: Limits) -> RawTable:
    import pyreadstat

    if kind.suffix == "xport" and path.stat().st_size % _SAS_CARD_BYTES:
        raise InputError("", "the SAS file is damaged or cut short.")
    encoding, guessed = options.encoding and checked(options.encoding), False
    with path.open("rb") as file:
        start = file.read(32)
    # Stata before version 14 and SAS's transport files do not state their encoding.
    is_old_stata = kind.suffix == "dta" and not re.search(rb"<release>1(1[89]|2)", start)
    unstated = not encoding and (is_old_stata or kind.suffix == "xport")
    try:
        data, about = _parse(kind, path, "utf-8" if unstated else encoding, limits)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if unstated:
            encoding, guessed = "cp1252", True
            data, about = _parse(kind, path, encoding, limits)
        elif isinstance(error, UnicodeError) or "encoding" in str(error):
            reason = f"the text of the {kind.program} file is damaged, or in another encoding."
            raise InputError("", f"{reason} {how_to_set('encoding')}") from None
        else:
            raise

    labels = {} if options.labelled == "codes" else about.variable_value_labels
    columns, calendars = [], _CALENDARS[kind.program]
    for name, values in data.items():
        shown = about.original_variable_types.get(name) or ""
        found = (calendars[form] for form in calendars if re.match(form, shown, re.IGNORECASE))
        columns.append(_column(list(values), labels.get(name, {}), next(found, None)))
    limits.check_unpacked(sum(column.nbytes for column in columns))
    raw = RawTable(list(data), columns, Reading(kind.program.lower(), encoding=encoding))
    # A label such as None, for no doses, is an answer: these formats mark what is missing.
    if any(text.strip().lower() == "none" for own in labels.values() for text in own.values()):
        raw.real_values = ("none",)
    if guessed:
        raw.warnings.append(guess_warning("cp1252"))
    return raw
