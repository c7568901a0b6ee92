"""From a run's spec back to the form's answers.

Whatever those answers would not write again goes among the fields written by hand, whole.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import msgspec

from velab.datasets import spelling
from velab.errors import InputError
from velab.kinds.web_cohort.plan import DEFINITIONS
from velab.specs.base import Spec
from velab.specs.convert import convert
from velab.specs.documents import as_text
from velab_service import catalogue
from velab_service.api.pages.guided import analyses
from velab_service.api.pages.guided.cohort import NOT_ASKED, analysis_names
from velab_service.api.pages.guided.draft import BY_HAND, WEB_COHORT, Draft, read_files, spec_type
from velab_service.api.pages.guided.form import BLANK, Answers
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import get_dataset

# Where a bare name stands for {column = NAME}, and where for a list of one.
_COLUMNS = ("outcome", "vaccination", "pool", "adjust", "subgroups", "strata", "mapping")
_LISTS = ("vaccination.date", "follow_up.entry", "follow_up.exit")
_TYPED_LISTS = ("cuts", "age_cuts", "at_risk_conditions")


def _long(value: Any, path: str) -> Any:
    """With no shorthand, and with every value as text, as the form has it."""
    if isinstance(value, dict):
        return {k: _long(x, f"{path}.{k}") for k, x in value.items() if x is not None}
    if isinstance(value, list):
        return [_long(x, path if path in _COLUMNS else f"{path}[]") for x in value]
    if path in _COLUMNS or (path.startswith("mapping.") and path.count(".") == 2):
        return {"column": NOT_ASKED if value is False else value}
    return [value] if path in _LISTS else spelling.as_text(value)


def _flat(value: Any, path: str) -> Iterator[tuple[str, list[str]]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flat(item, f"{path}.{key}")
    elif not isinstance(value, list):
        yield path, [value]
    elif all(isinstance(item, str) for item in value):
        yield (
            path,
            [", ".join(value)] if path.endswith(_TYPED_LISTS) else [x or BLANK for x in value],
        )
    else:
        for i, item in enumerate(value):
            yield from _flat(item, f"{path}[{i}]")


def _estimate_answers(spec: dict[str, Any]) -> Iterator[tuple[str, list[str]]]:
    """Those that are not named after a field."""
    given = spec.get("vaccination", {})
    yield "source", ["status" if "date" not in given else "both" if "column" in given else "dates"]
    yield "layout", ["totals" if "person_time" in spec else "people"]
    for i, (name, ends) in enumerate(spec.pop("derive", {}).items()):
        unit = "years_from" if "years_from" in ends else "days_from"
        row = {"unit": unit, "name": name, "from": ends[unit], "to": ends["to"]}
        yield from _flat(row, f"derive[{i}]")
    for field in ("adjust", "subgroups", "strata"):
        for i, item in enumerate(spec.get(field, ())):
            plain = {"true": "categories", "false": "linear"}.get(item.get("categorical"))
            shape = next((x for x in ("cuts", "spline_df") if x in item), item.get("period", plain))
            yield f"{field}[{i}].as", [shape] if shape else []
    yield from analyses.answers_of(spec.pop("analyses", []))


def _meaning(document: dict[str, Any], field: msgspec.structs.FieldInfo) -> Any:
    """Equal for two ways of writing the same thing."""
    has_factory = field.default_factory is not msgspec.NODEFAULT
    value = field.default_factory() if has_factory else field.default
    try:
        if field.name in document:
            value = convert(document[field.name], field.type)
    except InputError:
        return None
    return (
        None
        if value in (None, msgspec.NODEFAULT)
        else _long(msgspec.to_builtins(value), field.name)
    )


def _without_defaults(spec: dict[str, Any], struct: type[Spec]) -> dict[str, Any]:
    if struct.kind() == WEB_COHORT:
        built_in = msgspec.to_builtins(DEFINITIONS)
        spec["definitions"] = {k: x for k, x in spec["definitions"].items() if x != built_in.get(k)}
        if spec["analyses"] == analysis_names(spec):
            del spec["analyses"]
    fields = (x for x in msgspec.structs.fields(struct) if spec.get(x.name) is not None)
    return {x.name: spec[x.name] for x in fields if _meaning(spec, x) != _meaning({}, x)}


def _file_answers(backend: Backend, owner: str, table: str, dataset_id: str) -> Answers:
    answers = {f"{table}:id": [dataset_id]}
    with suppress(ServiceError):
        options = get_dataset(backend, owner, dataset_id).options
        for name, x in (msgspec.to_builtins(options) if options else {}).items():
            answers[f"{table}:{name}"] = ["\n".join(x) if name == "missing" else str(x)]
    return answers


def answers_of(backend: Backend, owner: str, spec: dict[str, Any]) -> Answers:
    design = spec.get("design", WEB_COHORT)
    struct, title = spec_type(design), spec["labels"].pop("title", "")
    spec = _without_defaults(spec, struct)
    answers = {"design": [design], "labels.title": [catalogue.own_title(title)]}
    spec.pop("design", None)
    for table in struct.dataset_fields:
        if isinstance(spec.get(table), str):
            answers |= _file_answers(backend, owner, table, spec.pop(table))
    files = read_files(backend, owner, dict(answers), {})
    # Rows that were written in the spec make way for the new file.
    spec = {k: x for k, x in spec.items() if k not in [f.name for f in files if f.is_required]}
    long = {name: _long(value, name) for name, value in spec.items() if name != "labels"}
    if design != WEB_COHORT:
        answers |= _estimate_answers(long)
    for name, value in long.items():
        answers |= _flat(value, name)
    by_hand: dict[str, Any] = {}
    while True:
        written = Draft(dict(answers), files).document
        fields = (x for x in msgspec.structs.fields(struct) if x.name in spec.keys() - by_hand)
        lost = [x.name for x in fields if _meaning(written, x) != _meaning(spec, x)]
        if not lost:
            return answers
        # One at a time, since the form's analyses are made from the fields before them.
        by_hand[lost[0]] = spec[lost[0]]
        answers[BY_HAND] = [as_text(by_hand)]
