"""A spec as a plain document: dicts, lists, text, finite numbers, booleans and None."""

import io
import json
import math
import re
import tomllib
from collections.abc import Mapping
from datetime import date, time
from os import PathLike
from pathlib import Path
from typing import Any

from msgspec import Struct, structs

from velab.encoding import guess_warning, recalling_guesses, to_utf8
from velab.errors import InputError, RunWarning, quote
from velab.limits import DEFAULT_LIMITS, Limits

_NOT_TEXT = re.compile("[\x00\ud800-\udfff]")
_SPEC_IS_AN_OBJECT = 'a spec is an object, such as {"kind": "sweep", "model": "tnd"}.'


def load(path: str | PathLike[str]) -> dict[str, Any]:
    """Read a TOML or JSON spec file."""
    return load_with_warnings(path)[0]


def load_with_warnings(path: str | PathLike[str]) -> tuple[dict[str, Any], list[RunWarning]]:
    file = Path(path)
    try:
        with file.open("rb") as source, io.BytesIO() as target:
            name, guessed = to_utf8(source, target)
            text = target.getvalue().decode().replace("\r\n", "\n").replace("\r", "\n")
    except InputError as error:
        raise InputError(str(file), "is not a text file. A spec is TOML or JSON.") from error
    except OSError as error:
        raise InputError(str(file), f"cannot be read: {error.strerror}.") from None
    warnings = [guess_warning(name, "The spec file", "save it as UTF-8")] if guessed else []
    with recalling_guesses(warnings):
        parser = parse_json if file.suffix.lower() == ".json" else parse
        return parser(text, str(file)), warnings


def parse(text: str, source: str) -> dict[str, Any]:
    """Parse TOML or JSON. `source` names the text in an error."""
    if text.lstrip().startswith("{"):
        return parse_json(text, source)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        # Before Python 3.14, tomllib gives the line in its text only.
        line = next(map(int, re.findall(r"at line (\d+)", str(error))), None)
        reason = f"not valid TOML: {error}."
        if line and re.search(r'"[^"]*\\', text.split("\n")[line - 1]):
            reason += ' Write a path with forward slashes, as in "C:/data/cases.csv".'
        raise InputError(source, reason, "syntax", line=line) from None


def parse_json(
    text: str | bytes, source: str = "body", advice: str = _SPEC_IS_AN_OBJECT
) -> dict[str, Any]:
    """Parse a JSON object. A key given twice is refused, as one of its values would be lost."""
    try:
        document = json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except RecursionError:
        raise InputError(source, "is nested too deeply (VELAB_MAX_NESTING).") from None
    except ValueError as error:
        line = getattr(error, "lineno", None)
        raise InputError(source, f"not valid JSON: {error}.", "syntax", line=line) from None
    if not isinstance(document, dict):
        raise InputError(source, advice)
    return document


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise InputError("", f"{quote(key)} is given twice in one object. Keep one.")
        document[key] = value
    return document


def stated(section: Struct) -> dict[str, Any]:
    """A typed spec's tag and the fields that differ from their defaults, with values unchanged."""
    config = section.__struct_config__
    document: dict[str, Any] = {config.tag_field: config.tag} if config.tag_field else {}
    for field in structs.fields(section):
        default = field.default_factory() if callable(field.default_factory) else field.default
        value = getattr(section, field.name)
        if type(value) is not type(default) or value != default:
            document[field.encode_name] = value
    return document


def plain(document: Mapping[str, Any], limits: Limits = DEFAULT_LIMITS) -> dict[str, Any]:
    """A copy that JSON can hold: arrays and tuples become lists, and dates ISO text."""
    copy: dict[str, Any] = _plain(document, "", 1, limits)
    return copy


def _plain(value: Any, field: str, depth: int, limits: Limits) -> Any:
    if isinstance(value, Struct):
        value = stated(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(field, f"{value} is not a finite number. Give a number, such as 0.5.")
    if isinstance(value, int) and abs(value) >= 2**63:
        raise InputError(field, "this number is too large.")
    if isinstance(value, str) and _NOT_TEXT.search(value):
        raise InputError(field, f"{quote(value)} holds a character that is not text.")
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, date | time):
        return value.isoformat()
    limits.check("max_nesting", depth, field, "levels of nesting")
    if isinstance(value, Mapping):
        return {
            _plain(str(key), field, depth, limits): _plain(
                item, child(field, key), depth + 1, limits
            )
            for key, item in value.items()
        }
    if isinstance(value, list | tuple | range):
        return [_plain(item, f"{field}[{i}]", depth + 1, limits) for i, item in enumerate(value)]
    raise InputError(field, f"a {type(value).__name__} cannot be part of a spec.")


def as_text(document: Mapping[str, Any]) -> str:
    """A spec as JSON for people to read: a field to a line, and none that is null."""
    given = {name: value for name, value in document.items() if value is not None}
    lines = (
        f'  "{name}": {json.dumps(value, ensure_ascii=False)}' for name, value in given.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"


def child(field: str, key: object) -> str:
    """The name of `key` within `field`, for messages."""
    name = str(key)[:100]
    return f"{field}.{name}" if field else name
