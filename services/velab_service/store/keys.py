"""API keys. Only a key's hash is stored, and a revoked key's row stays."""

import hashlib
import secrets
from collections.abc import Sequence

import sqlalchemy as sa

from velab_service.store.datasets import EXISTS as DATASET_EXISTS
from velab_service.store.runs import EXISTS as RUN_EXISTS
from velab_service.store.schema import Row, api_keys, datasets, now, runs, webhooks

# Owns what is made while the service has no keys.
NOBODY = ""


def _hashed(key: str) -> str:
    # A key is 256 random bits, so a slow password hash would add nothing.
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def create(connection: sa.Connection, owner: str) -> tuple[str, str]:
    """The new key's id, and the key, which starts with that id."""
    key_id = f"velab_{secrets.token_hex(6)}"
    key = f"{key_id}_{secrets.token_hex(32)}"
    values = {"id": key_id, "owner": owner, "hash": _hashed(key), "created_at": now()}
    connection.execute(api_keys.insert(), values)
    return key_id, key


def exist(connection: sa.Connection) -> bool:
    """Revoked keys count: revoking the last one must not open the service."""
    return connection.scalar(sa.select(api_keys.c.id).limit(1)) is not None


def find(connection: sa.Connection, key: str) -> Row | None:
    return connection.execute(
        api_keys.select().filter_by(hash=_hashed(key), revoked_at=None)
    ).first()


def every(connection: sa.Connection) -> Sequence[Row]:
    return connection.execute(api_keys.select().order_by(api_keys.c.created_at)).all()


def revoke(connection: sa.Connection, which: str) -> Sequence[str]:
    """Revoke a key, given itself or its id, or all of an owner's. Returns their ids."""
    columns = api_keys.c
    named = sa.or_(columns.id == which, columns.owner == which, columns.hash == _hashed(which))
    query = api_keys.update().where(named, columns.revoked_at.is_(None)).values(revoked_at=now())
    return connection.scalars(query.returning(columns.id)).all()


def count_unowned(connection: sa.Connection) -> int:
    count = sa.select(sa.func.count())
    queries = (
        count.select_from(table).filter_by(owner=NOBODY).where(exists)
        for table, exists in ((runs, RUN_EXISTS), (datasets, DATASET_EXISTS), (webhooks, sa.true()))
    )
    return sum(connection.execute(query).scalar_one() for query in queries)


def adopt_unowned(connection: sa.Connection, owner: str) -> None:
    for table in (runs, datasets, webhooks):
        change = table.update().filter_by(owner=NOBODY).values(owner=owner, idempotency_key=None)
        connection.execute(change)
