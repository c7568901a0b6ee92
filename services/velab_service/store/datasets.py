"""Queries on datasets."""

from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa

from velab_service.store.database import insert, read_blob
from velab_service.store.schema import Row, dataset_blobs, datasets, now, run_datasets

_BLOB_BYTES = 2**23


def add(connection: sa.Connection, content: memoryview, **values: Any) -> bool:
    """Insert a dataset, unless its owner has one with its idempotency key."""
    starts = range(0, len(content), _BLOB_BYTES)
    new = insert(connection, datasets).values(blobs=len(starts), created_at=now(), **values)
    if connection.scalar(new.on_conflict_do_nothing().returning(datasets.c.id)) is None:
        return False
    for number, start in enumerate(starts):
        data = bytes(content[start : start + _BLOB_BYTES])
        blob = {"dataset_id": values["id"], "number": number, "data": data}
        connection.execute(dataset_blobs.insert(), blob)
    return True


def find(connection: sa.Connection, owner: str, **equal: str) -> Row | None:
    return connection.execute(datasets.select().filter_by(owner=owner, **equal)).first()


def page(connection: sa.Connection, owner: str, before: str | None, limit: int) -> Sequence[Row]:
    query = datasets.select().where(datasets.c.owner == owner)
    if before:
        query = query.where(datasets.c.id < before)
    return connection.execute(query.order_by(datasets.c.id.desc()).limit(limit)).all()


def content(connection: sa.Connection, dataset: Row) -> bytearray | None:
    """None if the dataset was deleted meanwhile."""
    whole = bytearray()
    for number in range(dataset.blobs):
        query = sa.select(dataset_blobs.c.data).filter_by(dataset_id=dataset.id, number=number)
        if (blob := read_blob(connection, query)) is None:
            return None
        whole += blob
    return whole


def hold(connection: sa.Connection, run_id: str, dataset_ids: Iterable[str]) -> None:
    """Until the run ends, the foreign key keeps these datasets from being deleted."""
    for dataset_id in dataset_ids:
        connection.execute(run_datasets.insert(), {"run_id": run_id, "dataset_id": dataset_id})


def holders(connection: sa.Connection, dataset_id: str) -> Sequence[str]:
    return connection.scalars(
        sa.select(run_datasets.c.run_id).filter_by(dataset_id=dataset_id)
    ).all()


def delete(connection: sa.Connection, owner: str, dataset_id: str) -> bool:
    return connection.execute(datasets.delete().filter_by(id=dataset_id, owner=owner)).rowcount > 0
