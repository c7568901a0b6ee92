"""HTTP with retries. Every request that the client makes is safe to repeat."""

import random
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
import msgspec

from velab.client.network import route
from velab.errors import Fault, InputError

T = TypeVar("T")

_WORTH_RETRYING = (429, 502, 503, 504)
# A server that has never answered is more likely a wrong address than an outage.
_FIRST_CONTACT_SECONDS = 5.0


class ApiError(Exception):
    """The service refused a request. `field` names the part at fault, if one is, and `errors`
    has every fault that was found."""

    def __init__(
        self, status: int, detail: str, field: str | None = None, errors: Sequence[Fault] = ()
    ) -> None:
        super().__init__(status, detail, field)
        self.status = status
        self.detail = detail
        self.field = field
        self.errors = list(errors)

    def __str__(self) -> str:
        return self.detail


def segment(text: str) -> str:
    """Text as exactly one segment of a URL's path."""
    return quote(text, safe="").replace(".", "%2E") or "-"


def _error(response: httpx.Response) -> ApiError:
    try:
        problem = response.json()
        errors = msgspec.convert(problem.get("errors", []), list[Fault])
        return ApiError(response.status_code, problem["detail"], problem.get("field"), errors)
    except (ValueError, KeyError, TypeError, AttributeError):
        detail = f"The server answered {response.status_code} {response.reason_phrase}."
        return ApiError(response.status_code, detail)


def read_json(response: httpx.Response) -> Any:
    if not response.read():
        return None
    try:
        return response.json()
    except ValueError:
        raise ApiError(502, "The reply is not JSON. Is this a velab server?") from None


class Transport:
    def __init__(self, server: str, api_key: str | None, retry_seconds: float) -> None:
        try:
            url = httpx.URL(server if "://" in server else f"http://{server}")
        except httpx.InvalidURL:
            url = httpx.URL()
        if url.scheme not in ("http", "https") or not url.host:
            raise InputError("server", "must look like http://127.0.0.1:8000.")
        if api_key and not (api_key.isascii() and api_key.isprintable()):
            raise InputError("api_key", "holds characters that no key has. Copy it again.")
        connections, self._address = route(url)
        self._http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {api_key}"} if api_key else {},
            timeout=httpx.Timeout(300, connect=5),
            transport=connections,
            trust_env=False,
        )
        self._retry_seconds = retry_seconds
        self._has_answered = False

    def close(self) -> None:
        self._http.close()

    def json(self, method: str, path: str, **options: Any) -> Any:
        return self.request(method, path, read_json, **options)

    def pages(self, path: str, query: dict[str, Any]) -> Iterator[dict[str, Any]]:
        page = self.json("GET", path, params=query)
        yield page
        while page["next"]:
            page = self.json("GET", page["next"])
            yield page

    def request(
        self, method: str, path: str, consume: Callable[[httpx.Response], T], **options: Any
    ) -> T:
        """Send a request and `consume` its reply, starting again if either is cut short."""
        pause, failing_since = 0.1, None
        while True:
            asked_pause = 0.0
            if "content" in options:
                options["content"].seek(0)
            try:
                with self._http.stream(method, path, **options) as response:
                    self._has_answered = True
                    if response.is_success:
                        return consume(response)
                    response.read()
                failure: Exception = _error(response)
                if method == "DELETE" and response.status_code == 404 and failing_since:
                    return consume(httpx.Response(204))  # The earlier try went through.
                if response.status_code not in _WORTH_RETRYING:
                    raise failure
                header = response.headers.get("Retry-After", "")
                asked_pause = float(header) if header.isdecimal() else 0.0
            except httpx.TransportError as error:
                failure = ConnectionError(f"Cannot reach velab at {self._address}: {error}")
            failing_since = failing_since or time.monotonic()
            patience = self._retry_seconds
            if not self._has_answered:
                patience = min(patience, _FIRST_CONTACT_SECONDS)
            delay = max(asked_pause, pause * random.uniform(0.5, 1))
            if time.monotonic() + delay > failing_since + patience:
                raise failure
            time.sleep(delay)
            pause = min(2 * pause, 2.0)
