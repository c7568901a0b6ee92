"""What OpenAPI says of specs beyond their types: each model's parameters, and whole examples."""

from collections.abc import Mapping
from typing import Any

from velab.kinds.registry import JOBS
from velab.kinds.simulation.designs import DESIGNS
from velab.models import MODELS
from velab.models.base import Model, ParameterInfo

Json = dict[str, Any]

EXAMPLES: list[Json] = [
    {
        "kind": "sweep",
        "model": "tnd",
        "grid": {"rr_nonflu": [0.5, 1, 2], "rr_flu": [0.5, 1, 2]},
        "outputs": ["ve_tnd", "bias_si"],
    },
    {
        "kind": "simulation",
        "model": "tnd",
        "parameters": {"tested": 500},
        "estimators": ["tnd_crude", "tnd_adjusted"],
        "replicates": 10000,
    },
    {
        "kind": "estimate",
        "design": "tnd",
        "data": [
            {"case": 1, "vaccinated": 1, "n": 405},
            {"case": 1, "vaccinated": 0, "n": 405},
            {"case": 0, "vaccinated": 1, "n": 1680},
            {"case": 0, "vaccinated": 0, "n": 840},
        ],
        "outcome": {"column": "case"},
        "vaccination": {"column": "vaccinated"},
        "count": "n",
    },
]


def _reference(name: str) -> str:
    return f"#/components/schemas/{name}"


def _parameter(parameter: ParameterInfo) -> Json:
    limits = {key: getattr(parameter, key) for key in ("minimum", "maximum", "default")}
    given = {key: value for key, value in limits.items() if value is not None}
    return {"type": "number", "title": parameter.label, "description": parameter.meaning, **given}


def describe_specs(body: Json, components: Json) -> None:
    """Complete the request body of a submission, and the components that it refers to."""
    mapping = {kind: _reference(job.spec_type.__name__) for kind, job in JOBS.items()}
    body["schema"] = {
        "oneOf": [{"$ref": reference} for reference in mapping.values()],
        "discriminator": {"propertyName": "kind", "mapping": mapping},
    }
    body["examples"] = {example["kind"]: {"value": example} for example in EXAMPLES}
    _describe_parameters(components, "SweepSpec", MODELS, "parameters")
    studies = {name: design.model for name, design in DESIGNS.items()}
    _describe_parameters(components, "SimulationSpec", studies, "study_parameters")


def _describe_parameters(
    components: Json, spec: str, models: Mapping[str, Model], suffix: str
) -> None:
    """The rules form one chain. Side by side, a test generator would try all their combinations."""
    rule: Json = {}
    components[spec]["allOf"] = [rule]
    for name, model in models.items():
        if rule:
            rule = rule.setdefault("else", {})
        components[f"{name}_{suffix}"] = {
            "type": "object",
            "description": model.summary,
            "properties": {p.name: _parameter(p) for p in model.describe().parameters},
            "additionalProperties": False,
        }
        rule |= {
            "if": {"properties": {"model": {"const": name}}},
            "then": {"properties": {"parameters": {"$ref": _reference(f"{name}_{suffix}")}}},
        }
