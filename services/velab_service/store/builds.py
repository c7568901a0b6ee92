"""Which builds of velab still have a worker."""

from collections.abc import Sequence
from datetime import timedelta

import sqlalchemy as sa

from velab_service.store.database import insert
from velab_service.store.runs import IS_ACTIVE
from velab_service.store.schema import Clock, Row, builds, now, runs


def announce(connection: sa.Connection, build: str) -> None:
    new = insert(connection, builds).values(build=build, clock=Clock())
    connection.execute(new.on_conflict_do_update(index_elements=["build"], set_={"clock": Clock()}))


def stranded_runs(connection: sa.Connection, own_build: str, seconds: float) -> Sequence[Row]:
    """Active runs of other builds, older than `seconds`, with no worker heard for that long."""
    heard = sa.select(builds.c.build).where(builds.c.clock > Clock() - seconds)
    return connection.execute(
        sa.select(runs.c.id, runs.c.build, runs.c.version)
        .where(IS_ACTIVE, runs.c.build != own_build, runs.c.build.not_in(heard))
        .where(runs.c.created_at < now() - timedelta(seconds=seconds))
    ).all()
