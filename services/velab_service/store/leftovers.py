"""Remove large runs and datasets in short transactions, with room for other writers between them.

What is left to remove is recorded in the database, so any process can finish the work.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import sqlalchemy as sa

from velab_service.store import datasets, runs
from velab_service.store.database import Database

Step = Callable[[sa.Connection, str], bool]

# A process that waits for SQLite's writer looks again after 0.1 seconds at most.
_LONGEST_PAUSE_SECONDS = 0.11
# Otherwise two removals would each fill the other's pauses.
_one_at_a_time = threading.Lock()


@contextmanager
def paced(database: Database) -> Iterator[sa.Connection]:
    """One of many transactions in a row. SQLite's writer is then left free for a like time."""
    with database.write() as connection:
        start = time.monotonic()
        yield connection
    if database.is_sqlite:
        time.sleep(min(time.monotonic() - start, _LONGEST_PAUSE_SECONDS))


def _clear(database: Database, step: Step, leftover_id: str, deadline: float = math.inf) -> None:
    is_done = False
    while not is_done and time.monotonic() < deadline:
        with paced(database) as connection:
            is_done = step(connection, leftover_id)


def _clear_if_left(
    database: Database,
    left_over: Callable[[sa.Connection], Sequence[str]],
    step: Step,
    leftover_id: str,
) -> None:
    with database.read() as connection:
        is_left = leftover_id in left_over(connection)
    if is_left:
        with _one_at_a_time:
            _clear(database, step, leftover_id)


def clear_run(database: Database, run_id: str) -> None:
    _clear_if_left(database, runs.left_over, runs.clear_leftover, run_id)


def clear_dataset(database: Database, dataset_id: str) -> None:
    _clear_if_left(database, datasets.left_over, datasets.clear_leftover, dataset_id)


def clear_all(database: Database, seconds: float = math.inf) -> None:
    """Work for about this long at most, unless this process is removing something already."""
    deadline = time.monotonic() + seconds
    if _one_at_a_time.acquire(blocking=False):
        try:
            for left_over, step in (
                (datasets.left_over, datasets.clear_leftover),
                (runs.left_over, runs.clear_leftover),
            ):
                with database.read() as connection:
                    ids = left_over(connection)
                for leftover_id in ids:
                    _clear(database, step, leftover_id, deadline)
        finally:
            _one_at_a_time.release()
