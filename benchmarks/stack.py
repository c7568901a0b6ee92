"""The full stack on private servers with their default, durable settings; and shared reporting."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from tests.support.deployment import Deployment
from tests.support.servers import Postgres, Redis
from tests.support.specs import TABLE_3


@contextmanager
def full_stack(workers: int) -> Iterator[Deployment]:
    with (
        closing(Postgres("max_wal_size=4GB")) as postgres,
        closing(Redis()) as redis,
        tempfile.TemporaryDirectory() as folder,
        Deployment(folder, database_url=postgres.new_database(), broker_url=redis.url) as stack,
    ):
        stack.migrate().start_api()
        for _ in range(workers):
            stack.start_worker()
        for _ in range(10):
            stack.submit(TABLE_3)
        yield stack


def seconds(action: Callable[[], object], repeats: int = 1) -> float:
    """The median wall time of `action()`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def cpu_seconds(action: Callable[[], object]) -> float:
    """Summed over threads, so that nothing is gained by using more cores."""
    start = time.process_time()
    action()
    return time.process_time() - start


def in_turns(
    *actions: Callable[[], object],
    turns: int = 5,
    clock: Callable[[Callable[[], object]], float] = seconds,
) -> list[float]:
    """Each one's best time, by default wall time. Taking turns spreads a change in the machine's
    speed."""
    times = [[clock(action) for action in actions] for _ in range(turns)]
    return [min(own) for own in zip(*times, strict=True)]


def succeed(stack: Deployment, spec: dict[str, Any]) -> dict[str, Any]:
    run = stack.submit(spec, wait=300)
    assert run["status"] == "succeeded", run
    return run


def verdict(
    what: str, ratio: float, detail: str, *, at_least: float = 0, at_most: float = 0
) -> None:
    met = ratio >= at_least if at_least else ratio <= at_most
    target = f"at least {at_least}" if at_least else f"at most {at_most}"
    print(f"{what}: {ratio:.2f}x ({detail}); target {target}: {'met' if met else 'MISSED'}")
