"""An owner's datasets: kept in the database, so that workers need no shared disk."""

import hashlib
import logging
from datetime import datetime
from typing import IO, Self

import msgspec
import sqlalchemy as sa

from velab.errors import InputError, RunWarning, listing, quote
from velab.sources import DATASET_ID
from velab.tables.dataset import Dataset, Reading
from velab.tables.describe import ColumnInfo, describe
from velab.tables.options import ReadOptions
from velab.tables.read import read_file
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.records import as_json, check_replay
from velab_service.store import datasets
from velab_service.store.schema import Row, new_id

log = logging.getLogger(__name__)


class StoredDataset(msgspec.Struct):
    """A dataset, and how its file was read. Give its `id` where a spec takes a table."""

    id: str
    name: str | None
    rows: int
    columns: list[ColumnInfo]
    reading: Reading
    warnings: list[RunWarning]
    created_at: datetime

    @classmethod
    def of(cls, row: Row) -> Self:
        known = {"id": row.id, "created_at": row.created_at}
        return msgspec.convert(msgspec.json.decode(row.description) | known, cls)


def no_such_dataset(dataset_id: str) -> ServiceError:
    return ServiceError(404, f"There is no dataset {quote(dataset_id)}.")


def _fingerprint(file: IO[bytes], options: ReadOptions) -> str:
    digest = hashlib.sha256(msgspec.json.encode(options))
    file.seek(0)
    while piece := file.read(2**20):
        digest.update(piece)
    return digest.hexdigest()


def add_dataset(
    backend: Backend,
    owner: str,
    file: IO[bytes],
    name: str | None,
    options: ReadOptions,
    key: str = "",
    label: str = "file",
) -> StoredDataset:
    """Read a file and store it. `key` is an idempotency key; errors call the file `label`."""
    dataset = read_file(file, options, backend.settings.limits, label)
    columns, warnings = describe(dataset)
    description: dict[str, object] = {"name": name, "rows": dataset.rows, "columns": columns}
    description |= {"reading": dataset.reading, "warnings": warnings}
    dataset_id, content = new_id("ds"), memoryview(dataset.to_bytes())
    fingerprint = _fingerprint(file, options) if key else None
    with backend.database.write() as connection:
        if not datasets.add(
            connection,
            content,
            id=dataset_id,
            owner=owner,
            description=as_json(description),
            idempotency_key=key or None,
            fingerprint=fingerprint,
        ) and (earlier := datasets.find(connection, owner, idempotency_key=key)):
            return StoredDataset.of(check_replay(earlier, fingerprint, "file"))
    log.info("dataset stored", extra={"dataset_id": dataset_id, "rows": dataset.rows})
    return get_dataset(backend, owner, dataset_id)


def get_dataset(backend: Backend, owner: str, dataset_id: str) -> StoredDataset:
    with backend.database.read() as connection:
        row = datasets.find(connection, owner, id=dataset_id)
    if row is None:
        raise no_such_dataset(dataset_id)
    return StoredDataset.of(row)


def load_dataset(backend: Backend, owner: str, field: str, reference: str) -> Dataset:
    """What a spec's `field` refers to. It can only ever be an id: no path or URL is opened."""
    if not DATASET_ID.fullmatch(reference):
        advice = "Upload the file to /v1/datasets, and give the id from the reply."
        raise InputError(field, f"{quote(reference)} is not the id of a dataset. {advice}")
    with backend.database.read() as connection:
        row = datasets.find(connection, owner, id=reference)
        content = datasets.content(connection, row) if row else None
    if content is None:
        raise ServiceError(404, f"{field}: {no_such_dataset(reference)}")
    return Dataset.from_bytes(content)


def delete_dataset(backend: Backend, owner: str, dataset_id: str) -> None:
    try:
        with backend.database.write() as connection:
            if not datasets.delete(connection, owner, dataset_id):
                raise no_such_dataset(dataset_id)
    except sa.exc.IntegrityError:
        with backend.database.read() as connection:
            users = listing(datasets.holders(connection, dataset_id), 5) or "a run"
        detail = f"The dataset is in use by {users}. Wait for the end, or cancel, then delete it."
        raise ServiceError(409, detail) from None
    log.info("dataset deleted", extra={"dataset_id": dataset_id})
