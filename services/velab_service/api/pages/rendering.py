"""Templates, and the replies made from them."""

import re
import secrets
from pathlib import Path
from urllib.parse import quote

import jinja2
from litestar import HttpMethod, Response, route
from litestar.handlers import HTTPRouteHandler

import velab
from velab.report import content
from velab_service.api.access import COOKIE
from velab_service.api.errors import as_problem
from velab_service.api.operations import AnyRequest

_POLICY = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; "
    "connect-src 'self'; img-src 'self' data:; form-action 'self'; frame-ancestors 'none'; "
    "base-uri 'none'"
}
# A browser takes a path that starts with two slashes, or with a backslash, for another site.
_OWN_PAGE = re.compile(r"/(\w[\w/.-]*)?(\?[!-~]*)?", re.ASCII)

# A run's page takes the macro for its tables from the report's folder.
_FOLDERS = [Path(__file__).with_name("templates"), Path(content.__file__).parent]
_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_FOLDERS),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.policies["json.dumps_kwargs"] = {}  # The order of a spec's keys has meaning.
_templates.globals["indent"] = content.INDENT
_templates.globals["new_token"] = secrets.token_hex
_templates.filters["words"] = lambda name: name.replace("_", " ").capitalize()


def render(
    request: AnyRequest, template: str, status: int = 200, **values: object
) -> Response[str]:
    common = {"version": velab.__version__, "signed_in": COOKIE in request.cookies}
    text = _templates.get_template(f"{template}.html").render(common | values)
    return Response(text, status_code=status, media_type="text/html", headers=_POLICY)


def redirect(path: str) -> Response[str]:
    return Response("", status_code=303, media_type="text/plain", headers={"Location": path})


def own_page_or_home(address: str) -> str:
    return address if _OWN_PAGE.fullmatch(address) else "/"


def sign_in_page(request: AnyRequest, back: str, error: str = "") -> Response[str]:
    back = own_page_or_home(back)
    posted = request.method != "GET"
    return render(request, "sign_in", 401, error=error, back=back, posted=posted, signed_in=False)


def _page_to_return_to(request: AnyRequest) -> str:
    """The page that was asked for, or the one whose form was sent."""
    if request.method == "GET":
        return f"{quote(request.url.path)}?{request.url.query}".removesuffix("?")
    return re.sub(r"^https?://[^/]*", "", request.headers.get("Referer", ""))


def error_page(request: AnyRequest, error: Exception) -> Response[str]:
    problem, headers = as_problem(error)
    if problem.status == 401:
        reply = sign_in_page(request, _page_to_return_to(request))
    else:
        reply = render(request, "problem", problem.status, problem=problem)
    reply.headers.update(headers)
    return reply


def page(method: str, path: str, *, public: bool = False) -> HTTPRouteHandler:
    """Decorate the handler of a page, whose errors are pages too."""
    return route(
        path.replace("}", ":str}"),
        http_method=HttpMethod(method),
        status_code=200,
        opt={"public": public},
        exception_handlers={Exception: error_page},
    )
