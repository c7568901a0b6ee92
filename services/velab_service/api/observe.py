"""What surrounds every request: an id, protective headers, a log line and a timing."""

import logging
import re
import secrets
import time
from http import HTTPMethod
from typing import cast

from litestar import Litestar
from litestar.types import ASGIApp, Message, Receive, Scope, Send

from velab_service import logs

log = logging.getLogger(__name__)

_PLAIN_ID = re.compile(rb"[\w.-]{1,64}")
_DEFAULT_HEADERS = {
    b"x-content-type-options": b"nosniff",
    b"cache-control": b"no-store",
    b"referrer-policy": b"same-origin",
    b"content-security-policy": b"default-src 'none'; frame-ancestors 'none'",
}


def observed(app: Litestar) -> ASGIApp:
    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        given = dict(scope["headers"]).get(b"x-request-id", b"")
        request_id = given.decode() if _PLAIN_ID.fullmatch(given) else secrets.token_hex(8)
        logs.request_id.set(request_id)
        start, status = time.perf_counter(), 500
        if scope.get("method") == "HEAD" and scope["path"] in ("/", "/healthz", "/readyz"):
            # Uptime monitors ask this way. The server keeps the true method, and sends no body.
            scope = cast(Scope, {**scope, "method": "GET"})

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, own = message["status"], list(message["headers"])
                names = {name for name, _ in own}
                added = _DEFAULT_HEADERS | {b"x-request-id": request_id.encode()}
                message["headers"] = own + [pair for pair in added.items() if pair[0] not in names]
            await send(message)

        try:
            await app(scope, receive, send_with_headers)
        finally:
            seconds = time.perf_counter() - start
            # The route's pattern, never its URL, which could hold anything at all.
            route = scope.get("path_template", "other")
            method = str(scope.get("method"))
            method = method if method in HTTPMethod.__members__ else "other"
            app.state.metrics.requests.labels(method, route, status).observe(seconds)
            if status >= 400 or route not in ("/healthz", "/readyz", "/metrics"):
                entry = {"method": method, "route": route, "status": status}
                run_id = scope.get("path_params", {}).get("run_id", "")
                entry |= {"run_id": run_id} if re.fullmatch("run_[0-9a-f]{24}", run_id) else {}
                log.info("request", extra=entry | {"seconds": round(seconds, 4)})

    return serve
