"""What needs no key: signing in and out, and the style and script."""

from pathlib import Path

from litestar import Response
from litestar.exceptions import NotFoundException
from litestar.params import FromPath

from velab_service.api.access import COOKIE, refuse_cross_origin_write
from velab_service.api.operations import AnyRequest
from velab_service.api.pages.rendering import own_page_or_home, page, redirect, sign_in_page
from velab_service.api.uploads import receive_form

_TYPES = {".css": "text/css", ".js": "text/javascript"}
_STATIC = {x.name: x for x in Path(__file__).with_name("static").iterdir() if x.suffix in _TYPES}


@page("GET", "/sign-in")
async def ask_for_key() -> Response[str]:
    """Like any page, it is the form for the key until the user is signed in."""
    return redirect("/")


@page("POST", "/sign-in", public=True)
async def sign_in(request: AnyRequest) -> Response[str]:
    refuse_cross_origin_write(request)
    async with receive_form(request, "max_body_bytes") as form:
        fields = dict(form.fields)
    key, back = fields.get("key", "").strip(), fields.get("back", "")
    if await request.app.state.access.find_key(key) is None:
        return sign_in_page(request, back, "This is not a key in use.")
    reply = redirect(own_page_or_home(back))
    # The browser's own word holds behind any proxy, also one whose headers are not trusted.
    secure = request.url.scheme == "https" or request.headers.get("Origin", "").startswith("https:")
    reply.set_cookie(COOKIE, key, httponly=True, samesite="strict", secure=secure)
    return reply


@page("POST", "/sign-out", public=True)
async def sign_out(request: AnyRequest) -> Response[str]:
    refuse_cross_origin_write(request)
    reply = redirect("/")
    reply.delete_cookie(COOKIE)
    return reply


@page("GET", "/static/{name}", public=True)
async def static(name: FromPath[str]) -> Response[bytes]:
    if name not in _STATIC:
        raise NotFoundException
    path, headers = _STATIC[name], {"Cache-Control": "max-age=3600"}
    return Response(path.read_bytes(), media_type=_TYPES[path.suffix], headers=headers)


ROUTES = [ask_for_key, sign_in, sign_out, static]
