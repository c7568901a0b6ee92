"""Queries on the stored parts of result tables."""

import sqlalchemy as sa

from velab_service.store.chunks import ChunkId
from velab_service.store.database import insert, read_blob
from velab_service.store.schema import parts


def add(connection: sa.Connection, chunk: ChunkId, table: str, rows: int, data: bytes) -> None:
    values = {**chunk._asdict(), "table_name": table, "rows": rows, "data": data}
    connection.execute(insert(connection, parts).on_conflict_do_nothing(), values)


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
