"""The API's documentation: the OpenAPI document as a set of short pages."""

import html
import json
import re
import shlex
from typing import Any

from litestar import Response
from litestar.exceptions import NotFoundException
from litestar.params import FromPath
from markupsafe import Markup

from velab.kinds.registry import JOBS
from velab.kinds.simulation.designs import DESIGNS
from velab.models import MODELS
from velab_service.api.operations import AnyRequest
from velab_service.api.pages.rendering import page, render
from velab_service.api.route_examples import COMMANDS, SETUP

_BOUNDS = {
    "minimum": "at least {}",
    "exclusiveMinimum": "above {}",
    "maximum": "at most {}",
    "exclusiveMaximum": "below {}",
    "maxLength": "at most {} characters",
    "maxItems": "at most {} items",
}


def _facts(schema: dict[str, Any]) -> list[str]:
    """A schema's limits, default and example, in words."""
    facts = [phrase.format(schema[key]) for key, phrase in _BOUNDS.items() if key in schema]
    if schema.get("default") not in (None, [], {}):
        facts.append(f"default {json.dumps(schema['default'])}")
    return facts + [f"such as {json.dumps(example)}" for example in schema.get("examples", [])[:1]]


def _prose(text: str) -> Markup:
    """With what is between backticks as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(text)))


def _routes(api: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """By operation id, in the order in which their examples can be run."""
    found = {
        operation["operationId"]: operation | {"route": f"{method.upper()} {path}"}
        for path, operations in api["paths"].items()
        for method, operation in operations.items()
    }
    return {name: found[name] for name in COMMANDS}


def _render(request: AnyRequest, template: str, name: str = "") -> Response[str]:
    api = request.app.state.openapi()
    routes, schemas = _routes(api), api["components"]["schemas"]
    if name not in {"index": [""], "route": routes, "schema": schemas}[template]:
        raise NotFoundException
    setup = SETUP.format(server=shlex.quote(str(request.base_url).rstrip("/")))
    return render(
        request,
        f"docs/{template}",
        facts=_facts,
        prose=_prose,
        name=name,
        api=api,
        routes=routes,
        schemas=schemas,
        jobs=JOBS,
        models=MODELS,
        studies=DESIGNS,
        setup=setup,
    )


@page("GET", "/docs", public=True)
async def docs(request: AnyRequest) -> Response[str]:
    return _render(request, "index")


@page("GET", "/docs/routes/{name}", public=True)
async def docs_route(request: AnyRequest, name: FromPath[str]) -> Response[str]:
    return _render(request, "route", name)


@page("GET", "/docs/schemas/{name}", public=True)
async def docs_schema(request: AnyRequest, name: FromPath[str]) -> Response[str]:
    return _render(request, "schema", name)


ROUTES = [docs, docs_route, docs_schema]
