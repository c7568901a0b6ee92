"""What a spec's types say about one of its fields."""

import re
from functools import cache
from typing import Any, NamedTuple

from msgspec import NODEFAULT
from msgspec import inspect as mi

from velab.specs.convert import alternatives, description


class Declared(NamedTuple):
    """`types` are those that the field's value may have."""

    description: str = ""
    types: tuple[mi.Type, ...] = ()
    default: Any = None

    def takes(self, *kinds: type[mi.Type]) -> bool:
        return any(isinstance(option, kinds) for option in self.types)

    @property
    def choices(self) -> list[str]:
        return [str(x) for t in self.types if isinstance(t, mi.LiteralType) for x in t.values]

    @property
    def item(self) -> "Declared":
        """Of a list."""
        lists = (x for x in self.types if isinstance(x, mi.ListType))
        return Declared(types=tuple(y for x in lists for y in alternatives(x.item_type)))


def steps(path: str) -> list[str | int]:
    """`adjust[0].cuts` is "adjust", 0, "cuts"."""
    return [name or int(index) for name, index in re.findall(r"([^.\[\]]+)|\[(\d+)\]", path)]


def _within(expected: mi.Type, step: str | int) -> tuple[mi.Type, Any] | None:
    for option in alternatives(expected):
        match option, step:
            case mi.ListType() as sequence, int():
                return sequence.item_type, None
            case mi.DictType() as mapping, str():
                return mapping.value_type, None
            case mi.StructType() as struct, str():
                for member in (x for x in struct.fields if x.encode_name == step):
                    made = member.default_factory
                    default = member.default if made is NODEFAULT else made()
                    return member.type, None if default is NODEFAULT else default
    return None


_type_info = cache(mi.type_info)


def declared(struct: type, path: str) -> Declared:
    """Empty, if `path` is no field of `struct`."""
    expected, default = _type_info(struct), None
    for step in steps(path):
        if not (found := _within(expected, step)):
            return Declared()
        expected, default = found
    return Declared(description(expected), tuple(alternatives(expected)), default)
