"""Counts of what workers and senders do. They are in the database, so any API can report them."""

import os
from collections.abc import Sequence

import sqlalchemy as sa

from velab_service.store.database import insert
from velab_service.store.schema import Row, counters

CHUNK_BUCKETS = (0.01, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0, float("inf"))
# Each count is spread over several rows, so that workers seldom wait for one another.
_SHARDS = 16


def _add(connection: sa.Connection, name: str, kind: str, seconds: float) -> None:
    key = {"name": name, "kind": kind, "shard": os.getpid() % _SHARDS}
    totals = {"events": counters.c.events + 1, "seconds": counters.c.seconds + seconds}
    new = insert(connection, counters).values(events=1, seconds=seconds, **key)
    connection.execute(new.on_conflict_do_update(index_elements=list(key), set_=totals))


def count_chunk(connection: sa.Connection, kind: str, seconds: float) -> None:
    bucket = next(bound for bound in CHUNK_BUCKETS if seconds <= bound)
    _add(connection, f"chunk {bucket}", kind, seconds)


def count_retry(connection: sa.Connection, kind: str) -> None:
    _add(connection, "retry", kind, 0.0)


def count_delivery(connection: sa.Connection, outcome: str) -> None:
    _add(connection, "delivery", outcome, 0.0)


def totals(connection: sa.Connection) -> Sequence[Row]:
    """Rows of name, kind, events and seconds."""
    key = (counters.c.name, counters.c.kind)
    sums = (sa.func.sum(counters.c.events), sa.func.sum(counters.c.seconds))
    return connection.execute(sa.select(*key, *sums).group_by(*key)).all()
