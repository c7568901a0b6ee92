"""A table packed with gzip or zip."""

import gzip
import re
import zipfile
import zlib
from typing import IO

from velab.errors import InputError, listing, quote
from velab.limits import Limits

# What a system or a publisher puts beside the table.
_NO_TABLE = re.compile(
    r"(^|/)(__MACOSX/|\.[^/]*$|(readme|licen[cs]e)[^/]*$|thumbs\.db$|desktop\.ini$)|(/|\.pdf|\.md)$",
    re.IGNORECASE,
)


def gunzip(file: IO[bytes], target: IO[bytes], limits: Limits) -> IO[bytes]:
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as source:
            return _copy(source, target, limits)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("", "the gzip file is damaged or cut short.") from None


def unzip(archive: zipfile.ZipFile, target: IO[bytes], limits: Limits) -> IO[bytes]:
    members = [member for member in archive.infolist() if not _NO_TABLE.search(member.filename)]
    if not members:
        raise InputError("", "the zip archive holds no table.")
    if len(members) > 1:
        names = listing((quote(member.filename) for member in members), 10)
        reason = f"the zip archive holds {len(members):,} files: {names}."
        raise InputError("", f"{reason} Unzip it, and give the one with the table.")
    if members[0].flag_bits & 1:
        raise InputError("", "the zip archive has a password. Unzip it first.")
    with archive.open(members[0]) as source:
        return _copy(source, target, limits)


def check_methods(archive: zipfile.ZipFile) -> None:
    """Python unpacks the other methods with no bound on memory, or not at all."""
    usual = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if any(member.compress_type not in usual for member in archive.infolist()):
        raise InputError("", "the zip archive is packed in an unusual way. Unzip it first.")


def _copy(source: IO[bytes] | gzip.GzipFile, target: IO[bytes], limits: Limits) -> IO[bytes]:
    while piece := source.read(2**20):
        limits.check_unpacked(target.tell() + len(piece))
        target.write(piece)
    return target
