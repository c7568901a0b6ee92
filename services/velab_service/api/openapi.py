"""The OpenAPI document, from the routes' declarations."""

import inspect
import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import msgspec
from litestar.handlers import HTTPRouteHandler

import velab
from velab_service.api.errors import PROBLEM_JSON
from velab_service.api.operations import JSON, Operation
from velab_service.api.route_examples import COMMANDS
from velab_service.api.spec_schema import Json, describe_specs
from velab_service.api.table_schema import table_schemas
from velab_service.problems import Problem

_KEY = {"type": "http", "scheme": "bearer", "description": "`velab keys create NAME` makes a key."}
_DESCRIPTION = (
    "velab models, simulates and analyses vaccine-effectiveness (VE) studies. Submit a spec, poll "
    "the run, then read its tables. VE and risks are fractions. Wherever a spec takes a list, one "
    "value will do. Errors are RFC 9457 documents."
)
_IN_PATH = {
    "run_id": "This is the run's `id`.",
    "dataset_id": "This is the dataset's `id`.",
    "webhook_id": "This is the webhook's `id`.",
    "tables/name": "This is the name of one of the run's `tables`, such as `results`.",
    "figures/name": "This is the name of one of the run's figures.",
}
_ANY_FILE = {
    "type": "string",
    "format": "binary",
    "description": "This stands for the bytes of any format below, so that a generated client "
    "can read them all. The reply's Content-Type is that of the format that was asked for.",
}


class _Schemas:
    """Hands out schemas that are filled in at the end, so that they share their components."""

    def __init__(self) -> None:
        self._wanted: list[tuple[Any, Json]] = []

    def of(self, declared: Any) -> Json:
        if declared is bytes:
            return {"type": "string", "format": "binary"}
        if isinstance(declared, dict):
            return declared
        self._wanted.append((declared, {}))
        return self._wanted[-1][1]

    def content(self, by_media_type: Mapping[str, Any]) -> Json:
        return {media: {"schema": self.of(declared)} for media, declared in by_media_type.items()}

    def components(self) -> Json:
        schemas, components = msgspec.json.schema_components(
            [declared for declared, _ in self._wanted], ref_template="#/components/schemas/{name}"
        )
        for (_, placeholder), schema in zip(self._wanted, schemas, strict=True):
            placeholder.update(schema)
        return components


def _complete(component: Json) -> None:
    """Describe a tag, and lift a description from within a union to its field."""
    for name, member in component.get("properties", {}).items():
        if "description" in member:
            continue
        if described := [x for x in member.get("anyOf", ()) if "description" in x]:
            member["description"] = described[0].pop("description")
        elif len(member.get("enum", ())) == 1:
            member["description"] = f"This says which {name} it is."


def _parameters(declared: Operation) -> list[Json]:
    found: list[Json] = [
        {
            "name": name,
            "in": "path",
            "required": True,
            "description": _IN_PATH.get(name) or _IN_PATH[f"{parent}/{name}"],
            "schema": {"type": "string"},
        }
        for parent, name in re.findall(r"(\w+)/{(\w+)}", declared.path)
    ]
    _, components = msgspec.json.schema_components([declared.query])
    for name, schema in components[declared.query.__name__]["properties"].items():
        if "anyOf" in schema:  # A query string has no null: the parameter is left out instead.
            schema |= next(one for one in schema.pop("anyOf") if one.get("type") != "null")
            del schema["default"]
        description = schema.pop("description", "")
        found.append({"name": name, "in": "query", "description": description, "schema": schema})
    for name, header in declared.headers.items():
        schema = msgspec.json.schema(header)
        description = schema.pop("description", "")
        found.append({"name": name, "in": "header", "description": description, "schema": schema})
    return found


def _operation(handler: HTTPRouteHandler, schemas: _Schemas) -> Json:
    declared: Operation = handler.opt["operation"]
    summary, _, description = (inspect.getdoc(handler.fn) or "").partition("\n\n")
    success: Json = {"description": HTTPStatus(declared.status).phrase}
    if declared.reply:
        # A generator reads every reply as the first media type that it knows.
        any_file = {"application/octet-stream": _ANY_FILE} if len(declared.reply) > 1 else {}
        success["content"] = schemas.content({**any_file, **declared.reply})
    problem = schemas.content({PROBLEM_JSON: Problem})
    responses = {str(declared.status): success} | {
        str(status): {"description": HTTPStatus(status).phrase, "content": problem}
        for status in sorted(
            {*declared.problems, 503, *([] if declared.public else [401, 403, 422, 429])}
        )
    }
    responses["default"] = {"description": "Any other problem.", "content": problem}
    document = {
        "operationId": handler.handler_name,
        "summary": summary,
        "description": description,
        "tags": [declared.path.split("/")[2] if declared.path.startswith("/v1/") else "service"],
        "parameters": _parameters(declared),
        "responses": responses,
        "x-codeSamples": [{"lang": "sh", "source": COMMANDS[handler.handler_name]}],
        # No key is needed until the service has one.
        "security": [] if declared.public else [{"key": []}, {}],
    }
    if declared.body:
        document["requestBody"] = {"required": True, "content": schemas.content(declared.body)}
    return document


def openapi_document(handlers: Sequence[HTTPRouteHandler]) -> Json:
    schemas = _Schemas()
    paths: dict[str, Json] = {}
    for handler in handlers:
        declared: Operation = handler.opt["operation"]
        paths.setdefault(declared.path, {})[declared.method.lower()] = _operation(handler, schemas)
    components = schemas.components()
    # A run's spec is passed on as stored, in whatever form the version that accepted it gave it.
    components["Run"]["properties"]["spec"]["type"] = "object"
    for component in components.values():
        _complete(component)
    components |= table_schemas()
    describe_specs(paths["/v1/runs"]["post"]["requestBody"]["content"][JSON], components)
    return {
        "openapi": "3.1.0",
        "info": {"title": "velab", "version": velab.__version__, "description": _DESCRIPTION},
        "paths": paths,
        "components": {"schemas": components, "securitySchemes": {"key": _KEY}},
    }
