"""The public contract as a set of lines, each a thing that a user's program may rely on."""

import dataclasses
import inspect
from importlib import import_module

import click

from tests.support.deployment import ROOT
from velab.limits import Limits
from velab.models import MODELS
from velab.models.base import Model
from velab.report.document import Report
from velab_service.api.app import API_ROUTES
from velab_service.api.openapi import openapi_document
from velab_service.cli import velab as command_line
from velab_service.settings import Settings

SNAPSHOT = ROOT / "tests" / "data" / "contract.txt"


def _schema(where, schema):
    yield where
    if "$ref" in schema:
        yield f"{where}: {schema['$ref'].rpartition('/')[2]}"
    if "type" in schema:
        yield f"{where}: {schema['type']}"
    yield from (f"{where} = {value!r}" for value in schema.get("enum", ()))
    for option in schema.get("anyOf", schema.get("oneOf", ())):
        yield from _schema(where, option)
    for name, member in schema.get("properties", {}).items():
        yield from _schema(f"{where}.{name}", member)
        if name not in schema.get("required", ()):
            yield f"{where}.{name} is optional"
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            yield from _schema(f"{where}[]", schema[key])


def _http():
    document = openapi_document(API_ROUTES)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield f"{route} is {operation['operationId']}"
            for parameter in operation["parameters"]:
                yield from _schema(f"{route} ?{parameter['name']}", parameter["schema"])
            bodies = {s: reply for s, reply in operation["responses"].items() if s < "300"}
            for status, body in (bodies | {"takes": operation.get("requestBody", {})}).items():
                for media, content in body.get("content", {}).items():
                    yield from _schema(f"{route} {status} {media}", content["schema"])
    for name, schema in document["components"]["schemas"].items():
        yield from _schema(f"schema {name}", schema)


def _signature(where, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{where}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{where}({parameter.name}) is argument {position}"
        if parameter.default is not parameter.empty:
            yield f"{where}({parameter.name}) is optional"


def _python():
    for module in map(import_module, ("velab", "velab.models", "velab.client")):
        for name in module.__all__:
            yield (where := f"python {module.__name__}.{name}")
            value = getattr(module, name)
            if inspect.isfunction(value) or (name, module.__name__) == ("Client", "velab"):
                yield from _signature(where, value)
            if inspect.isclass(value) and where != "python velab.client.Client":
                yield from (f"{where}.{field}" for field in inspect.get_annotations(value))
                for member, function in inspect.getmembers_static(value):
                    if inspect.isfunction(function) and not member.startswith("_"):
                        yield from _signature(f"{where}.{member}", function)
    yield from (f"python Report.{name}" for name in dir(Report) if not name.startswith("_"))
    for method in (Model.evaluate, Model.describe):
        yield from _signature(f"python {method.__qualname__}", method)
    for name, model in MODELS.items():
        yield from (f"model {name} gives {output}" for output in model.outputs)
        yield from (
            f"model {name} takes {key} = {p.default}" for key, p in model.parameters.items()
        )


def _commands(where, command):
    yield where
    yield from (f"{where} {flag}" for parameter in command.params for flag in parameter.opts)
    if isinstance(command, click.Group):
        for name, child in command.commands.items():
            yield from _commands(f"{where} {name}", child)


def settings():
    fields = (*dataclasses.fields(Settings), *dataclasses.fields(Limits))
    return {
        f"VELAB_{field.name.upper()}": field.default for field in fields if field.type != Limits
    }


def current():
    named = (f"setting {name}" for name in settings())
    return {*_http(), *_python(), *_commands("command velab", command_line), *named}


def promised():
    return set(SNAPSHOT.read_text(encoding="utf-8").splitlines())
