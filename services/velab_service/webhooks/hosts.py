"""Which URLs the operator lets velab call. They are parsed by the library that connects to them."""

import re
from contextlib import suppress

import httpx

from velab.errors import InputError, quote
from velab_service.settings import Settings

SETTING = "VELAB_WEBHOOK_HOSTS"
_DEFAULT_PORTS = {"http": 80, "https": 443}
_ENTRY = re.compile(r"(?P<host>[\w.-]+|\[[\da-fA-F:.]+\])(?::(?P<port>\d{1,5}))?")


def _parse(text: str) -> httpx.URL | None:
    with suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(text)
        has_port = url.port is None or 0 < url.port < 2**16
        if url.scheme in _DEFAULT_PORTS and url.host and has_port and not re.search(r"\s", text):
            return url
    return None


def listed_hosts(settings: Settings) -> set[tuple[bytes, int | None]]:
    """Each host with its port, or with None if every port is allowed."""
    found = set()
    for entry in settings.webhook_hosts.replace(",", " ").split():
        parts, url = _ENTRY.fullmatch(entry), _parse(f"http://{entry}")
        if not (parts and url):
            # The entry is not quoted: a URL that was pasted here may hold a password.
            reason = (
                "must be hosts separated by commas, such as hooks.example.org,10.0.0.7:8443,[::1]. "
                "Write no scheme, path or wildcard."
            )
            raise InputError(SETTING, reason)
        found.add((url.raw_host.lower(), int(parts["port"]) if parts["port"] else None))
    return found


def allowed_url(text: str, settings: Settings) -> httpx.URL:
    """Raises unless the URL may be called. No name is looked up, and no connection is made."""
    if (url := _parse(text)) is None:
        raise InputError("url", "must look like https://hooks.example.org/velab.")
    host, port = url.raw_host.lower(), url.port or _DEFAULT_PORTS[url.scheme]
    if not {(host, port), (host, None)} & listed_hosts(settings):
        reason = f"the host {quote(url.host)}, with port {port}, is not in {SETTING}."
        raise InputError("url", f"{reason} Ask the operator of this service to add it.")
    return url
