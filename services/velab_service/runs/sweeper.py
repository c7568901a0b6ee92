"""Send again what was lost. Every API and worker runs a sweeper; they need no leader."""

import logging
import threading
from collections.abc import Callable

from velab_service.runs import leases
from velab_service.runs.backend import Backend
from velab_service.runs.takeover import take_over_stranded
from velab_service.store import chunks, leftovers, retention, runs
from velab_service.store.database import UNAVAILABLE, describe, is_schema_behind
from velab_service.store.migrate import BEHIND

log = logging.getLogger(__name__)

_EXPIRED = "its worker stopped answering (it may have crashed or run out of memory)"
_INTERVAL_SECONDS = 1.0


def sweep(backend: Backend) -> None:
    with backend.database.read() as connection:
        expired = chunks.expired(connection)
    for chunk, attempt in expired:
        leases.retry(backend, chunk, attempt, _EXPIRED, if_expired=True)
    _resend_lost(backend)


def _resend_lost(backend: Backend) -> None:
    """Send as many chunks as the queue is short of.

    A chunk may wait for hours behind busy workers, so age alone does not show that its message
    was lost. A queue shorter than the number of queued chunks does. It does not matter which
    were lost, since any message makes a worker take the chunk whose turn it is.
    """
    with backend.database.read() as connection:
        queued = chunks.count(connection, "queued")
    depth = backend.queue.depth() if queued else None
    if depth is not None and depth < queued:
        with backend.database.write() as connection:
            lost = chunks.take_longest_queued(connection, queued - depth, _INTERVAL_SECONDS)
        backend.queue.send(lost)


class Sweeper(threading.Thread):
    """With `computing`, it also speaks for this process's workers: see `take_over_stranded`."""

    def __init__(self, backend: Backend, *, computing: bool) -> None:
        super().__init__(name="sweeper", daemon=True)
        self._backend = backend
        self._computing = computing
        self._stopping = threading.Event()

    def run(self) -> None:
        # In a thread of its own, so that a slow removal delays no lost chunk.
        tidier = threading.Thread(target=self._repeat, args=[self._tidy], name="tidy", daemon=True)
        tidier.start()
        self._repeat(self._sweep_if_needed)
        tidier.join()

    def _repeat(self, step: Callable[[], None]) -> None:
        interval = min(_INTERVAL_SECONDS, self._backend.settings.lease_seconds / 2)
        reachable = True
        while not self._stopping.is_set():
            try:
                step()
                reachable = True
            except UNAVAILABLE as error:
                if reachable:
                    log.warning("database unavailable", extra={"cause": describe(error)})
                reachable = False
            except Exception as error:
                log.exception(BEHIND if is_schema_behind(error) else "sweep raised")
            self._stopping.wait(interval)

    def _sweep_if_needed(self) -> None:
        with self._backend.database.read() as connection:
            if not runs.any_active(connection):
                return
        self._backend.database.end_frozen_sessions()
        sweep(self._backend)
        if self._computing:
            take_over_stranded(self._backend)

    def _tidy(self) -> None:
        retention.expire_drafts(self._backend.database)
        leftovers.clear_all(self._backend.database, _INTERVAL_SECONDS)

    def stop(self) -> None:
        self._stopping.set()
        self.join(timeout=5)
