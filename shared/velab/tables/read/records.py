"""Tables in JSON, and rows given inline."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import IO, Any

from velab.errors import InputError
from velab.limits import Limits
from velab.specs.documents import without_repeats
from velab.tables.column import as_text
from velab.tables.dataset import Reading
from velab.tables.read.tidy import RawTable, columns_of

# Parsed JSON takes about this many times the memory of its text.
_EXPANSION = 8
_SHAPE = 'JSON must be a list of rows, such as [{"case": 1, "age": 40}], or a list per column.'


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


def _all(values: Any, kind: type) -> bool:
    return all(isinstance(value, kind) for value in values)


def _from_document(document: Any, limits: Limits) -> RawTable:
    if isinstance(document, list):
        if _all(document, dict):
            return from_rows(document, limits)
        if _all(document, list) and _all(document[0], str) and len(set(map(len, document))) == 1:
            return _table(document[0], document[1:], len(document), limits)
        raise InputError("", _SHAPE)
    names, rows = document.get("columns"), document.get("data", document.get("rows"))
    if isinstance(names, list) and isinstance(rows, list) and rows and _all(rows, list):
        return _from_document([names, *rows], limits)
    lists = [v for v in document.values() if isinstance(v, list) and v and _all(v, dict)]
    if len(lists) == 1:
        if document.get("next"):
            raise InputError("", "this is one page of a longer table. Download all of it.")
        return from_rows(lists[0], limits)
    columns = list(document.values())
    if columns and _all(columns, dict):  # Columns by row label, as pandas writes by default.
        labels = dict.fromkeys(label for column in columns for label in column)
        rows = ([column.get(label) for column in columns] for label in labels)
        return _table(list(document), rows, len(labels), limits)
    if _all(columns, list) and len(set(map(len, columns))) == 1:
        return _table(list(document), zip(*columns, strict=True), len(columns[0]), limits)
    if any(isinstance(column, list | dict) for column in columns):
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
