"""Create, list, change and delete an owner's webhooks."""

import logging
from datetime import datetime
from typing import Annotated

import httpx
import msgspec
from msgspec import Meta

from velab.errors import quote
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.records import check_replay
from velab_service.store import webhooks
from velab_service.store.database import lock_owner
from velab_service.store.schema import Row, new_id
from velab_service.webhooks.calls import new_secret
from velab_service.webhooks.hosts import allowed_url

log = logging.getLogger(__name__)

_OVERLAP_SECONDS = 86_400
_GONE = "The receiver answered 410, so the webhook is switched off. Enable it, or delete it."

_Id = Annotated[str, Meta(description="The webhook's id.")]
_Url = Annotated[str, Meta(description="The URL that is called. A password is shown as `***`.")]


class NewWebhook(msgspec.Struct):
    """A webhook that has just been created, or been given a new secret."""

    id: _Id
    url: _Url
    secret: Annotated[
        str, Meta(description="The key of its calls' signatures. Keep it: it is never listed.")
    ]


class Webhook(msgspec.Struct):
    """A URL that is called whenever one of its owner's runs ends."""

    id: _Id
    url: _Url
    created_at: Annotated[datetime, Meta(description="When it was created, in UTC.")]
    waiting: Annotated[int, Meta(description="How many deliveries have not arrived yet.")]
    failure: Annotated[
        str | None,
        Meta(
            description="Why the newest of those that has been tried did not arrive, "
            "or why the webhook is switched off."
        ),
    ]
    disabled_at: Annotated[
        datetime | None,
        Meta(description="When its receiver switched it off by answering 410. Null if it is on."),
    ]


def _without_password(text: str) -> str:
    url = httpx.URL(text)
    if not url.userinfo:
        return text
    # A name with no password is usually a token.
    name = url.userinfo.partition(b":")[0] + b":" if url.password else b""
    return str(url.copy_with(userinfo=name + b"***"))


def _no_such_webhook(webhook_id: str) -> ServiceError:
    return ServiceError(404, f"There is no webhook {quote(webhook_id)}.")


def _listed(row: Row) -> Webhook:
    failure = _GONE if row.disabled_at else row.failure
    url = _without_password(row.url)
    return Webhook(row.id, url, row.created_at, row.waiting, failure, row.disabled_at)


def create_webhook(backend: Backend, owner: str, url: str, key: str) -> NewWebhook:
    allowed_url(url, backend.settings)
    most = backend.settings.max_webhooks
    with backend.database.write() as connection:
        lock_owner(connection, owner, "counts")
        if row := webhooks.by_idempotency_key(connection, owner, key):
            check_replay(row, [url], "URL")
        elif webhooks.count(connection, owner) >= most:
            detail = f"You are at the limit of {most:,} webhooks (VELAB_MAX_WEBHOOKS). Delete one."
            raise ServiceError(409, detail)
        else:
            values = {"owner": owner, "url": url, "idempotency_key": key or None}
            row = webhooks.add(connection, id=new_id("webhook"), secret=new_secret(), **values)
            log.info("webhook created", extra={"webhook_id": row.id})
    return NewWebhook(row.id, _without_password(row.url), row.secret)


def list_webhooks(backend: Backend, owner: str, before: str | None, limit: int) -> list[Webhook]:
    with backend.database.read() as connection:
        rows = webhooks.page(connection, owner, before, limit)
    return [_listed(row) for row in rows]


def rotate_secret(backend: Backend, owner: str, webhook_id: str, key: str) -> NewWebhook:
    with backend.database.write() as connection:
        row = webhooks.lock(connection, webhook_id, owner=owner)
        if row is None:
            raise _no_such_webhook(webhook_id)
        # A repeated request must not push out the secret that the receiver still has.
        if row.rotation_key != key:
            row = webhooks.rotate(connection, webhook_id, new_secret(), key, _OVERLAP_SECONDS)
            log.info("webhook secret rotated", extra={"webhook_id": webhook_id})
    return NewWebhook(row.id, _without_password(row.url), row.secret)


def enable_webhook(backend: Backend, owner: str, webhook_id: str) -> None:
    with backend.database.write() as connection:
        if not webhooks.enable(connection, owner, webhook_id):
            raise _no_such_webhook(webhook_id)
    log.info("webhook enabled", extra={"webhook_id": webhook_id})


def delete_webhook(backend: Backend, owner: str, webhook_id: str) -> None:
    with backend.database.write() as connection:
        if not webhooks.delete(connection, owner, webhook_id):
            raise _no_such_webhook(webhook_id)
    log.info("webhook deleted", extra={"webhook_id": webhook_id})
