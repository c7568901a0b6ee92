"""Queries on runs.

Every transaction that changes a run's chunks first updates or locks the run's row. That one
order keeps them from deadlocking.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from velab_service.store import deliveries
from velab_service.store.blobs import delete_some, total_bytes
from velab_service.store.database import insert, lock_owner
from velab_service.store.schema import (
    Row,
    chunks,
    labels,
    leftovers,
    now,
    parts,
    run_datasets,
    runs,
)

ACTIVE = ("queued", "running")
IS_ACTIVE = sa.or_(*(runs.c.status == status for status in ACTIVE))
# A deleted run keeps an emptied row until its last part has been removed.
EXISTS = runs.c.status != "deleted"
_PAGE_SPEC_CHARACTERS = 16 * 2**20
# Anything shorter, such as the 3 of a title, is in most ids by chance.
_PART_OF_AN_ID = re.compile(r"run_\w*|[0-9a-f]{8,}", re.IGNORECASE)
# A page that ends among the exact titles has this after the id in its cursor.
_AMONG_TITLES = ".title"


def add(connection: sa.Connection, tags: Mapping[str, str], **values: Any) -> Row | None:
    """Insert a queued run, unless its owner has one with its idempotency key."""
    new = insert(connection, runs).values(
        status="queued", done=0, tables="[]", created_at=now(), bytes=len(values["spec"]), **values
    )
    added = connection.execute(new.on_conflict_do_nothing().returning(runs)).first()
    if added and tags:
        rows = [{"run_id": values["id"], "name": k, "value": v} for k, v in tags.items()]
        connection.execute(labels.insert(), rows)
    return added


def get(connection: sa.Connection, owner: str, run_id: str) -> Row | None:
    return connection.execute(
        runs.select().where(runs.c.id == run_id, runs.c.owner == owner, EXISTS)
    ).first()


def by_idempotency_key(connection: sa.Connection, owner: str, key: str) -> Row | None:
    query = runs.select().where(runs.c.owner == owner, runs.c.idempotency_key == key)
    return connection.execute(query).first()


def owner_and_spec(connection: sa.Connection, run_id: str) -> Row | None:
    query = sa.select(runs.c.owner, runs.c.spec).where(runs.c.id == run_id, EXISTS)
    return connection.execute(query).first()


def _in_any_case(word: str) -> str:
    # Both cases are spelt out, since SQLite folds ASCII alone and Postgres follows its locale.
    cases = ("|".join(map(re.escape, sorted({x, x.lower(), x.upper()}))) for x in word)
    return "".join(f"(?:{either})" for either in cases)


def _has_title(words: Iterable[str]) -> sa.ColumnElement[bool]:
    pattern = "^ *" + " +".join(map(_in_any_case, words)) + " *$"
    is_title = (labels.c.name == "title") & labels.c.value.regexp_match(pattern)
    return sa.exists().where(labels.c.run_id == runs.c.id, is_title)


def _mentions(word: str, subjects: Sequence[str]) -> sa.ColumnElement[bool]:
    pattern = _in_any_case(word)
    own = runs.c.id + " " + runs.c.kind if _PART_OF_AN_ID.fullmatch(word) else runs.c.kind
    label = (labels.c.name + "=" + labels.c.value).regexp_match(pattern)
    named = (f'"{field}":"{name}"' for field in ("model", "design") for name in subjects)
    return sa.or_(
        own.regexp_match(pattern),
        sa.exists().where(labels.c.run_id == runs.c.id, label),
        *(runs.c.spec.contains(text, autoescape=True) for text in named),
    )


def page(
    connection: sa.Connection,
    owner: str,
    *,
    status: str | None,
    kind: str | None,
    tags: Sequence[str],
    words: Sequence[tuple[str, Sequence[str]]],
    before: str | None,
    limit: int,
) -> tuple[Sequence[Row], str | None]:
    """The newest matching runs, and the next page's `before`. Huge specs shorten a page.

    Each of the `words` to search for comes with the models and designs that it could mean. The
    runs whose title is just those words come first.
    """
    is_title = _has_title(word for word, _ in words) if words else sa.false()
    query = sa.select(runs.c.id, sa.func.length(runs.c.spec), is_title)
    query = query.where(runs.c.owner == owner, EXISTS)
    if status:
        query = query.where(runs.c.status == status)
    if kind:
        query = query.where(runs.c.kind == kind)
    if before:
        query = query.where(_comes_after(connection, before, is_title))
    for tag in tags:
        spellings = [labels.c.name, *(labels.c.name + mark + labels.c.value for mark in "=:")]
        matches = sa.or_(*(spelling == tag for spelling in spellings))
        query = query.where(sa.exists().where(labels.c.run_id == runs.c.id, matches))
    query = query.where(*(_mentions(word, subjects) for word, subjects in words))
    if words:
        query = query.order_by(is_title.desc())
    found = connection.execute(query.order_by(runs.c.id.desc()).limit(limit + 1)).all()
    ids = []
    characters = 0
    cursor = None
    for run_id, length, has_title in found[:limit]:
        ids.append(run_id)
        cursor = run_id + _AMONG_TITLES if has_title else run_id
        characters += length
        if characters > _PAGE_SPEC_CHARACTERS:
            break
    whole = connection.execute(runs.select().where(runs.c.id.in_(ids), EXISTS))
    return sorted(whole, key=lambda row: ids.index(row.id)), cursor if found[len(ids) :] else None


def _comes_after(
    connection: sa.Connection, cursor: str, is_title: sa.ColumnElement[bool]
) -> sa.ColumnElement[bool]:
    """The cursor may be a bare id, or that of a run that has since been deleted."""
    run_id = cursor.removesuffix(_AMONG_TITLES)
    if cursor != run_id or connection.scalar(sa.select(is_title).where(runs.c.id == run_id)):
        return ~is_title | (runs.c.id < run_id)
    return ~is_title & (runs.c.id < run_id)


def still_active(connection: sa.Connection, run_ids: Collection[str]) -> set[str]:
    return set(connection.scalars(sa.select(runs.c.id).where(runs.c.id.in_(run_ids), IS_ACTIVE)))


def any_active(connection: sa.Connection) -> bool:
    return connection.scalar(sa.select(runs.c.id).where(IS_ACTIVE).limit(1)) is not None


def active_chunks(connection: sa.Connection) -> int:
    """How many chunks the active runs have in all, computed or not."""
    return int(connection.scalar(sa.select(sa.func.sum(runs.c.total)).where(IS_ACTIVE)) or 0)


def count_active(connection: sa.Connection, owner: str) -> int:
    """The owner's other submissions wait until this transaction ends, so the count stays true."""
    lock_owner(connection, owner, "counts")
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
    """End a run if it is active, and write its deliveries. Only a success keeps its rows."""
    if status == "succeeded":
        stored = sa.select(total_bytes(parts.c.data)).filter_by(run_id=run_id).scalar_subquery()
        values["bytes"] = runs.c.bytes + stored
    if update_active(connection, run_id, None, status=status, finished_at=now(), **values):
        deliveries.add(connection, run_id)
        _clear(connection, run_id, run_datasets)
        if not clear_some(connection, run_id, keep_parts=status == "succeeded"):
            connection.execute(
                chunks.delete().filter_by(run_id=run_id).where(chunks.c.status != "done")
            )
            _leave(connection, run_id)


def clear_some(connection: sa.Connection, run_id: str, *, keep_parts: bool = False) -> bool:
    """Remove some of a locked run's chunks and parts, and say whether none is left."""
    blobs = [chunks.c.state] if keep_parts else [chunks.c.state, parts.c.data]
    return all(delete_some(connection, blob, blob.table.c.run_id == run_id) for blob in blobs)


def restart(connection: sa.Connection, run_id: str, **values: Any) -> None:
    """For a run that `clear_some` has emptied."""
    update_active(connection, run_id, None, done=0, **values)


def _clear(connection: sa.Connection, run_id: str, *tables: sa.Table) -> None:
    for table in tables:
        connection.execute(table.delete().where(table.c.run_id == run_id))


def _leave(connection: sa.Connection, run_id: str) -> None:
    connection.execute(insert(connection, leftovers).values(run_id=run_id).on_conflict_do_nothing())


def delete(connection: sa.Connection, run_id: str) -> bool:
    """Delete a run that has ended. A large one is hidden at once, and becomes a leftover."""
    emptied = {"spec": "{}", "files": "{}", "warnings": "[]", "error": None}
    hide = runs.update().where(runs.c.id == run_id, EXISTS, ~IS_ACTIVE)
    if not connection.execute(
        hide.values(status="deleted", idempotency_key=None, bytes=0, **emptied)
    ).rowcount:
        return False
    if not clear_leftover(connection, run_id):
        _clear(connection, run_id, labels)
        _leave(connection, run_id)
    return True


def left_over(connection: sa.Connection) -> Sequence[str]:
    return connection.scalars(sa.select(leftovers.c.run_id)).all()


def clear_leftover(connection: sa.Connection, run_id: str) -> bool:
    """Take one step in removing what an ended run must not keep, and say if it was the last."""
    status = connection.scalar(sa.select(runs.c.status).filter_by(id=run_id).with_for_update())
    if not clear_some(connection, run_id, keep_parts=status == "succeeded"):
        return False
    if status == "deleted":
        connection.execute(runs.delete().filter_by(id=run_id))
    else:
        _clear(connection, run_id, leftovers)
    return True
