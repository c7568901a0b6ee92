"""Queries on chunks: queued, then running under a lease, then done."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from velab_service.store.schema import Clock, chunks


class ChunkId(NamedTuple):
    """All that a queue message carries."""

    run_id: str
    number: int


def _is(chunk: ChunkId) -> sa.ColumnElement[bool]:
    return sa.and_(chunks.c.run_id == chunk.run_id, chunks.c.number == chunk.number)


def _is_held(chunk: ChunkId, attempt: int) -> sa.ColumnElement[bool]:
    # Matching on the attempt shuts out a worker whose chunk has since gone to another.
    return sa.and_(_is(chunk), chunks.c.attempt == attempt, chunks.c.status != "done")


def _update(connection: sa.Connection, where: sa.ColumnElement[bool], **values: Any) -> bool:
    return connection.execute(chunks.update().where(where).values(values)).rowcount > 0


def add(connection: sa.Connection, run_id: str, numbers: Iterable[int]) -> list[ChunkId]:
    new = [ChunkId(run_id, number) for number in numbers]
    if new:
        query = chunks.insert().values(status="queued", attempt=0, clock=Clock())
        connection.execute(query, [chunk._asdict() for chunk in new])
    return new


def claim(connection: sa.Connection, chunk: ChunkId, lease_seconds: float) -> int | None:
    """Take a queued chunk, and return the number of this attempt."""
    attempt: int | None = connection.scalar(
        chunks.update()
        .where(_is(chunk), chunks.c.status == "queued")
        .values(status="running", attempt=chunks.c.attempt + 1, clock=Clock() + lease_seconds)
        .returning(chunks.c.attempt)
    )
    return attempt


def renew(connection: sa.Connection, chunk: ChunkId, attempt: int, lease_seconds: float) -> bool:
    """Extend a lease. One that ran out is taken back, if nobody has claimed the chunk since."""
    return _update(
        connection, _is_held(chunk, attempt), status="running", clock=Clock() + lease_seconds
    )


def complete(connection: sa.Connection, chunk: ChunkId, attempt: int, state: bytes) -> bool:
    return _update(connection, _is_held(chunk, attempt), status="done", state=state)


def requeue(connection: sa.Connection, chunk: ChunkId, attempt: int, *, if_expired: bool) -> bool:
    where = sa.and_(_is_held(chunk, attempt), chunks.c.status == "running")
    if if_expired:
        where &= chunks.c.clock < Clock()
    return _update(connection, where, status="queued", clock=Clock())


def release(connection: sa.Connection, chunk: ChunkId, attempt: int) -> bool:
    """Queue a chunk as if this attempt had not been made. Its process must have ended."""
    where = _is_held(chunk, attempt)
    return _update(connection, where, status="queued", attempt=attempt - 1, clock=Clock())


def expired(connection: sa.Connection) -> list[tuple[ChunkId, int]]:
    """The chunks whose lease has run out, each with its attempt."""
    query = sa.select(chunks.c.run_id, chunks.c.number, chunks.c.attempt).where(
        chunks.c.status == "running", chunks.c.clock < Clock()
    )
    return [(ChunkId(run, number), attempt) for run, number, attempt in connection.execute(query)]


def count(connection: sa.Connection, status: str) -> int:
    query = sa.select(sa.func.count()).select_from(chunks).where(chunks.c.status == status)
    return connection.execute(query).scalar_one()


def take_longest_queued(connection: sa.Connection, most: int, seconds: float) -> list[ChunkId]:
    """Mark as sent now, and return, up to `most` chunks that were last sent over `seconds` ago."""
    key = (chunks.c.run_id, chunks.c.number)
    oldest = (
        sa.select(*key)
        .where(chunks.c.status == "queued", chunks.c.clock <= Clock() - seconds)
        .order_by(chunks.c.clock)
        .limit(most)
        .with_for_update(skip_locked=True)
    )
    query = chunks.update().where(sa.tuple_(*key).in_(oldest)).values(clock=Clock())
    return sorted(ChunkId(*row) for row in connection.execute(query.returning(*key)))


def states(connection: sa.Connection, run_id: str, numbers: range) -> Sequence[bytes]:
    return connection.scalars(
        sa.select(chunks.c.state)
        .where(chunks.c.run_id == run_id, chunks.c.status == "done")
        .where(chunks.c.number >= numbers.start, chunks.c.number < numbers.stop)
        .order_by(chunks.c.number)
    ).all()
