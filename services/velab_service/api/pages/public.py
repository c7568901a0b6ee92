"""What needs no key: signing in and out, the API's documentation, and the style and script."""

import json
import re
from pathlib import Path
from typing import Any

from litestar import Response
from litestar.exceptions import NotFoundException
from litestar.params import FromPath

from velab_service.api.access import COOKIE, refuse_cross_origin_write
from velab_service.api.operations import AnyRequest
from velab_service.api.pages.rendering import page, redirect, render
from velab_service.api.uploads import receive_form

_STATIC = {"style.css": "text/css", "pages.js": "text/javascript"}
_BOUNDS = {
    "minimum": "at least {}",
    "exclusiveMinimum": "above {}",
    "maximum": "at most {}",
    "exclusiveMaximum": "below {}",
    "maxLength": "at most {} characters",
    "maxItems": "at most {} items",
}


@page("POST", "/sign-in", public=True)
async def sign_in(request: AnyRequest) -> Response[str]:
    refuse_cross_origin_write(request)
    async with receive_form(request, "max_body_bytes") as form:
        fields = dict(form.fields)
    key, back = fields.get("key", "").strip(), fields.get("back", "")
    back = back if re.fullmatch(r"/runs/\w+", back, re.ASCII) else "/"
    if await request.app.state.access.find_key(key) is None:
        return render(request, "sign_in", 401, error="This is not a key in use.", back=back)
    reply = redirect(back)
    secure = request.url.scheme == "https"
    reply.set_cookie(COOKIE, key, httponly=True, samesite="strict", secure=secure)
    return reply


@page("POST", "/sign-out", public=True)
async def sign_out(request: AnyRequest) -> Response[str]:
    refuse_cross_origin_write(request)
    reply = redirect("/")
    reply.delete_cookie(COOKIE)
    return reply


def _facts(schema: dict[str, Any]) -> list[str]:
    """A schema's limits, default and example, in words."""
    facts = [phrase.format(schema[key]) for key, phrase in _BOUNDS.items() if key in schema]
    if schema.get("default") not in (None, [], {}):
        facts.append(f"default {json.dumps(schema['default'])}")
    return facts + [f"such as {json.dumps(example)}" for example in schema.get("examples", [])[:1]]


@page("GET", "/docs", public=True)
async def docs(request: AnyRequest) -> Response[str]:
    return render(request, "docs", api=request.app.state.openapi(), facts=_facts)


@page("GET", "/static/{name}", public=True)
async def static(name: FromPath[str]) -> Response[bytes]:
    if name not in _STATIC:
        raise NotFoundException
    content = (Path(__file__).with_name("static") / name).read_bytes()
    return Response(content, media_type=_STATIC[name], headers={"Cache-Control": "max-age=3600"})


ROUTES = [sign_in, sign_out, docs, static]
