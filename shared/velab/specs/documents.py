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

from velab.errors import InputError, quote
from velab.limits import DEFAULT_LIMITS, Limits
from velab.tables.encoding import to_utf8

_NOT_TEXT = re.compile("[\x00\ud800-\udfff]")


def load(path: str | PathLike[str]) -> dict[str, Any]:
    """Read a TOML or JSON spec file."""
    file = Path(path)
    try:
        with file.open("rb") as source, io.BytesIO() as target:
            to_utf8(source, target)
            text = target.getvalue().decode().replace("\r\n", "\n").replace("\r", "\n")
    except InputError as error:
        raise InputError(str(file), "is not a text file. A spec is TOML or JSON.") from error
    except OSError as error:
        raise InputError(str(file), f"cannot be read: {error.strerror}.") from None
    return (parse_json if file.suffix.lower() == ".json" else parse)(text, str(file))


def parse(text: str, source: str) -> dict[str, Any]:
    """Parse TOML or JSON. `source` names the text in an error."""
    if text.lstrip().startswith("{"):
        return parse_json(text, source)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(source, f"not valid TOML: {error}.") from None


def parse_json(text: str | bytes, source: str = "body") -> dict[str, Any]:
    """Parse a JSON object. A key given twice is refused, as one of its values would be lost."""
    try:
        document = json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except RecursionError:
        raise InputError(source, "is nested too deeply (VELAB_MAX_NESTING).") from None
    except ValueError as error:
        raise InputError(source, f"not valid JSON: {error}.") from None
    if not isinstance(document, dict):
        raise InputError(source, 'a spec is an object, such as {"kind": "sweep", "model": "tnd"}.')
    return document


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise InputError("", f"{quote(key)} is given twice in one object. Keep one.")
        document[key] = value
    return document


def plain(document: Mapping[str, Any], limits: Limits = DEFAULT_LIMITS) -> dict[str, Any]:
    """A copy that JSON can hold: arrays and tuples become lists, and dates ISO text."""
    copy: dict[str, Any] = _plain(document, "", 1, limits)
    return copy


def _plain(value: Any, field: str, depth: int, limits: Limits) -> Any:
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
