"""Rows that hold blobs. They are deleted a few at a time, since SQLite has only one writer."""

from typing import Any

import sqlalchemy as sa

_STEP_BYTES, _STEP_ROWS = 2**23, 500


def total_bytes(blob: sa.Column[Any]) -> sa.ColumnElement[int]:
    """Neither database reads a blob to tell its length."""
    return sa.func.coalesce(sa.func.sum(sa.func.length(blob)), 0)


def delete_some(
    connection: sa.Connection, blob: sa.Column[Any], where: sa.ColumnElement[bool]
) -> bool:
    """Delete as many of these rows as is quick, and say whether that was all of them."""
    table, key = blob.table, list(blob.table.primary_key)
    sizes = sa.select(sa.func.length(blob), *key).where(where).limit(_STEP_ROWS + 1)
    found, total = connection.execute(sizes).all(), 0
    taken: list[list[object]] = []
    for size, *own_key in found[:_STEP_ROWS]:
        total += size or 0
        if taken and total > _STEP_BYTES:
            break
        taken.append(own_key)
    is_all = len(taken) == len(found)
    if taken:
        some = where if is_all else where & sa.tuple_(*key).in_(taken)
        connection.execute(table.delete().where(some))
    return is_all
