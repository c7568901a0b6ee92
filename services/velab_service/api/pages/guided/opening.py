"""A run's spec as the form's choices.

A field that the controls cannot show in full goes among the fields written by hand, whole.
"""

from copy import deepcopy
from typing import Any

import msgspec

from velab.errors import InputError
from velab.kinds.web_cohort.plan import DEFINITIONS
from velab.specs.base import Spec
from velab.specs.columns import named_columns
from velab.specs.convert import convert
from velab.specs.documents import as_text
from velab_service import catalogue
from velab_service.api.pages.guided import analyses
from velab_service.api.pages.guided.choices import Choices, ChosenFile, get
from velab_service.api.pages.guided.cohort import NOT_ASKED, analysis_names
from velab_service.api.pages.guided.covariates import SHAPE, shape_of
from velab_service.api.pages.guided.declarations import steps
from velab_service.api.pages.guided.draft import BY_HAND, WEB_COHORT, Draft, read_files, spec_type
from velab_service.api.pages.guided.files import File, options_root
from velab_service.runs.backend import Backend
from velab_service.runs.manage import get_run

_COVARIATES = ("adjust", "subgroups", "by", "strata", "outcome.between_cases.by")
# Where a bare name stands for {column = NAME}, and where for a list of one.
_COLUMNS = ("outcome", "vaccination", "pool", *_COVARIATES)
_LISTS = ("vaccination.date", "follow_up.entry", "follow_up.exit")


def _long(value: Any, path: str) -> Any:
    """With no shorthand."""
    if isinstance(value, dict):
        return {k: _long(x, f"{path}.{k}") for k, x in value.items() if x is not None}
    if isinstance(value, list):
        return [_long(x, path if path in _COLUMNS else f"{path}[]") for x in value]
    if path in _COLUMNS or (path.startswith("mapping.") and path.count(".") == 2):
        return {"column": NOT_ASKED if value is False else value}
    return [value] if path in _LISTS else value


def _with_switches(spec: dict[str, Any]) -> dict[str, Any]:
    """An estimate's fields, and the choices that decide which of their controls are shown."""
    for field in _COVARIATES:
        for covariate in get(spec, steps(field), ()):
            covariate[SHAPE] = shape_of(covariate)
    derived = []
    for name, ends in spec.get("derive", {}).items():
        unit = "years_from" if "years_from" in ends else "days_from"
        derived.append({"unit": unit, "name": name, "from": ends[unit], "to": ends["to"]})
    given = spec.get("vaccination", {})
    switches = {
        "source": "status" if "date" not in given else "both" if "column" in given else "dates",
        "layout": "totals" if "person_time" in spec else "people",
        "derive": derived,
    }
    return spec | switches | analyses.as_choices(spec.get("analyses", []))


def meaning(document: dict[str, Any], field: msgspec.structs.FieldInfo) -> Any:
    """Equal for two ways of writing the same thing."""
    has_factory = field.default_factory is not msgspec.NODEFAULT
    value = field.default_factory() if has_factory else field.default
    try:
        if field.name in document:
            value = convert(document[field.name], field.type)
    except InputError:
        return None
    if value is None or value is msgspec.NODEFAULT:
        return None
    built = msgspec.to_builtins(value)
    if field.name == "analyses":
        return [_analysis_in_full(x) for x in built]
    return _long(built, field.name)


def _analysis_in_full(analysis: Any) -> Any:
    is_table = isinstance(analysis, dict)
    return {name: _long(x, name) for name, x in analysis.items()} if is_table else analysis


def _without_defaults(spec: dict[str, Any], struct: type[Spec]) -> dict[str, Any]:
    if struct.kind() == WEB_COHORT:
        built_in = msgspec.to_builtins(DEFINITIONS)
        spec["definitions"] = {k: x for k, x in spec["definitions"].items() if x != built_in.get(k)}
        if spec["analyses"] == analysis_names(spec):
            del spec["analyses"]
    fields = (x for x in msgspec.structs.fields(struct) if spec.get(x.name) is not None)
    return {x.name: spec[x.name] for x in fields if meaning(spec, x) != meaning({}, x)}


def hold_spec(choices: Choices, spec: dict[str, Any], files: list[File]) -> None:
    """`spec` is a valid one, as a run stores it."""
    design = spec.get("design", WEB_COHORT)
    struct = spec_type(design)
    spec = deepcopy(spec)
    choices.tree["title"] = catalogue.own_title(spec["labels"].pop("title", ""))
    # Rows that were written in the spec make way for the new file.
    tables = [x.name for x in files if x.is_required or isinstance(spec.get(x.name), str)]
    spec = {
        k: x for k, x in _without_defaults(spec, struct).items() if k not in ("design", *tables)
    }
    held = {name: _long(x, name) for name, x in spec.items() if name != "labels"}
    held = held if design == WEB_COHORT else _with_switches(held)
    choices.tree[struct.kind()] = held
    by_hand: dict[str, Any] = {}
    while True:
        written = Draft(choices, files).document
        written["labels"] = by_hand.get("labels", {})
        fields = (x for x in msgspec.structs.fields(struct) if x.name in spec.keys() - by_hand)
        lost = [x.name for x in fields if meaning(written, x) != meaning(spec, x)]
        if not lost:
            return
        # One at a time, since the form's analyses are made from the fields before them.
        by_hand[lost[0]] = spec[lost[0]]
        held[BY_HAND] = as_text(by_hand)


def choices_of_run(backend: Backend, owner: str, run_id: str) -> Choices:
    run = get_run(backend, owner, run_id)
    spec = msgspec.json.decode(run.spec)
    design = spec.get("design", WEB_COHORT)
    struct = spec_type(design)
    choices = Choices({"design": design}, earlier_run=run.id)
    for table in struct.dataset_fields:
        # If the file is gone, these are all that is known of its columns.
        chosen = choices.files[table] = ChosenFile(known_columns=named_columns(spec, struct))
        if isinstance(spec.get(table), str):
            file = run.files.get(table)
            chosen.reference = spec[table]
            chosen.options_are_unknown = not file or file.options is None
            choices.tree[options_root(table)] = file.stated_options if file else {}
    hold_spec(choices, spec, read_files(backend, owner, choices, may_read=True))
    return choices
