"""Compute a command's small run in its own process, as starting another would take longer."""

import threading
from collections.abc import Iterable

from threadpoolctl import threadpool_limits

from velab_service.cli.leaving import COMPUTING_THREAD
from velab_service.runs import leases
from velab_service.runs.backend import Backend
from velab_service.runs.execute import execute
from velab_service.store import runs
from velab_service.store.chunks import ChunkId
from velab_service.worker.child import surviving_outage


class SmallRunHere:
    """The queue that a command submits to. All but a lone run of one chunk goes on to the pool.

    So does a second attempt, which keeps a chunk that crashes from ending every later command.
    """

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._submitted: set[str] = set()

    def send(self, chunks: Iterable[ChunkId]) -> None:
        chunks, is_small = list(chunks), False
        self._submitted |= {chunk.run_id for chunk in chunks}
        with surviving_outage(), self._backend.database.read() as connection:
            is_small = runs.active_chunks(connection) == 1
        if is_small:
            threading.Thread(target=self._compute, name=COMPUTING_THREAD, daemon=True).start()
        else:
            self._backend.queue.send(chunks)

    def depth(self) -> int | None:
        return self._backend.queue.depth()

    def cancel(self) -> None:
        """For a Ctrl-C that came before the command had been told its run's id."""
        with surviving_outage(), self._backend.database.write() as connection:
            for run_id in runs.still_active(connection, self._submitted):
                runs.end(connection, run_id, "cancelled")

    def _compute(self) -> None:
        backend = self._backend
        with surviving_outage(), threadpool_limits(1, user_api="blas"):
            claim = leases.claim(backend)
            while claim:
                with leases.renewing(backend, claim):
                    claim = execute(backend, claim)
