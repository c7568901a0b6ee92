"""A web form's file is also stored as it came, so that it can be read again with other options.

A form holds a `reference` to its file: the id of this original, or the id of a dataset.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

import msgspec
import pyarrow as pa

from velab.datasets.options import ReadOptions
from velab.datasets.read.formats import IN_MEMORY_BYTES
from velab.sources import DATASET_ID, sha256_of
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import StoredDataset, add_draft, drop_draft, with_values
from velab_service.runs.records import as_json
from velab_service.store import datasets, usage
from velab_service.store.database import lock_owner
from velab_service.store.schema import Row, new_id

_GONE = "This file is no longer stored. Choose it again."
_ONLY_THE_TABLE = (
    "Only the table of this file is stored, as it was first read. Choose the file again, so that "
    "it can be read with the new options."
)
_PIECE_BYTES = 2**20


class _Stored(NamedTuple):
    original: Row | None
    readings: list[StoredDataset]


def _stored(backend: Backend, owner: str, reference: str) -> _Stored:
    if not DATASET_ID.fullmatch(reference):
        return _Stored(None, [])
    with backend.database.read() as connection:
        dataset = datasets.find(connection, owner, id=reference)
        original_id = dataset.original_id if dataset else reference
        original = datasets.find_original(connection, owner, original_id) if original_id else None
        rows = [dataset] if dataset else []
        if original:
            rows += datasets.read_from(connection, original.id)
    return _Stored(original, [StoredDataset.of(row) for row in rows])


def add_original(backend: Backend, owner: str, file: IO[bytes], name: str) -> str:
    """Returns its reference. It is deleted after a day, unless a run has used it."""
    original_id = new_id("ds")
    file.seek(0)
    with SpooledTemporaryFile(IN_MEMORY_BYTES) as packed:
        # Each piece is a zstd frame, and frames in a row are read as one stream.
        while piece := file.read(_PIECE_BYTES):
            packed.write(pa.compress(piece, "zstd", asbytes=True))
        digest = sha256_of(packed)
        with backend.database.write(adding=True) as connection:
            lock_owner(connection, owner, "datasets")
            row = {"id": original_id, "status": "original", "description": as_json({"name": name})}
            datasets.add(connection, owner, packed, digest, **row)
            usage.require_within(connection, owner, backend.settings.max_storage_bytes)
    return original_id


@contextmanager
def _opened(backend: Backend, original: Row) -> Iterator[IO[bytes]]:
    with SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
        try:
            with backend.database.read() as connection:
                packed = datasets.content(connection, original)
                if original.blobs:
                    shutil.copyfileobj(pa.CompressedInputStream(packed, "zstd"), file, _PIECE_BYTES)
        except datasets.GoneError:
            raise ServiceError(404, _GONE) from None
        file.seek(0)
        yield file


def _with_options(stored: _Stored, options: ReadOptions) -> StoredDataset | None:
    return next((x for x in stored.readings if (x.options or ReadOptions()) == options), None)


def find_reading(
    backend: Backend, owner: str, reference: str, options: ReadOptions
) -> StoredDataset | None:
    """The file's table, if it has been read with these options. This is quick."""
    dataset = _with_options(_stored(backend, owner, reference), options)
    return dataset if dataset and not dataset.lacks_values else None


def read_as(backend: Backend, owner: str, reference: str, options: ReadOptions) -> StoredDataset:
    """The file's table. A new reading replaces the earlier ones that no run has used.

    If `reference` was the id of such a reading, use the id of the new one from now on.
    """
    stored = _stored(backend, owner, reference)
    if dataset := _with_options(stored, options):
        return with_values(backend, owner, dataset) if dataset.lacks_values else dataset
    if not stored.original:
        raise ServiceError(404, _ONLY_THE_TABLE if stored.readings else _GONE)
    name = msgspec.json.decode(stored.original.description)["name"]
    with _opened(backend, stored.original) as file:
        dataset = add_draft(backend, owner, file, name, options, stored.original.id)
    for earlier in stored.readings:
        drop_draft(backend, owner, earlier.id)
    return dataset


def drop_file(backend: Backend, owner: str, reference: str) -> None:
    """Delete a file that its form no longer holds, but for what a run has used."""
    for dataset in _stored(backend, owner, reference).readings:
        drop_draft(backend, owner, dataset.id)
    drop_draft(backend, owner, reference)
