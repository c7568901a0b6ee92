"""Work on a few threads. NumPy and Arrow let go of Python's lock."""

import functools
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

__all__ = ["ahead", "cached_property", "one_blas_thread"]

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


@functools.lru_cache(maxsize=1)
def _blas_libraries(modules_imported: int) -> ThreadpoolController:
    """The search is slower than a small fit, so it is repeated only after an import."""
    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[object]:
    """Threaded BLAS sums in another order, which changes the last bits. The caller's number of
    threads is restored afterwards."""
    limit: AbstractContextManager[object] = _blas_libraries(len(sys.modules)).limit(limits=1)
    return limit
