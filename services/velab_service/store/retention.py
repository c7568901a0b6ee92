"""Find and delete what is older than a deployment wants to keep."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from velab_service.store import datasets, deliveries, leftovers, runs, schema
from velab_service.store.database import Database

_DRAFT_LIFE = timedelta(days=1)
_DRAFTS_AT_ONCE = 5


def prune(database: Database, before: datetime, *, dry_run: bool) -> tuple[int, int]:
    """Delete the runs that ended before a time, and the idle datasets uploaded before it.

    Returns how many of each. Every transaction is short, so the service carries on.
    """
    is_idle = schema.datasets.c.id.not_in(sa.select(schema.run_datasets.c.dataset_id))
    ended = sa.select(schema.runs.c.id).where(runs.EXISTS, schema.runs.c.finished_at < before)
    with database.read() as connection:
        old_runs = connection.scalars(ended).all()
        old_datasets = connection.execute(_uploaded(before).where(datasets.EXISTS, is_idle)).all()
        unread = connection.execute(_uploaded(before).where(datasets.IS_UNUSED_ORIGINAL)).all()
    if dry_run:
        return len(old_runs), len(old_datasets)
    deleted_runs = deleted_datasets = 0
    for run_id in old_runs:
        with leftovers.paced(database) as connection:
            deleted_runs += runs.delete(connection, run_id)
    for owner, dataset_id in old_datasets:
        deleted_datasets += _delete_if_idle(database, owner, dataset_id, datasets.EXISTS)
    for owner, original_id in unread:
        _delete_if_idle(database, owner, original_id, datasets.IS_UNUSED_ORIGINAL)
    leftovers.clear_all(database)
    return deleted_runs, deleted_datasets


def prune_deliveries(database: Database, before: datetime, *, dry_run: bool) -> int:
    """Delete the unsent deliveries of runs that ended before a time. Each has at least its day."""
    before = min(before, schema.now() - timedelta(seconds=deliveries.RETRY_SECONDS))
    with database.read() as connection:
        old = deliveries.written_before(connection, before)
    if dry_run:
        return len(old)
    deleted = 0
    for delivery_id in old:
        with leftovers.paced(database) as connection:
            deleted += deliveries.delete(connection, delivery_id)
    return deleted


def expire_drafts(database: Database) -> None:
    """Delete a few of the files that came with forms that were then abandoned."""
    old = _uploaded(schema.now() - _DRAFT_LIFE).where(datasets.IS_OF_A_FORM).limit(_DRAFTS_AT_ONCE)
    with database.read() as connection:
        found = connection.execute(old).all()
    for owner, dataset_id in found:
        _delete_if_idle(database, owner, dataset_id, datasets.IS_OF_A_FORM)


def _uploaded(before: datetime) -> sa.Select[str, str]:
    columns = schema.datasets.c
    return sa.select(columns.owner, columns.id).where(columns.created_at < before)


def _delete_if_idle(
    database: Database, owner: str, dataset_id: str, condition: sa.ColumnElement[bool]
) -> bool:
    try:
        with leftovers.paced(database) as connection:
            return bool(datasets.delete(connection, owner, dataset_id, condition))
    except datasets.InUseError:  # A run has just taken it.
        return False
