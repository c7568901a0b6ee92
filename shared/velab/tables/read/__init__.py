"""Reading users' files and data frames. The content decides the format, never the file's name."""

import gzip
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO

from msgspec.structs import replace

from velab.errors import InputError, RunWarning
from velab.limits import Limits
from velab.tables import encoding
from velab.tables.dataset import Dataset
from velab.tables.options import ReadOptions
from velab.tables.read import delimited, records, typed, workbook
from velab.tables.read.tidy import RawTable, tidy

IN_MEMORY_BYTES = 2**23

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"%PDF": "a PDF",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7z archive",
    b"BZh91AY": "a bzip2 archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
}


@contextmanager
def _errors_naming(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(", ".join(filter(None, [label, error.field])), error.reason) from None


def read_file(file: IO[bytes], options: ReadOptions, limits: Limits, label: str) -> Dataset:
    """Read a seekable file. Any bytes give a dataset or an `InputError`."""
    with _errors_naming(label), _scratch() as unpacked, _scratch() as text:
        compressed = _start(file).startswith(b"\x1f\x8b")
        raw = _read(_gunzip(file, unpacked, limits) if compressed else file, text, options, limits)
        raw.reading = replace(raw.reading, compression="gzip" if compressed else None)
        return tidy(raw, options, limits).used_as(label)


def read_frame(frame: object, options: ReadOptions, limits: Limits, label: str) -> Dataset:
    """Read a pandas or polars data frame, or an Arrow table."""
    table = typed.to_arrow(frame, label)
    with _errors_naming(label):
        return tidy(typed.from_arrow(table, "frame"), options, limits).used_as(label)


def read_rows(rows: Sequence[Mapping[str, object]], limits: Limits, label: str) -> Dataset:
    """Read rows given inline."""
    with _errors_naming(label):
        return tidy(records.from_rows(rows, limits), ReadOptions(), limits).used_as(label)


def _scratch() -> IO[bytes]:
    return SpooledTemporaryFile(IN_MEMORY_BYTES)


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(4096)
    file.seek(0)
    return start


def _gunzip(file: IO[bytes], target: IO[bytes], limits: Limits) -> IO[bytes]:
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as source:
            while piece := source.read(2**20):
                limits.check_unpacked(target.tell() + len(piece))
                target.write(piece)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("", "the gzip file is damaged or cut short.") from None
    return target


def _read(file: IO[bytes], scratch: IO[bytes], options: ReadOptions, limits: Limits) -> RawTable:
    start = _start(file)
    if start.startswith(b"PAR1") and b"\0" in start:
        return typed.read_parquet(file, limits)
    if start.startswith(b"PK\x03\x04"):
        return workbook.read(file, options, limits)
    for magic, what in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise InputError("", f"this is {what}. Save the table as CSV, xlsx or Parquet.")
    name, warnings = "utf-8", list[RunWarning]()
    if options.encoding or not encoding.is_plain_ascii(file):
        name, warnings = encoding.to_utf8(file, scratch, options.encoding)
        file = scratch
    text = _start(file)
    if records.looks_like_json(text):
        raw = records.read_json(file, limits)
    elif text.lstrip().lower().startswith((b"<?xml", b"<!doctype", b"<html")):
        raise InputError("", "this is a web page or XML. Save the table as CSV, xlsx or Parquet.")
    else:
        raw = delimited.read(file, options, limits)
    raw.reading = replace(raw.reading, encoding=name)
    raw.warnings += warnings
    return raw
