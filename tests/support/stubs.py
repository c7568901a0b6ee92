"""The type stubs that let editors complete a typed spec's fields and a model's parameters."""

from msgspec import inspect as mi

import velab.typed
from tests.support.deployment import ROOT
from velab.models import MODELS

_MADE = "# Made from the declarations by `python -m tests.support.generate`.\n"
_PLAIN = {mi.NoneType: "None", mi.BoolType: "bool", mi.IntType: "int", mi.FloatType: "float"}
_PLAIN |= {mi.StrType: "str", mi.DateType: "date | str"}


def _options(expected):
    match expected:
        case mi.Metadata():
            return _options(expected.type)
        case mi.UnionType():
            return [option for member in expected.types for option in _options(member)]
        case mi.LiteralType():
            return [f"Literal[{', '.join(map(repr, expected.values))}]"]
        case mi.ListType():
            return [f"Sequence[{_annotation(expected.item_type)}]", *_options(expected.item_type)]
        case mi.DictType() | mi.StructType():
            return ["Mapping[str, Any]"]
    return _PLAIN[type(expected)].split(" | ")


def _annotation(expected):
    return " | ".join(sorted(set(_options(expected)), key=lambda name: (name == "None", name)))


def _typed_specs():
    yield _MADE + "from collections.abc import Mapping, Sequence\nfrom datetime import date"
    yield "from typing import Any, Literal\n\nfrom velab.specs.base import Spec\n"
    for name in velab.typed.__all__:
        spec = getattr(velab, name)
        yield f"class {name}(Spec, frozen=True, kw_only=True):"
        for field in mi.type_info(spec).fields:
            kind = "Any" if field.name in spec.dataset_fields else _annotation(field.type)
            if field.name != "labels":
                yield f"    {field.name}: {kind}" + " = ..." * (not field.required)


def _models():
    yield _MADE + "from collections.abc import Mapping\n\nfrom numpy.typing import ArrayLike\n"
    yield "from velab.models.base import Evaluation, Model\n\nMODELS: Mapping[str, Model]\n"
    for name, model in MODELS.items():
        kind = f"_{name.title().replace('_', '')}Model"
        yield f"class {kind}(Model):\n    def evaluate(  # type: ignore[override]\n        self, *,"
        for key, parameter in model.parameters.items():
            yield f"        {key}: ArrayLike{' | None' * (parameter.default is None)} = ...,"
        yield f"    ) -> Evaluation: ...\n\n{name}: {kind}"


def stubs():
    """By path, before they are formatted."""
    package = ROOT / "shared" / "velab"
    made = {package / "typed.pyi": _typed_specs(), package / "models" / "__init__.pyi": _models()}
    return {path: "\n".join(lines) + "\n" for path, lines in made.items()}
