"""The columns of the data that a spec names. Its types say which of its texts are such names."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any

from msgspec import Meta
from msgspec import inspect as mi

from velab.names import folded

ColumnName = Annotated[str, Meta(min_length=1, max_length=1000, extra={"column": True})]

_type_info = cache(mi.type_info)


def _replaced(value: Any, expected: mi.Type, new_name: Callable[[str], str]) -> Any:
    """What does not fit its type is left as it is."""
    match expected, value:
        case mi.Metadata(extra={"column": True}), str():
            return new_name(value)
        case mi.Metadata(type=inner), _:
            return _replaced(value, inner, new_name)
        case mi.UnionType(types=members), _:
            found = [_replaced(value, member, new_name) for member in members]
            return next((x for x in found if x != value), value)
        case mi.ListType(item_type=item_type), list():
            return [_replaced(item, item_type, new_name) for item in value]
        case mi.ListType(item_type=item_type), _:
            # One value may stand for a list of one.
            return _replaced(value, item_type, new_name)
        case mi.DictType(key_type=key_type, value_type=value_type), dict():
            return {
                _replaced(key, key_type, new_name): _replaced(item, value_type, new_name)
                for key, item in value.items()
            }
        case mi.StructType(fields=members), dict():
            types = {member.encode_name: member.type for member in members}
            return {
                key: _replaced(item, types[key], new_name) if key in types else item
                for key, item in value.items()
            }
    return value


def named_columns(document: Mapping[str, Any], spec_type: type) -> list[str]:
    names: list[str] = []

    def note(name: str) -> str:
        names.append(name)
        return name

    _replaced(document, _type_info(spec_type), note)
    return list(dict.fromkeys(names))


def with_renamed_columns(
    document: Mapping[str, Any], spec_type: type, new_names: Mapping[str, str]
) -> dict[str, Any]:
    """`new_names` are by old name, whose case does not matter."""
    by_folded = {folded(old): new for old, new in new_names.items()}
    expected = _type_info(spec_type)
    return dict(_replaced(document, expected, lambda name: by_folded.get(folded(name), name)))
