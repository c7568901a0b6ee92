"""Digests that tell whether a submission asks for the same as an earlier one."""

import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import msgspec
from msgspec import Struct

from velab.specs.base import Spec

# Version 0.1 wrote these fields even at their defaults, in this order. Never add to this table.
_ALWAYS_WRITTEN = {
    "SweepSpec": "labels model parameters grid scenarios sample seed outputs keep",
    "SimulationSpec": "labels model parameters grid scenarios replicates seed estimators target "
    "interval level vary solve keep",
    "EstimateSpec": "labels design data date_order outcome vaccination adjust by count weights id "
    "method level coverage sensitivity specificity",
    "WebCohortSpec": "labels intake weekly vaccination population epidemic as_of variance level "
    "floor_at_zero covariates definitions main_definition subgroups analyses rules attack_rate "
    "relative_risk gamma mapping date_order timezone",
    "Range": "start stop num scale",
    "Sample": "method n indices distributions",
    "Beta": "alpha beta low high",
    "Solve": "parameter power ci_width maximum",
    "DateSeries": "start end every_days",
    "CohortRules": "min_reports report_spacing_days silent_days protection_days onset_days "
    "episode_spacing_days real_time_days post_epidemic_days age_cuts max_age at_risk_age "
    "at_risk_conditions few_cases",
    "CohortMapping": "intake weekly vaccination population",
}


def fingerprints(spec: Spec) -> Iterator[str]:
    """The one to store, and then the one that version 0.1 stored.

    Each is equal for specs that ask the same. The order of axes counts; that of fixed values not.
    A field at its default is left out, so a spec can gain fields and keep its fingerprint.
    """
    yield _digest(_written(spec, lambda section: sorted(_stated(section))))
    first = _written(spec, _first_fields)
    if spec.kind() == "estimate":
        first["method"] = first["method"] or "logistic"  # The default in version 0.1.
    yield _digest(first)


def _digest(document: dict[str, Any]) -> str:
    for name in ("labels", "parameters"):
        if document.get(name):
            document[name] = dict(sorted(document[name].items()))
    return hashlib.sha256(msgspec.json.encode(document)).hexdigest()


@cache
def _defaults(section: type[Struct]) -> dict[str, Any]:
    return {
        field.name: field.default_factory() if callable(field.default_factory) else field.default
        for field in msgspec.structs.fields(section)
    }


def _stated(section: Struct) -> list[str]:
    defaults = _defaults(type(section))
    return [name for name, default in defaults.items() if getattr(section, name) != default]


def _first_fields(section: Struct) -> list[str]:
    return _ALWAYS_WRITTEN.get(type(section).__name__, "").split() + _stated(section)


def _written(value: Any, fields_of: Callable[[Struct], list[str]]) -> Any:
    if isinstance(value, Struct):
        config = value.__struct_config__
        tag = {config.tag_field: config.tag} if config.tag else {}
        return tag | {name: _written(getattr(value, name), fields_of) for name in fields_of(value)}
    if isinstance(value, dict):
        return {key: _written(item, fields_of) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_written(item, fields_of) for item in value]
    return value
