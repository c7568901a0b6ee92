"""What runs inside a computing process."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from threadpoolctl import threadpool_limits

from velab.imports import keep_pandas_out
from velab_service import logs
from velab_service.runs.backend import Backend, build
from velab_service.runs.execute import execute
from velab_service.settings import Settings
from velab_service.store.chunks import ChunkId
from velab_service.store.database import UNAVAILABLE, Database, describe

log = logging.getLogger(__name__)


class _Outbox(list[ChunkId]):
    """Keeps what this process would send, since the queue is its parent's."""

    def send(self, chunks: Iterable[ChunkId]) -> None:
        self.extend(chunks)

    def depth(self) -> int:
        return len(self)


def serve(parent: Connection, settings: Settings, log_level: int) -> None:
    """Say which build this is. Then answer each claim with the next claim and the messages."""
    # Ctrl-C reaches the whole process group. The parent decides when the work stops.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logs.configure(log_level)
    keep_pandas_out()
    _use_one_thread()
    outbox = _Outbox()
    backend = Backend(settings, Database(settings), outbox, build())
    with suppress(EOFError, ConnectionError):
        parent.send(backend.build)
        while True:
            claim, finish = parent.recv(), None
            with surviving_outage():
                finish = execute(backend, claim)
            parent.send((finish, list(outbox)))
            outbox.clear()


@contextmanager
def surviving_outage() -> Iterator[None]:
    """Drop a chunk if the database cannot be reached. The sweeper sends it again."""
    try:
        yield
    except UNAVAILABLE as error:
        log.warning("chunk dropped", extra={"cause": describe(error)})


def _use_one_thread() -> None:
    """Processes are the parallelism. BLAS threads on top slow small solves and change bits."""
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, to be loaded first.)

    threadpool_limits(1)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
