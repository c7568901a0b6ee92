"""A run's job, rebuilt from its stored spec, and kept between its chunks."""

import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
from sqlalchemy.exc import SQLAlchemyError

from velab.datasets.dataset import Dataset
from velab.job import Context, Job
from velab.kinds.registry import make_job, parse_spec
from velab.limits import NO_LIMITS
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import load_dataset
from velab_service.runs.leases import Claim, ClaimLostError
from velab_service.store import runs

_MOST_KEPT, _MOST_BYTES = 16, 2**28
_LOOK_SECONDS = 5


class Loaded(NamedTuple):
    job: Job[Any]
    dataset_bytes: int


def load_job(backend: Backend, run_id: str) -> Loaded:
    with backend.database.read() as connection:
        row = runs.owner_and_spec(connection, run_id)
    if row is None:
        raise ClaimLostError
    sizes: list[int] = []

    def stored(field: str, reference: str) -> Dataset:
        dataset = load_dataset(backend, row.owner, field, reference)
        sizes.extend(cells.nbytes for cells in dataset.cells)
        return dataset

    job = make_job(parse_spec(msgspec.json.decode(row.spec)), Context(NO_LIMITS, stored))
    return Loaded(job, sum(sizes))


class _ActiveJobs:
    """A job holds its datasets, so only so many are kept, and none after its run has ended.

    Runs take turns, so making room by dropping the oldest would drop each just before its use.
    """

    def __init__(self) -> None:
        self._kept: dict[str, Loaded] = {}
        self._lock = threading.Lock()
        self._watching = False

    def __call__(self, backend: Backend, claim: Claim) -> Job[Any]:
        run_id = claim.chunk.run_id
        if claim.total == 1:
            return load_job(backend, run_id).job
        with self._lock:
            loaded = self._kept.pop(run_id, None) if claim.is_finish else self._kept.get(run_id)
        if loaded is None:
            self._drop_ended(backend)
            loaded = load_job(backend, run_id)
            if not claim.is_finish:
                self._keep(backend, run_id, loaded)
        return loaded.job

    def _keep(self, backend: Backend, run_id: str, loaded: Loaded) -> None:
        with self._lock:
            # The largest is not counted: computing any of its chunks takes that memory anyway.
            sizes = sorted(kept.dataset_bytes for kept in (*self._kept.values(), loaded))
            if len(sizes) <= _MOST_KEPT and sum(sizes[:-1]) <= _MOST_BYTES:
                self._kept[run_id] = loaded
            if not self._watching:
                self._watching = True
                threading.Thread(
                    target=self._watch, args=[backend], name="jobs", daemon=True
                ).start()

    def _drop_ended(self, backend: Backend) -> None:
        with self._lock:
            asked = set(self._kept)
        if asked:
            with suppress(SQLAlchemyError), backend.database.read() as connection:
                ended = asked - runs.still_active(connection, asked)
                with self._lock:
                    self._kept = {key: kept for key, kept in self._kept.items() if key not in ended}

    def _watch(self, backend: Backend) -> None:
        """Only the process that finishes a run sees its end. The others have to ask."""
        while True:
            time.sleep(_LOOK_SECONDS)
            self._drop_ended(backend)
            with self._lock:
                if not self._kept:
                    self._watching = False
                    return


job_of = _ActiveJobs()
