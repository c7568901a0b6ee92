"""A run's job, rebuilt from its stored spec, and kept for a while between its chunks."""

import functools
import threading
import time
from typing import Any

import msgspec

from velab.job import Context, Job
from velab.kinds import make_job, parse_spec
from velab.limits import NO_LIMITS
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import load_dataset
from velab_service.runs.leases import Claim, ClaimLostError
from velab_service.store import runs

_MOST_KEPT, _KEPT_SECONDS = 16, 20


def load_job(backend: Backend, run_id: str) -> Job[Any]:
    with backend.database.read() as connection:
        row = runs.owner_and_spec(connection, run_id)
    if row is None:
        raise ClaimLostError
    context = Context(NO_LIMITS, functools.partial(load_dataset, backend, row.owner))
    return make_job(parse_spec(msgspec.json.decode(row.spec)), context)


class _RecentJobs:
    """A job holds its datasets, so none is kept long after its last use."""

    def __init__(self) -> None:
        self._jobs: dict[str, tuple[Job[Any], float]] = {}
        self._lock = threading.Lock()
        self._expiring = False

    def __call__(self, backend: Backend, claim: Claim) -> Job[Any]:
        run_id = claim.chunk.run_id
        with self._lock:
            kept = self._jobs.pop(run_id, None)
        job = kept[0] if kept else load_job(backend, run_id)
        with self._lock:
            if claim.total > 1 and not claim.is_finish and len(self._jobs) < _MOST_KEPT:
                self._jobs[run_id] = (job, time.monotonic())
                if not self._expiring:
                    self._expiring = True
                    threading.Thread(target=self._expire, name="jobs", daemon=True).start()
        return job

    def _expire(self) -> None:
        while True:
            time.sleep(_KEPT_SECONDS / 4)
            with self._lock:
                oldest = time.monotonic() - _KEPT_SECONDS
                self._jobs = {key: kept for key, kept in self._jobs.items() if kept[1] > oldest}


job_of = _RecentJobs()
