"""Send again what was lost. Every API and worker runs a sweeper; they need no leader."""

import logging
import threading

from velab_service.runs import leases
from velab_service.runs.backend import Backend
from velab_service.runs.takeover import take_over_stranded
from velab_service.store import chunks, runs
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
    was lost. A queue shorter than the number of queued chunks does. The queue is first in, first
    out, so the lost ones become the longest queued.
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
        interval = min(_INTERVAL_SECONDS, self._backend.settings.lease_seconds / 2)
        reachable = True
        while not self._stopping.is_set():
            try:
                self._sweep_if_needed()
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

    def stop(self) -> None:
        self._stopping.set()
        self.join(timeout=5)
