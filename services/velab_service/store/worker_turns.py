"""Whose chunk a free worker takes. Owners take turns, and so do each owner's runs."""

import sqlalchemy as sa

from velab_service.store.chunks import ChunkId
from velab_service.store.database import insert
from velab_service.store.runs import IS_ACTIVE
from velab_service.store.schema import Clock, chunks, runs, worker_turns

_ACTIVE = sa.select(runs.c.owner).where(IS_ACTIVE).distinct().subquery()
_BUSY = (
    sa.select(runs.c.owner, sa.func.count().label("workers"))
    .join_from(chunks, runs)
    .where(chunks.c.status == "running")
    .group_by(runs.c.owner)
    .subquery()
)
# The count comes first, or an owner with long chunks would come to hold every worker.
_OWNERS_IN_TURN = (
    sa.select(_ACTIVE.c.owner)
    .outerjoin(_BUSY, _BUSY.c.owner == _ACTIVE.c.owner)
    .outerjoin(worker_turns, worker_turns.c.owner == _ACTIVE.c.owner)
    .order_by(sa.func.coalesce(_BUSY.c.workers, 0), sa.func.coalesce(worker_turns.c.clock, 0))
)
_OWNERS_RUNS = sa.select(runs.c.id).where(
    IS_ACTIVE, runs.c.owner == sa.bindparam("owner"), runs.c.build == sa.bindparam("build")
)
_LONGEST_QUEUED = (
    sa.select(chunks.c.run_id, chunks.c.number)
    # IS TRUE keeps Postgres from making this a join. After a burst of submissions its statistics
    # are stale, and it would then compare every run with every chunk.
    .where(chunks.c.status == "queued", chunks.c.run_id.in_(_OWNERS_RUNS).is_(sa.true()))
    .order_by(chunks.c.clock)
    .limit(4)
)
_LOCK_IF_FREE = (
    sa.select(runs.c.id)
    .where(runs.c.id == sa.bindparam("run_id"))
    .with_for_update(key_share=True, skip_locked=True)
)


def next_in_turn(connection: sa.Connection, build: str) -> tuple[str, ChunkId] | None:
    """The owner whose turn it is, and their longest queued chunk.

    A run that another worker has locked is chosen only if there is no other, as that worker may
    be frozen. The owner keeps their place.
    """
    locked = None
    for owner in connection.scalars(_OWNERS_IN_TURN).all():
        for row in connection.execute(_LONGEST_QUEUED, {"owner": owner, "build": build}).all():
            if connection.scalar(_LOCK_IF_FREE, {"run_id": row.run_id}):
                return owner, ChunkId(*row)
            locked = locked or (owner, ChunkId(*row))
    return locked


def record(connection: sa.Connection, owner: str) -> None:
    new = insert(connection, worker_turns).values(owner=owner, clock=Clock())
    connection.execute(new.on_conflict_do_update(index_elements=["owner"], set_={"clock": Clock()}))
