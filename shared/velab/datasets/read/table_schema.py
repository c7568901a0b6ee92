"""What a Table Schema (datapackage.org, version 2) says of the JSON rows that it comes with.

It lets a program that cannot write Parquet state the order of levels, and what is missing.
A field's `valueLabels` are velab's own addition, for the labelled columns of R's haven.
"""

from typing import Any

import msgspec
import pyarrow as pa
import pyarrow.compute as pc

from velab.datasets.codebook import Codebook, Entry
from velab.datasets.read.tidy import RawTable
from velab.datasets.spelling import as_text
from velab.datasets.words import MISSING
from velab.errors import InputError, quote


class _Labelled(msgspec.Struct):
    value: str | int


_TELLING = ("missingValues", "categoriesOrdered", "valueLabels")
_Values = list[str | int | _Labelled]


class _ValueLabel(msgspec.Struct):
    value: str | int | float
    label: str = ""
    missing: bool = False


class _Field(msgspec.Struct, rename="camel"):
    name: str
    categories: _Values = []
    categories_ordered: bool = False
    missing_values: _Values | None = None
    value_labels: list[_ValueLabel] = []


class _Schema(msgspec.Struct, rename="camel"):
    fields: list[_Field]
    missing_values: _Values | None = None


def _is_telling(schema: Any) -> bool:
    """Many files have a key named schema, which says nothing that is used here."""
    if not (isinstance(schema, dict) and isinstance(schema.get("fields"), list)):
        return False
    parts = [schema, *(field for field in schema["fields"] if isinstance(field, dict))]
    return any(key in part for part in parts for key in _TELLING)


def schema_of(document: dict[str, Any]) -> _Schema | None:
    if not (_is_telling(document.get("schema")) and isinstance(document.get("data"), list)):
        return None
    try:
        return msgspec.convert(document["schema"], _Schema)
    except msgspec.ValidationError as error:
        raise InputError("", f"the table's schema is not valid: {error}.") from None


def _texts(values: _Values) -> pa.Array:
    texts = (as_text(x.value if isinstance(x, _Labelled) else x) for x in values)
    return pa.array(dict.fromkeys(texts), pa.string())


def _column(cells: pa.ChunkedArray, field: _Field, missing: _Values) -> pa.ChunkedArray:
    if not (missing or field.categories_ordered):
        return cells
    texts = cells.cast(pa.string()).combine_chunks()
    absent = pc.is_in(texts, _texts(["", *missing]))
    texts = pc.if_else(absent, pa.scalar(None, pa.string()), texts)
    if not field.categories_ordered:
        return pa.chunked_array([texts.fill_null("")])
    levels = _texts(field.categories)
    codes = pc.index_in(texts, levels)
    if len(others := texts.filter(codes.is_null()).drop_null()):
        reason = f"{quote(others[0].as_py())} is not one of the categories that the schema lists."
        raise InputError(f"column {field.name[:100]}", reason)
    return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, levels, ordered=True)])


def apply(schema: _Schema, raw: RawTable) -> RawTable:
    stated = [field.name for field in schema.fields]
    fields = schema.fields
    if stated != list(raw.names):
        if sorted(stated) != sorted(raw.names) or len(set(stated)) < len(stated):
            raise InputError("", "the schema's fields are not the columns of the data.")
        fields = [fields[stated.index(name)] for name in raw.names]
    for position, field in enumerate(fields):
        missing = schema.missing_values if field.missing_values is None else field.missing_values
        raw.columns[position] = _column(raw.columns[position], field, missing or [])
        if field.value_labels:
            entries = [Entry(as_text(x.value), x.label, "", x.missing) for x in field.value_labels]
            raw.codebooks[position] = Codebook({entry.code: entry for entry in entries})
    if schema.missing_values is not None:
        raw.real_values = MISSING
    return raw
