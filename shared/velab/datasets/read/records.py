"""Tables in JSON, and rows given inline."""

import json
import re
from collections.abc import Mapping, Sequence
from types import UnionType
from typing import IO, Any

from velab.datasets.dataset import Reading
from velab.datasets.read import table_schema
from velab.datasets.read.paging import is_one_page
from velab.datasets.read.tidy import RawTable, columns_of
from velab.datasets.spelling import as_text
from velab.errors import InputError
from velab.limits import Limits
from velab.specs.documents import without_repeats

# Parsed JSON takes about this many times the memory of its text.
_EXPANSION = 8
_NAMES = ("columns", "headers", "fields")
_SHAPE = (
    "this layout of JSON is not one that velab knows. "
    'JSON must be a list of rows, such as [{"case": 1, "age": 40}], or a list per column.'
)
_ONE_PAGE = "this is one page of a longer table. Download all of it."


def looks_like_json(start: bytes) -> bool:
    """A CSV's header may start with a bracket too, as in `[age],[sex]`."""
    return re.match(rb'\s*(\[\s*[\[{\]]|\{\s*["}])', start) is not None


def _text(value: Any) -> str:
    text = json.dumps(value) if isinstance(value, dict | list) else as_text(value)
    return text if text.isascii() else text.encode(errors="replace").decode()


def _table(names: Sequence[Any], rows: Any, count: int, limits: Limits) -> RawTable:
    limits.check("max_columns", len(names), "", "columns")
    limits.check_cells(count, len(names))
    cells = ([_text(value) for value in row] for row in rows)
    return RawTable([_text(name) for name in names], columns_of(cells, len(names)), Reading("json"))


def from_rows(rows: Sequence[Mapping[str, Any]], limits: Limits) -> RawTable:
    names = list(dict.fromkeys(name for row in rows for name in row))
    return _table(names, (map(row.get, names) for row in rows), len(rows), limits)


def _all(values: Any, kind: type | UnionType) -> bool:
    return all(isinstance(value, kind) for value in values)


def _is_nested(values: Any) -> bool:
    return any(isinstance(value, list | dict) for value in values)


def _from_list(rows: list[Any], limits: Limits) -> RawTable:
    # Objects that hold only other objects are wrappers or pages, and not rows.
    if _all(rows, dict) and not (rows and rows[0] and _all(rows[0].values(), list | dict)):
        return from_rows(rows, limits)
    if _all(rows, list) and _all(rows[0], str) and len(set(map(len, rows))) == 1:
        return _table(rows[0], rows[1:], len(rows), limits)
    raise InputError("", _SHAPE)


def _wrapped(document: dict[str, Any]) -> tuple[str, list[Any]] | None:
    """The key and the rows of a table that has facts about it alongside."""
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    names = next((lists[key] for key in _NAMES if key in lists), None)
    for key in ("data", "rows"):
        if names and key in lists and _all(lists[key], list):
            # DHIS2 describes each column by an object.
            named = [name.get("name") if isinstance(name, dict) else name for name in names]
            return key, [named, *lists[key]]
    tables = [
        key
        for key, value in lists.items()
        if value and _is_nested(value[:1]) and key not in (*_NAMES, "link", "links")
    ]
    if len(tables) == 1 and _all(lists[tables[0]], dict):
        return tables[0], lists[tables[0]]
    return None


def _refuse_one_page(document: dict[str, Any], key: str) -> None:
    if is_one_page({k: v for k, v in document.items() if k != key}, len(document[key])):
        raise InputError("", _ONE_PAGE)


def _from_document(document: Any, limits: Limits) -> RawTable:
    if isinstance(document, list):
        return _from_list(document, limits)
    if schema := table_schema.schema_of(document):
        _refuse_one_page(document, "data")
        return table_schema.apply(schema, _from_list(document["data"], limits))
    if wrapped := _wrapped(document):
        key, rows = wrapped
        _refuse_one_page(document, key)
        return _from_list(rows, limits)
    columns = list(document.values())
    if columns and _all(columns, dict):  # Columns by row label, as pandas writes by default.
        if any(_is_nested(column.values()) for column in columns) and (
            len({frozenset(column) for column in columns}) > 1 or len(columns) == 1
        ):
            raise InputError("", _SHAPE)
        labels = dict.fromkeys(label for column in columns for label in column)
        cells = ([column.get(label) for column in columns] for label in labels)
        return _table(list(document), cells, len(labels), limits)
    if _all(columns, list) and len(set(map(len, columns))) == 1:
        return _table(list(document), zip(*columns, strict=True), len(columns[0]), limits)
    if _is_nested(columns):
        raise InputError("", _SHAPE)
    return from_rows([document], limits)


def read_json(file: IO[bytes], limits: Limits) -> RawTable:
    """One JSON document, or one object a line."""
    limits.check_unpacked(file.seek(0, 2) * _EXPANSION)
    file.seek(0)
    text = file.read().decode()
    decoder = json.JSONDecoder(object_pairs_hook=without_repeats, strict=False)
    documents, position, content = [], 0, re.compile(r"\S")
    try:
        while start := content.search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
        return _from_document(documents[0] if len(documents) == 1 else documents, limits)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError("", f"not valid JSON: {error}.") from None
