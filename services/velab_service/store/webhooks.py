"""Queries on webhooks. A secret is stored as it is, because each call is signed with it."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from velab_service.store.schema import Row, deliveries, now, webhooks


def add(connection: sa.Connection, **values: Any) -> Row:
    new = webhooks.insert().values(created_at=now(), **values)
    return connection.execute(new.returning(webhooks)).one()


def by_idempotency_key(connection: sa.Connection, owner: str, key: str) -> Row | None:
    query = sa.select(webhooks, webhooks.c.url.label("fingerprint"))
    return connection.execute(query.filter_by(owner=owner, idempotency_key=key)).first()


def count(connection: sa.Connection, owner: str) -> int:
    query = sa.select(sa.func.count()).select_from(webhooks).filter_by(owner=owner)
    return connection.execute(query).scalar_one()


def page(connection: sa.Connection, owner: str, before: str | None, limit: int) -> Sequence[Row]:
    """The newest webhooks, with the state of their deliveries and without their secrets."""
    its_own = deliveries.c.webhook_id == webhooks.c.id
    waiting = sa.select(sa.func.count()).select_from(deliveries).where(its_own)
    failed = sa.select(deliveries.c.failure).where(its_own, deliveries.c.failure.is_not(None))
    query = sa.select(
        webhooks.c.id,
        webhooks.c.url,
        webhooks.c.created_at,
        waiting.scalar_subquery().label("waiting"),
        failed.order_by(deliveries.c.id.desc()).limit(1).scalar_subquery().label("failure"),
    ).where(webhooks.c.owner == owner)
    if before:
        query = query.where(webhooks.c.id < before)
    return connection.execute(query.order_by(webhooks.c.id.desc()).limit(limit)).all()


def delete(connection: sa.Connection, owner: str, webhook_id: str) -> bool:
    """Its deliveries go with it."""
    return connection.execute(webhooks.delete().filter_by(id=webhook_id, owner=owner)).rowcount > 0
