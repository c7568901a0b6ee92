"""How much an owner stores."""

import sqlalchemy as sa

from velab.errors import TooLargeError
from velab_service.store.blobs import total_bytes
from velab_service.store.runs import IS_ACTIVE
from velab_service.store.schema import datasets, parts, runs


def stored_bytes(connection: sa.Connection, owner: str) -> int:
    active = sa.select(runs.c.id).where(IS_ACTIVE, runs.c.owner == owner)
    sums = [sa.select(sa.func.sum(x.c.bytes)).where(x.c.owner == owner) for x in (datasets, runs)]
    sums.append(sa.select(total_bytes(parts.c.data)).where(parts.c.run_id.in_(active)))
    row = connection.execute(sa.select(*(query.scalar_subquery() for query in sums))).one()
    return sum(int(size or 0) for size in row)


def require_within(connection: sa.Connection, owner: str, most: int) -> None:
    """For the end of a transaction that has stored something. A `most` of 0 is no limit."""
    if most and (used := stored_bytes(connection, owner)) > most:
        reason = (
            f"With this, your datasets and results would take {used:,} bytes, which is above the "
            f"limit of {most:,} (VELAB_MAX_STORAGE_BYTES). Delete runs or datasets that you no "
            "longer need, then try again."
        )
        raise TooLargeError("", reason, "limit")


def require_run_within(connection: sa.Connection, run_id: str, most: int) -> None:
    if most:
        owner = connection.execute(sa.select(runs.c.owner).filter_by(id=run_id)).scalar_one()
        require_within(connection, owner, most)
