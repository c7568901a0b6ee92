"""One call to a receiver, signed as https://www.standardwebhooks.com specifies."""

import base64
import hmac
import secrets
import ssl
import time
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

import anyio
import httpx

import velab
from velab.client.network import certificates_for
from velab.errors import InputError
from velab_service.settings import Settings
from velab_service.store.deliveries import Attempt
from velab_service.webhooks.hosts import SETTING, allowed_url

Outcome = Literal["delivered", "failed", "refused"]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
_PREFIX = "whsec_"
# Loading the certificates takes longer than a call.
_certificates = lru_cache(maxsize=32)(certificates_for)


class Call(NamedTuple):
    """`failure` is logged, so it has no text from the URL, the receiver or an exception."""

    outcome: Outcome
    failure: str = ""


def new_secret() -> str:
    return _PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def _headers(attempt: Attempt) -> dict[str, str]:
    key, moment = base64.b64decode(attempt.secret.removeprefix(_PREFIX)), int(time.time())
    signed = f"{attempt.delivery_id}.{moment}.{attempt.body}".encode()
    return {
        "content-type": "application/json",
        "user-agent": f"velab/{velab.__version__}",
        "webhook-id": attempt.delivery_id,
        "webhook-timestamp": str(moment),
        "webhook-signature": "v1," + base64.b64encode(hmac.digest(key, signed, "sha256")).decode(),
    }


async def _post(url: httpx.URL, attempt: Attempt) -> int:
    """The answer's status. Its body, which could be endless, is not read."""
    trusted = _certificates(httpx.URL(scheme=url.scheme, host=url.host))
    # A client of its own, so that one owner's cookies never go with another's call.
    client = httpx.AsyncClient(
        verify=trusted, trust_env=False, follow_redirects=False, timeout=None
    )
    body, headers = attempt.body.encode(), _headers(attempt)
    async with client, client.stream("POST", url, content=body, headers=headers) as response:
        return response.status_code


def _describe(error: BaseException) -> str:
    if isinstance(error, InputError):
        return f"The service's {error.field} cannot be read."
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if cause:
        return "The receiver's certificate is not trusted."
    if isinstance(error, httpx.ConnectError):
        return "The receiver cannot be reached."
    return f"The call was cut short ({type(error).__name__})."


async def call(attempt: Attempt, settings: Settings) -> Call:
    try:
        url = allowed_url(attempt.url, settings)
    except InputError:
        return Call("refused", f"The host is not in {SETTING}.")
    seconds = settings.webhook_timeout_seconds
    try:
        # One limit for the whole call: a receiver that sends a byte at a time is never silent.
        with anyio.fail_after(seconds):
            status = await _post(url, attempt)
    except TimeoutError:
        return Call("failed", f"The receiver did not answer within {seconds:g} seconds.")
    except Exception as error:
        return Call("failed", _describe(error))
    if httpx.codes.is_success(status):
        return Call("delivered")
    advice = " Redirects are not followed." if httpx.codes.is_redirect(status) else ""
    return Call("failed", f"The receiver answered {status}.{advice}")
