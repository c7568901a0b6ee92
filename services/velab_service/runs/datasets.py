"""An owner's datasets: kept in the database, so that workers need no shared disk."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, NamedTuple, Self

import msgspec
import sqlalchemy as sa

from velab.datasets.dataset import Dataset, Reading
from velab.datasets.describe import ColumnInfo, describe
from velab.datasets.options import ReadOptions
from velab.datasets.read.formats import IN_MEMORY_BYTES, read_file
from velab.errors import InputError, RunWarning, listing, quote
from velab.sources import DATASET_ID, sha256_of
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.records import RunFile, as_json, check_replay
from velab_service.store import datasets, leftovers, usage
from velab_service.store.database import lock_owner
from velab_service.store.schema import Row, new_id

log = logging.getLogger(__name__)


class StoredDataset(msgspec.Struct):
    """A dataset, and how its file was read. Give its `id` where a spec takes a table.

    `sha256` is the checksum of the uploaded file, and `options` are the reading options that came
    with it. Both are null for a dataset that was stored before velab recorded them.
    """

    id: Annotated[str, msgspec.Meta(description="Give this where a spec takes a table.")]
    name: Annotated[
        str | None,
        msgspec.Meta(description="This is the name that came with the upload, if any did."),
    ]
    rows: Annotated[int, msgspec.Meta(description="The table has this many rows.")]
    columns: Annotated[list[ColumnInfo], msgspec.Meta(description="This describes each column.")]
    reading: Annotated[Reading, msgspec.Meta(description="This shows how the file was read.")]
    warnings: Annotated[
        list[RunWarning], msgspec.Meta(description="Read these before you use the dataset.")
    ]
    created_at: Annotated[
        datetime, msgspec.Meta(description="The dataset was stored at this time.")
    ]
    sha256: Annotated[
        str | None, msgspec.Meta(description="This is the SHA-256 checksum of the uploaded file.")
    ] = None
    options: Annotated[
        ReadOptions | None, msgspec.Meta(description="These reading options came with the upload.")
    ] = None

    @property
    def lacks_values(self) -> bool:
        """Storage format 0001 did not record the columns' values and ranges."""
        return any(column.values is None for column in self.columns)

    @classmethod
    def of(cls, row: Row) -> Self:
        known = {"id": row.id, "created_at": row.created_at, "sha256": row.sha256}
        return msgspec.convert(msgspec.json.decode(row.description) | known, cls)


def no_such_dataset(dataset_id: str) -> ServiceError:
    return ServiceError(404, f"There is no dataset {quote(dataset_id)}.")


class Added(NamedTuple):
    dataset: StoredDataset
    is_replay: bool = False


def add_dataset(
    backend: Backend,
    owner: str,
    file: IO[bytes],
    name: str | None,
    options: ReadOptions,
    key: str = "",
) -> Added:
    """Read a file and store it. `key` is an idempotency key."""
    return _add(backend, owner, file, name, options, key=key, label="file", status="kept")


def add_draft(
    backend: Backend,
    owner: str,
    file: IO[bytes],
    name: str,
    options: ReadOptions,
    original_id: str | None = None,
) -> StoredDataset:
    """Store a form's table. It is deleted after a day, unless a run has used it."""
    added = _add(
        backend, owner, file, name, options, label=name, status="draft", original_id=original_id
    )
    return added.dataset


@contextmanager
def _stored_form(dataset: Dataset) -> Iterator[tuple[IO[bytes], str]]:
    with SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
        dataset.write(file)
        yield file, sha256_of(file)


def _add(
    backend: Backend,
    owner: str,
    file: IO[bytes],
    name: str | None,
    options: ReadOptions,
    *,
    label: str,
    status: str,
    key: str = "",
    original_id: str | None = None,
) -> Added:
    dataset = read_file(file, options, backend.settings.limits, label)
    columns, warnings = describe(dataset)
    description: dict[str, object] = {"name": name, "rows": dataset.rows, "columns": columns}
    description |= {"reading": dataset.reading, "warnings": warnings, "options": options}
    fingerprint = sha256_of(file, msgspec.json.encode(options)) if key else None
    dataset_id, checksum = new_id("ds"), sha256_of(file)
    with (
        _stored_form(dataset) as (content, digest),
        backend.database.write(adding=True) as connection,
    ):
        lock_owner(connection, owner, "datasets")
        if key and (earlier := datasets.find(connection, owner, idempotency_key=key)):
            check_replay(earlier, [fingerprint], "file")
            return Added(StoredDataset.of(earlier), is_replay=True)
        datasets.add(
            connection,
            owner,
            content,
            digest,
            id=dataset_id,
            description=as_json(description),
            sha256=checksum,
            idempotency_key=key or None,
            fingerprint=fingerprint,
            status=status,
            original_id=original_id,
        )
        usage.require_within(connection, owner, backend.settings.max_storage_bytes)
    log.info("dataset stored", extra={"dataset_id": dataset_id, "rows": dataset.rows})
    return Added(get_dataset(backend, owner, dataset_id))


def get_dataset(backend: Backend, owner: str, dataset_id: str) -> StoredDataset:
    with backend.database.read() as connection:
        row = datasets.find(connection, owner, id=dataset_id)
    if row is None:
        raise no_such_dataset(dataset_id)
    return StoredDataset.of(row)


def files_of(backend: Backend, owner: str, dataset_ids: Mapping[str, str]) -> dict[str, RunFile]:
    """What a run remembers of its datasets, by the spec's field."""
    stored = {field: get_dataset(backend, owner, x) for field, x in dataset_ids.items()}
    return {field: RunFile(dataset.name, dataset.options) for field, dataset in stored.items()}


def with_values(backend: Backend, owner: str, stored: StoredDataset) -> StoredDataset:
    """For a dataset that `lacks_values`. Its stored description is completed too."""
    stored.columns = describe(load_dataset(backend, owner, "dataset", stored.id))[0]
    description = msgspec.structs.asdict(stored)
    for own_column in ("id", "created_at", "sha256"):
        del description[own_column]
    with backend.database.write() as connection:
        datasets.set_description(connection, stored.id, as_json(description))
    return stored


def count_cells(backend: Backend, owner: str, dataset_ids: Iterable[str]) -> int:
    """Without loading the datasets. One that does not exist has none."""
    with backend.database.read() as connection:
        rows = [datasets.find(connection, owner, id=dataset_id) for dataset_id in dataset_ids]
    return sum(
        found.rows * len(found.columns) for found in map(StoredDataset.of, filter(None, rows))
    )


def load_dataset(backend: Backend, owner: str, field: str, reference: str) -> Dataset:
    """What a spec's `field` refers to. It can only ever be an id: no path or URL is opened."""
    if not DATASET_ID.fullmatch(reference):
        advice = "Upload the file to /v1/datasets, and give the id from the reply."
        raise InputError(field, f"{quote(reference)} is not the id of a dataset. {advice}")
    with suppress(datasets.GoneError), backend.database.read() as connection:
        if row := datasets.find(connection, owner, id=reference):
            return Dataset.load(datasets.content(connection, row))
    raise ServiceError(404, f"{field}: {no_such_dataset(reference)}")


def delete_dataset(backend: Backend, owner: str, dataset_id: str) -> None:
    if not _delete(backend, owner, dataset_id, datasets.EXISTS):
        raise no_such_dataset(dataset_id)


def drop_draft(backend: Backend, owner: str, dataset_id: str) -> None:
    """Delete a file that a form no longer holds, unless a run has used it."""
    if DATASET_ID.fullmatch(dataset_id):
        _delete(backend, owner, dataset_id, datasets.IS_OF_A_FORM)


def _delete(
    backend: Backend, owner: str, dataset_id: str, condition: sa.ColumnElement[bool]
) -> bool:
    try:
        with backend.database.write() as connection:
            holder_ids = datasets.delete(connection, owner, dataset_id, condition)
    except datasets.InUseError as error:
        users = listing(error.args, 5)
        detail = f"The dataset is in use by {users}. Wait for the end, or cancel, then delete it."
        raise ServiceError(409, detail) from None
    for holder_id in holder_ids:
        leftovers.clear_dataset(backend.database, holder_id)
    if holder_ids:
        log.info("dataset deleted", extra={"dataset_id": dataset_id})
    return bool(holder_ids)
