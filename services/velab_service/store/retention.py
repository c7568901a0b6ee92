"""Find and delete what is older than a deployment wants to keep."""

from datetime import datetime

import sqlalchemy as sa

from velab_service.store.database import Database
from velab_service.store.schema import datasets, run_datasets, runs


def prune(database: Database, before: datetime, *, dry_run: bool) -> tuple[int, int]:
    """Delete the runs that ended before a time, and the idle datasets uploaded before it.

    Returns how many of each. Each goes in a transaction of its own, so the service carries on.
    """
    idle = datasets.c.id.not_in(sa.select(run_datasets.c.dataset_id))
    counts = []
    for table, is_old in (
        (runs, runs.c.finished_at < before),
        (datasets, idle & (datasets.c.created_at < before)),
    ):
        with database.read() as connection:
            ids = connection.scalars(sa.select(table.c.id).where(is_old)).all()
        deletions = (table.delete().where(table.c.id == old_id, is_old) for old_id in ids)
        counts.append(len(ids) if dry_run else sum(_delete(database, one) for one in deletions))
    return counts[0], counts[1]


def _delete(database: Database, deletion: sa.Delete) -> int:
    try:
        with database.write() as connection:
            return connection.execute(deletion).rowcount
    except sa.exc.IntegrityError:  # A run has just taken this dataset.
        return 0
