"""The state of one computing process."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from velab_service.store.chunks import ChunkId
from velab_service.store.database import UNAVAILABLE, describe

log = logging.getLogger(__name__)


def use_one_thread() -> None:
    """Processes are the parallelism. BLAS threads on top slow small solves and change bits."""
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, to be loaded first.)

    threadpool_limits(1)


@contextmanager
def surviving_outage(chunk: ChunkId) -> Iterator[None]:
    """Drop a chunk if the database is away. The sweeper sends it again."""
    try:
        yield
    except UNAVAILABLE as error:
        log.warning("chunk dropped", extra={"run_id": chunk.run_id, "cause": describe(error)})
