"""A text file's encoding. Spec files share this with data files."""

import codecs
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO

from velab.errors import InputError, RunWarning, TooLargeError, quote

GUESSED = "guessed_encoding"

_SET_OPTION = "set the file's option encoding"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_TEXT_CODECS = ("utf-8", "utf-16", "utf-32", "cp", "iso8859", "mac-", "koi8", "ascii", "tis")
_ASIAN_CODECS = ("gb", "big5", "euc", "shift_jis")
# What comes of joining a file in one encoding to a file in the other.
_MIXED = "utf-8 mixed with cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_MIXED, _as_cp1252)


def _guesses(file: IO[bytes]) -> Iterator[str]:
    yield "utf-8"
    file.seek(0)
    if any(re.search(rb"\xc3[\x80-\xbf]", piece) for piece in iter(lambda: file.read(2**20), b"")):
        yield _MIXED
    yield from ("cp1252", "latin-1")


def _evident(start: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 4:
            return name
    return None


def checked(name: str) -> str:
    try:
        known = codecs.lookup(name).name
    except (LookupError, ValueError):
        known = ""
    if not known.startswith(_TEXT_CODECS + _ASIAN_CODECS):
        raise InputError("encoding", f"{quote(name)} is not an encoding, such as utf-8 or cp1250.")
    return known


def _transcode(file: IO[bytes], target: IO[bytes], name: str) -> bool:
    file.seek(0)
    target.seek(0)
    target.truncate()
    codec, errors = ("utf-8", _MIXED) if name == _MIXED else (name, "strict")
    decoder = codecs.getincrementaldecoder(codec)(errors)
    try:
        while piece := file.read(2**20):
            # Files that were joined end to end have byte-order marks in the middle too.
            text = decoder.decode(piece).replace("\ufeff", "").replace("\x1a", "")
            if "\0" in text:
                return False
            target.write(text.encode())
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def is_plain_ascii(file: IO[bytes]) -> bool:
    """Most large files are, and need no copying."""
    file.seek(0)
    pieces = iter(lambda: file.read(2**18), b"")
    return all(piece.isascii() and b"\0" not in piece and b"\x1a" not in piece for piece in pieces)


def guess_warning(name: str, what: str = "The file", remedy: str = _SET_OPTION) -> RunWarning:
    message = f"{what} is not UTF-8, and was read as {name}. If its accents look wrong, {remedy}."
    return RunWarning(GUESSED, message, values=(name,))


@contextmanager
def recalling_guesses(warnings: Sequence[RunWarning]) -> Iterator[None]:
    """A wrong guess garbles names and values, so a refusal repeats any such warning. `warnings`
    may grow within the block."""
    try:
        yield
    except InputError as error:
        guesses = dict.fromkeys(warning.message for warning in warnings if warning.code == GUESSED)
        if not guesses or isinstance(error, TooLargeError):
            raise
        advised = error.advising(" ".join(["An encoding was guessed.", *guesses]))
        advised.errors += error.errors[1:]
        for fault in error.errors[1:]:
            advised.add_note(fault.detail)
        raise advised from None


def to_utf8(
    file: IO[bytes], target: IO[bytes], given: str | None = None
) -> tuple[str, list[RunWarning]]:
    """Copy `file` to `target` as UTF-8, and return the encoding that it had."""
    file.seek(0)
    certain = checked(given) if given else _evident(file.read(4096))
    for name in [certain] if certain else _guesses(file):
        if _transcode(file, target, name):
            guessed = not certain and name != "utf-8"
            return name, [guess_warning(name)] if guessed else []
    if certain:
        raise InputError("", f"this is not text in {certain}: damaged, or in another encoding.")
    raise InputError("", "this is not text (it holds zero bytes), nor a format that velab reads.")
