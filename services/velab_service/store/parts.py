"""Queries on the stored parts of result tables."""

from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from velab_service.store.database import insert, read_blob
from velab_service.store.schema import parts


class Blob(NamedTuple):
    """A part of a table, from the chunk with this `number`."""

    table_name: str
    number: int
    rows: int
    data: bytes


def add(connection: sa.Connection, run_id: str, blobs: Sequence[Blob]) -> None:
    if blobs:
        rows = [blob._asdict() | {"run_id": run_id} for blob in blobs]
        connection.execute(insert(connection, parts).on_conflict_do_nothing(), rows)


def row_counts(connection: sa.Connection, run_id: str) -> dict[str, int]:
    query = (
        sa.select(parts.c.table_name, sa.func.sum(parts.c.rows))
        .where(parts.c.run_id == run_id)
        .group_by(parts.c.table_name)
    )
    return {name: int(rows) for name, rows in connection.execute(query)}


def sizes(connection: sa.Connection, run_id: str, table: str) -> list[tuple[int, int]]:
    """Each part's number and rows, in order."""
    query = (
        sa.select(parts.c.number, parts.c.rows)
        .where(parts.c.run_id == run_id, parts.c.table_name == table)
        .order_by(parts.c.number)
    )
    return [(number, rows) for number, rows in connection.execute(query)]


def read(connection: sa.Connection, run_id: str, table: str, number: int) -> bytes | None:
    query = sa.select(parts.c.data).where(
        parts.c.run_id == run_id, parts.c.table_name == table, parts.c.number == number
    )
    return read_blob(connection, query)
