"""What OpenAPI says of specs beyond their types: each model's parameters, and whole examples."""

from typing import Any

from velab.kinds import JOBS
from velab.models import MODELS
from velab.models.base import ParameterInfo

Json = dict[str, Any]

_EXAMPLES = [
    {
        "kind": "sweep",
        "model": "tnd",
        "grid": {"rr_nonflu": [0.5, 1, 2], "rr_flu": [0.5, 1, 2]},
        "outputs": ["ve_tnd", "bias_si"],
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
    body["examples"] = {example["kind"]: {"value": example} for example in _EXAMPLES}
    for name, model in MODELS.items():
        components[f"{name}_parameters"] = {
            "type": "object",
            "description": model.summary,
            "properties": {p.name: _parameter(p) for p in model.describe().parameters},
            "additionalProperties": False,
        }
    components["SweepSpec"]["allOf"] = [
        {
            "if": {"properties": {"model": {"const": name}}},
            "then": {"properties": {"parameters": {"$ref": _reference(f"{name}_parameters")}}},
        }
        for name in MODELS
    ]
