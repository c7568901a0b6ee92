"""Work on a few threads. NumPy and Arrow let go of Python's lock."""

import functools
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from typing import TYPE_CHECKING, TypeVar

T = TypeVar("T")
R = TypeVar("R")

__all__ = ["ahead", "cached_property"]

if TYPE_CHECKING:
    from functools import cached_property
else:

    def cached_property(function):
        """Without the lock of Python 3.11, where all the objects of a class wait for each other."""
        cached = functools.cached_property(function)
        cached.lock = nullcontext()
        return cached


def ahead(function: Callable[[T], R], items: Iterable[T], threads: int) -> Generator[R, None, None]:
    """`map`, in order, with one item more under way than there are threads."""
    pool, waiting = ThreadPoolExecutor(threads, "velab"), deque[Future[R]]()
    try:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
