"""Queries on datasets.

An owner's identical tables have the same `digest`. The first of them holds the blobs, and the
others name it as their `holder_id`. A dataset's `status` is one of these:

- kept: it stays until it is deleted.
- draft: it came with a form, and no run has used it yet.
- original: it is no table, but a form's file as it came. The datasets that were read from it name
  it as their `original_id`, and it is deleted with the last of them.
- held: it was deleted, but other datasets use its blobs.
- discarded: it was deleted, and its blobs are being removed.
"""

import io
from collections.abc import Iterable, Sequence
from typing import IO, Any

import sqlalchemy as sa

from velab_service.store.blobs import delete_some
from velab_service.store.database import lock_owner, read_blob
from velab_service.store.schema import Row, dataset_blobs, datasets, now, run_datasets

_LIVE = ("kept", "draft")
EXISTS = datasets.c.status.in_(_LIVE)
IS_DRAFT = datasets.c.status == "draft"
IS_ORIGINAL = datasets.c.status == "original"
_readings = datasets.alias("readings")
IS_UNUSED_ORIGINAL = IS_ORIGINAL & ~sa.exists().where(
    _readings.c.original_id == datasets.c.id, _readings.c.status.in_(_LIVE)
)
IS_OF_A_FORM = IS_DRAFT | IS_UNUSED_ORIGINAL
_BLOB_BYTES = 2**23


class InUseError(Exception):
    """The arguments are the ids of the active runs that use a dataset."""


class GoneError(Exception):
    """The dataset was deleted while it was being read."""


def add(
    connection: sa.Connection, owner: str, content: IO[bytes], digest: str, **values: Any
) -> None:
    """Insert a dataset. The caller holds the owner's lock `datasets`."""
    holder_id = connection.scalar(sa.select(datasets.c.id).filter_by(owner=owner, digest=digest))
    length, size = content.seek(0, io.SEEK_END), len(values["description"])
    starts = range(0, length, _BLOB_BYTES)
    new = datasets.insert().values(owner=owner, blobs=len(starts), created_at=now(), **values)
    if holder_id:
        connection.execute(new.values(holder_id=holder_id, bytes=size))
        return
    connection.execute(new.values(digest=digest, bytes=size + length))
    for number, start in enumerate(starts):
        content.seek(start)
        blob = {"dataset_id": values["id"], "number": number, "data": content.read(_BLOB_BYTES)}
        connection.execute(dataset_blobs.insert(), blob)


def find(connection: sa.Connection, owner: str, **equal: str) -> Row | None:
    query = datasets.select().where(EXISTS).filter_by(owner=owner, **equal)
    return connection.execute(query).first()


def find_original(connection: sa.Connection, owner: str, original_id: str) -> Row | None:
    query = datasets.select().where(IS_ORIGINAL).filter_by(owner=owner, id=original_id)
    return connection.execute(query).first()


def read_from(connection: sa.Connection, original_id: str) -> Sequence[Row]:
    query = datasets.select().where(EXISTS).filter_by(original_id=original_id)
    return connection.execute(query.order_by(datasets.c.id)).all()


def _described(description: str) -> dict[str, object]:
    size = datasets.c.bytes - sa.func.length(datasets.c.description) + len(description)
    return {"description": description, "bytes": size}


def set_description(connection: sa.Connection, dataset_id: str, description: str) -> None:
    query = datasets.update().where(datasets.c.id == dataset_id, EXISTS)
    connection.execute(query.values(_described(description)))


def page(connection: sa.Connection, owner: str, before: str | None, limit: int) -> Sequence[Row]:
    query = datasets.select().where(datasets.c.owner == owner, EXISTS)
    if before:
        query = query.where(datasets.c.id < before)
    return connection.execute(query.order_by(datasets.c.id.desc()).limit(limit)).all()


class _Blobs(io.RawIOBase):
    def __init__(self, connection: sa.Connection, dataset: Row) -> None:
        self._connection, self._holder_id = connection, dataset.holder_id or dataset.id
        self._numbers, self._blob = iter(range(dataset.blobs)), io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if (size := self._blob.readinto(buffer)) or (number := next(self._numbers, None)) is None:
            return size
        key = {"dataset_id": self._holder_id, "number": number}
        blob = read_blob(self._connection, sa.select(dataset_blobs.c.data).filter_by(**key))
        if blob is None:
            raise GoneError
        self._blob = io.BytesIO(blob)
        return self._blob.readinto(buffer)


def content(connection: sa.Connection, dataset: Row) -> IO[bytes]:
    """A file that holds one blob in memory at a time. Reading it may raise `GoneError`."""
    return io.BufferedReader(_Blobs(connection, dataset))


def hold(connection: sa.Connection, run_id: str, dataset_ids: Iterable[str]) -> None:
    """Keep these datasets until the run ends. One that is gone raises an `IntegrityError`."""
    for dataset_id in dataset_ids:
        keep = datasets.update().where(datasets.c.id == dataset_id, EXISTS).values(status="kept")
        found = connection.scalar(keep.returning(datasets.c.id))
        connection.execute(run_datasets.insert(), {"run_id": run_id, "dataset_id": found})


def delete(
    connection: sa.Connection, owner: str, dataset_id: str, condition: sa.ColumnElement[bool]
) -> list[str]:
    """Delete a dataset if it meets the `condition`, and its original if no other dataset needs it.

    Returns the ids of the holders of their blobs.
    """
    lock_owner(connection, owner, "datasets")
    hide = datasets.update().filter_by(id=dataset_id, owner=owner).where(condition)
    hide = hide.values(status="held", idempotency_key=None, fingerprint=None, sha256=None)
    hide = hide.values(_described(""))
    row = connection.execute(hide.returning(datasets.c.holder_id, datasets.c.original_id)).first()
    if row is None:
        return []
    users = sa.select(run_datasets.c.run_id).filter_by(dataset_id=dataset_id)
    if run_ids := connection.scalars(users).all():
        raise InUseError(*run_ids)
    if row.holder_id:
        connection.execute(datasets.delete().filter_by(id=dataset_id))
    holder_id: str = row.holder_id or dataset_id
    if not connection.scalar(sa.select(datasets.c.id).filter_by(holder_id=holder_id).limit(1)):
        unused = datasets.update().filter_by(id=holder_id, status="held")
        connection.execute(unused.values(status="discarded", digest=None, bytes=0))
        clear_leftover(connection, holder_id)
    if row.original_id:
        return [holder_id, *delete(connection, owner, row.original_id, IS_UNUSED_ORIGINAL)]
    return [holder_id]


def left_over(connection: sa.Connection) -> Sequence[str]:
    return connection.scalars(sa.select(datasets.c.id).filter_by(status="discarded")).all()


def clear_leftover(connection: sa.Connection, dataset_id: str) -> bool:
    """Take one step in removing a dataset if it is discarded, and say if it was the last."""
    discarded = sa.select(datasets.c.id).filter_by(id=dataset_id, status="discarded")
    if connection.scalar(discarded.with_for_update()):
        own = dataset_blobs.c.dataset_id == dataset_id
        if not delete_some(connection, dataset_blobs.c.data, own):
            return False
        connection.execute(datasets.delete().filter_by(id=dataset_id))
    return True
