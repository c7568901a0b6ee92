"""Queries on runs.

Every transaction that changes a run's chunks first updates or locks the run's row. That one
order keeps them from deadlocking.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from velab_service.store.database import insert
from velab_service.store.schema import Row, chunks, labels, now, parts, run_datasets, runs

ACTIVE = ("queued", "running")
IS_ACTIVE = sa.or_(*(runs.c.status == status for status in ACTIVE))
_PAGE_SPEC_CHARACTERS = 16 * 2**20


def add(connection: sa.Connection, tags: Mapping[str, str], **values: Any) -> Row | None:
    """Insert a queued run, unless its owner has one with its idempotency key."""
    new = insert(connection, runs).values(
        status="queued", done=0, tables="[]", created_at=now(), **values
    )
    added = connection.execute(new.on_conflict_do_nothing().returning(runs)).first()
    if added and tags:
        rows = [{"run_id": values["id"], "name": k, "value": v} for k, v in tags.items()]
        connection.execute(labels.insert(), rows)
    return added


def get(connection: sa.Connection, owner: str, run_id: str) -> Row | None:
    return connection.execute(
        runs.select().where(runs.c.id == run_id, runs.c.owner == owner)
    ).first()


def by_idempotency_key(connection: sa.Connection, owner: str, key: str) -> Row | None:
    query = runs.select().where(runs.c.owner == owner, runs.c.idempotency_key == key)
    return connection.execute(query).first()


def owner_and_spec(connection: sa.Connection, run_id: str) -> Row | None:
    query = sa.select(runs.c.owner, runs.c.spec).where(runs.c.id == run_id)
    return connection.execute(query).first()


def page(
    connection: sa.Connection,
    owner: str,
    *,
    status: str | None,
    kind: str | None,
    tags: Sequence[str],
    before: str | None,
    limit: int,
) -> tuple[Sequence[Row], bool]:
    """The newest matching runs, and whether there are more. Huge specs shorten a page."""
    query = sa.select(runs.c.id, sa.func.length(runs.c.spec)).where(runs.c.owner == owner)
    if status:
        query = query.where(runs.c.status == status)
    if kind:
        query = query.where(runs.c.kind == kind)
    if before:
        query = query.where(runs.c.id < before)
    for tag in tags:
        spellings = [labels.c.name, *(labels.c.name + mark + labels.c.value for mark in "=:")]
        matches = sa.or_(*(spelling == tag for spelling in spellings))
        query = query.where(sa.exists().where(labels.c.run_id == runs.c.id, matches))
    found = connection.execute(query.order_by(runs.c.id.desc()).limit(limit + 1)).all()
    ids, characters = [], 0
    for run_id, length in found[:limit]:
        ids.append(run_id)
        characters += length
        if characters > _PAGE_SPEC_CHARACTERS:
            break
    rows = connection.execute(runs.select().where(runs.c.id.in_(ids)).order_by(runs.c.id.desc()))
    return rows.all(), len(found) > len(ids)


def still_active(connection: sa.Connection, run_ids: Collection[str]) -> set[str]:
    return set(connection.scalars(sa.select(runs.c.id).where(runs.c.id.in_(run_ids), IS_ACTIVE)))


def any_active(connection: sa.Connection) -> bool:
    return connection.scalar(sa.select(runs.c.id).where(IS_ACTIVE).limit(1)) is not None


def count_active(connection: sa.Connection, owner: str) -> int:
    """The owner's other submissions wait until this transaction ends, so the count stays true."""
    if connection.dialect.name == "postgresql":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.func.hashtext(owner))))
    query = sa.select(sa.func.count()).select_from(runs).where(IS_ACTIVE, runs.c.owner == owner)
    return connection.execute(query).scalar_one()


def count_by_status(connection: sa.Connection) -> dict[str, int]:
    query = sa.select(runs.c.status, sa.func.count()).group_by(runs.c.status)
    return {row[0]: row[1] for row in connection.execute(query)}


def update_active(
    connection: sa.Connection, run_id: str, of_build: str | None, **values: Any
) -> Row | None:
    """Lock and update a run, if it is active and (where one is given) of this build."""
    query = runs.update().where(runs.c.id == run_id, IS_ACTIVE)
    if of_build is not None:
        query = query.where(runs.c.build == of_build)
    counts = (runs.c.kind, runs.c.total, runs.c.dispatched, runs.c.done, runs.c.warnings)
    return connection.execute(
        query.values(values or {"done": runs.c.done}).returning(*counts)
    ).first()


def start(connection: sa.Connection, run_id: str, build: str) -> Row | None:
    started_at = sa.func.coalesce(runs.c.started_at, sa.literal(now(), runs.c.started_at.type))
    return update_active(connection, run_id, build, status="running", started_at=started_at)


def count_chunk(connection: sa.Connection, run_id: str, build: str) -> Row | None:
    return update_active(connection, run_id, build, done=runs.c.done + 1)


def end(connection: sa.Connection, run_id: str, status: str, **values: Any) -> None:
    """End a run if it is active. Only one that succeeded keeps its rows."""
    if update_active(connection, run_id, None, status=status, finished_at=now(), **values):
        _clear(
            connection, run_id, chunks, run_datasets, *([] if status == "succeeded" else [parts])
        )


def restart(connection: sa.Connection, run_id: str, **values: Any) -> None:
    update_active(connection, run_id, None, done=0, **values)
    _clear(connection, run_id, chunks, parts)


def _clear(connection: sa.Connection, run_id: str, *tables: sa.Table) -> None:
    for table in tables:
        connection.execute(table.delete().where(table.c.run_id == run_id))


def delete(connection: sa.Connection, owner: str, run_id: str) -> bool:
    query = runs.delete().where(runs.c.id == run_id, runs.c.owner == owner)
    return connection.execute(query).rowcount > 0
