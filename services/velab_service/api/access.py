"""Who is calling, and whether they may."""

import math
import secrets
import time
from ipaddress import ip_address
from urllib.parse import urlsplit

from velab.client.network import is_loopback
from velab_service.api.operations import AnyRequest, ask_database
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.store import keys
from velab_service.store.schema import Row

COOKIE = "velab_key"
HOW_TO_OPEN = (
    "With no API keys, velab serves this machine only. Create a key with `velab keys create NAME`, "
    "or, if the network itself is trusted, set VELAB_ALLOW_UNAUTHENTICATED=true."
)


def _is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


def refuse_cross_origin_write(request: AnyRequest) -> None:
    """A page of another site can make a browser send a request, though not read the reply."""
    if request.method in ("GET", "HEAD", "OPTIONS"):
        return
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    own = request.headers.get("Host", "").lower()
    is_foreign = origin is not None and origin.lower().partition("://")[2] != own
    if site in ("cross-site", "same-site") or (is_foreign and site != "same-origin"):
        raise ServiceError(403, "A page from another origin may not change anything here.")


class Access:
    """With a `secret`, a service that has no keys answers only the process that knows it."""

    def __init__(self, backend: Backend, secret: str) -> None:
        self._backend = backend
        self._secret = secret.encode()
        self._has_keys = False
        # By key: the requests it may still make, and when that was worked out.
        self._allowances: dict[str, tuple[float, float]] = {}

    async def owner(self, request: AnyRequest) -> str:
        """The caller's name. Raises if they may not make this request."""
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        bearer = bearer.strip() if scheme.lower() == "bearer" else ""
        key = await self.find_key(bearer or request.cookies.get(COOKIE, ""))
        knows_secret = not self._secret or secrets.compare_digest(bearer.encode(), self._secret)
        if not self._has_keys and knows_secret:
            self._require_local(request)
        elif key is None:
            detail = "A valid API key is needed: send `Authorization: Bearer KEY` (VELAB_API_KEY)."
            raise ServiceError(401, detail, {"WWW-Authenticate": "Bearer"})
        if not (key and bearer):
            refuse_cross_origin_write(request)
        self._spend(key.id if key else keys.NOBODY)
        return str(key.owner) if key else keys.NOBODY

    async def find_key(self, presented: str) -> Row | None:
        """Asked of the database every time, so a new or revoked key counts at once."""

        def look_up() -> Row | None:
            with self._backend.database.read() as connection:
                if not self._has_keys and keys.exist(connection):
                    self._has_keys = True
                return keys.find(connection, presented) if self._has_keys and presented else None

        return await ask_database(look_up, 20)

    def _require_local(self, request: AnyRequest) -> None:
        settings = self._backend.settings
        is_open = settings.allow_unauthenticated
        if not (is_open or (request.client and is_loopback(request.client.host))):
            raise ServiceError(403, HOW_TO_OPEN)
        # A hostile site can point its own name at this machine; it cannot change that name.
        try:
            host = urlsplit("//" + request.headers.get("Host", "")).hostname or ""
        except ValueError:
            host = ""
        allowed = [name.strip().lower() for name in settings.allowed_hosts.split(",") if name]
        if not (is_loopback(host) or host in allowed or (is_open and _is_address(host))):
            detail = "This Host is not served without API keys. Add it to VELAB_ALLOWED_HOSTS."
            raise ServiceError(403, detail)

    def _spend(self, key_id: str) -> None:
        most, moment = self._backend.settings.max_requests_per_minute, time.monotonic()
        left, since = self._allowances.get(key_id, (most, moment))
        left = min(most, left + (moment - since) * most / 60)
        if left < 1:
            detail = (
                f"Above the limit of {most:,} requests a minute (VELAB_MAX_REQUESTS_PER_MINUTE)."
            )
            raise ServiceError(429, detail, {"Retry-After": str(math.ceil((1 - left) * 60 / most))})
        self._allowances[key_id] = (left - 1, moment)
