"""Conversion of a document to its spec type.

msgspec decides what is valid. Its messages leave out map keys, the value and the nearest name,
so on a refusal the document is walked beside its type to find the fault and describe it.
"""

from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import Any, TypeVar

import msgspec
from msgspec import inspect as mi

from velab.errors import MOST_FAULTS, Faults, InputError, listing, not_one_of, quote
from velab.specs.documents import child

T = TypeVar("T")

_SHAPES: dict[type[mi.Type], tuple[tuple[type, ...], str]] = {
    mi.NoneType: ((type(None),), "null"),
    mi.BoolType: ((bool,), "true or false"),
    mi.IntType: ((int,), "a whole number"),
    mi.FloatType: ((int, float), "a number"),
    mi.StrType: ((str,), "text"),
    mi.DateType: ((str,), "a date (YYYY-MM-DD)"),
    mi.LiteralType: ((str, int), "a name"),
    mi.ListType: ((list,), "a list"),
    mi.DictType: ((dict,), "an object"),
    mi.StructType: ((dict,), "an object"),
}


def convert(document: object, target: type[T], field: str = "") -> T:
    try:
        return msgspec.convert(document, target, strict=True)
    except msgspec.ValidationError:
        document = _as_meant(document, expected := mi.type_info(target))
    try:
        return msgspec.convert(document, target, strict=True)
    except msgspec.ValidationError as error:
        Faults(islice(_faults(document, expected, field), MOST_FAULTS)).refuse()
        raise InputError(field, str(error)) from None


def _as_meant(value: Any, expected: mi.Type) -> Any:
    """Allow for what R's JSON writers cannot tell apart: one value from a list of one, an empty
    list from an empty object, and 1e6 from 1000000."""
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        value = int(value)
    options = [option for option in alternatives(expected) if type(option) in _SHAPES]
    fitting = [option for option in options if type(value) in _SHAPES[type(option)][0]]
    if not fitting:
        lists = [option for option in options if isinstance(option, mi.ListType)]
        # A path is a mistake to be named, and not a table of one row.
        is_path = isinstance(value, dict) and "path" in value
        if lists and value is not None and not is_path and _fits(value, lists[0].item_type):
            return [_as_meant(value, lists[0].item_type)]
        return {} if value == [] and _fits({}, expected) else value
    match fitting[0]:
        case mi.ListType(item_type=item_type):
            return [_as_meant(item, item_type) for item in value]
        case mi.DictType(value_type=value_type):
            return {key: _as_meant(item, value_type) for key, item in value.items()}
        case mi.StructType(tag_field=tag_field):
            structs = [option for option in fitting if isinstance(option, mi.StructType)]
            struct = next((x for x in structs if x.tag == value.get(tag_field)), structs[0])
            types = {member.encode_name: member.type for member in struct.fields}
            return {k: _as_meant(x, types[k]) if k in types else x for k, x in value.items()}
    return value


def _fits(value: Any, expected: mi.Type) -> bool:
    return any(type(value) in _SHAPES.get(type(x), [()])[0] for x in alternatives(expected))


def description(expected: mi.Type) -> str:
    """What a field's declaration says of it."""
    if isinstance(expected, mi.Metadata):
        return (expected.extra_json_schema or {}).get("description") or description(expected.type)
    members = expected.types if isinstance(expected, mi.UnionType) else ()
    return next(filter(None, map(description, members)), "")


def alternatives(expected: mi.Type) -> list[mi.Type]:
    """The types that a value may have, without unions and annotations."""
    if isinstance(expected, mi.Metadata):
        return alternatives(expected.type)
    if isinstance(expected, mi.UnionType):
        return [option for member in expected.types for option in alternatives(member)]
    return [expected]


def _describe(option: mi.Type) -> str:
    if isinstance(option, mi.LiteralType):
        return f"one of {listing(option.values)}"
    return _SHAPES[type(option)][1]


def _faults(value: Any, expected: mi.Type, field: str) -> Iterator[InputError]:
    options = alternatives(expected)
    if any(type(option) not in _SHAPES for option in options):
        return
    fitting = [option for option in options if type(value) in _SHAPES[type(option)][0]]
    if not fitting:
        wanted = dict.fromkeys(_describe(o) for o in options if not isinstance(o, mi.NoneType))
        numeric = any(isinstance(option, mi.IntType | mi.FloatType) for option in options)
        hint = " Write a finite number, without quotes." if numeric and type(value) is str else ""
        yield InputError(field, f"{quote(value)} is not {' or '.join(wanted)}.{hint}")
        return
    match fitting[0]:
        case mi.StructType():
            structs = [option for option in fitting if isinstance(option, mi.StructType)]
            yield from _struct_faults(value, structs, field)
        case mi.DictType() as mapping:
            yield from _length_faults(value, mapping, field, "entries")
            for key, item in value.items():
                yield from _faults(key, mapping.key_type, f"a name in {field}")
                yield from _faults(item, mapping.value_type, child(field, key))
        case mi.ListType() as sequence:
            yield from _length_faults(value, sequence, field, "items")
            for i, item in enumerate(value):
                yield from _faults(item, sequence.item_type, f"{field}[{i}]")
        case mi.StrType() as text:
            yield from _length_faults(value, text, field, "characters")
        case mi.IntType() | mi.FloatType() as number:
            yield from _range_faults(value, number, field)
        case mi.LiteralType(values=values) if value not in values:
            yield InputError(field, not_one_of(value, "known here", map(str, values)))
        case mi.DateType():
            try:
                msgspec.convert(value, date)
            except msgspec.ValidationError:
                yield InputError(field, f"{quote(value)} is not a date. Write it as YYYY-MM-DD.")


def _struct_faults(
    value: dict[str, Any], structs: list[mi.StructType], field: str
) -> Iterator[InputError]:
    struct, tag_field = structs[0], structs[0].tag_field
    if tag_field and (len(structs) > 1 or tag_field in value):
        by_tag = {str(option.tag): option for option in structs}
        if tag_field not in value:
            yield InputError(child(field, tag_field), f"missing. Choose from: {listing(by_tag)}.")
            return
        if str(value[tag_field]) not in by_tag:
            reason = not_one_of(value[tag_field], f"a known {tag_field}", by_tag)
            yield InputError(child(field, tag_field), reason)
            return
        struct = by_tag[value[tag_field]]
    members = {member.encode_name: member for member in struct.fields}
    for key, item in value.items():
        if key in members:
            yield from _faults(item, members[key].type, child(field, key))
        elif key != tag_field:
            yield InputError(
                child(field, key), not_one_of(key, "a field here", members), "unknown_field"
            )
    for name, member in members.items():
        if member.required and name not in value:
            wanted = " or ".join(map(_describe, alternatives(member.type)))
            yield InputError(child(field, name), f"missing. Give {wanted}.", "missing")


def _length_faults(
    value: Any, expected: mi.StrType | mi.ListType | mi.DictType, field: str, unit: str
) -> Iterator[InputError]:
    if expected.min_length is not None and len(value) < expected.min_length:
        found = f"has {len(value)} {unit}" if value else "is empty"
        yield InputError(field, f"{found}. Give at least {expected.min_length}.")
    if expected.max_length is not None and len(value) > expected.max_length:
        yield InputError(field, f"has {len(value):,} {unit}. The most is {expected.max_length:,}.")


def _range_faults(
    value: float, expected: mi.IntType | mi.FloatType, field: str
) -> Iterator[InputError]:
    hint = ""
    if 1 in (expected.le, expected.lt) and 1 < value <= 100:
        hint = f" It is a fraction: write {value / 100:g} for {value:g}%."
    if expected.ge is not None and value < expected.ge:
        yield InputError(field, f"{quote(value)} is below {quote(expected.ge)}.")
    if expected.gt is not None and value <= expected.gt:
        yield InputError(field, f"{quote(value)} must be above {quote(expected.gt)}.")
    if expected.le is not None and value > expected.le:
        yield InputError(field, f"{quote(value)} is above {quote(expected.le)}.{hint}")
    if expected.lt is not None and value >= expected.lt:
        yield InputError(field, f"{quote(value)} must be below {quote(expected.lt)}.{hint}")
