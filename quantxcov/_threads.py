"""Independent jobs side by side, on the threads that BLAS would otherwise spend on one matrix at a time."""

import functools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds a job's arrays, and all share one interpreter.
_MOST_THREADS = 4
_borrowing = threading.Lock()
# glibc keeps freed memory up to twice the largest block that it has freed, for blocks under 32 MiB. Without
# this one, which is never touched, a thread gives its arrays back after each job and faults them in again.
np.empty(30 << 20, np.uint8)


def in_order(
    job: Callable[[Item], Result], items: Iterable[Item], *, threaded: bool
) -> Generator[Result, None, None]:
    """`map`, working a few items ahead if `threaded`. A job must not warn, or run a user's code.

    BLAS has one thread meanwhile. A process that allows it only one gets no others, nor does a nested call.
    """
    items = iter(items)
    first = list(islice(items, 2 if threaded else 0))
    with ExitStack() as held:
        count = _borrow_threads(held) if len(first) > 1 else 1
        items = chain(iter(first), items)
        del first
        if count == 1:
            yield from map(job, items)
            return
        pool, waiting = ThreadPoolExecutor(count, "quantxcov"), deque[Future[Result]]()
        held.callback(pool.shutdown, cancel_futures=True)
        for item in items:
            waiting.append(pool.submit(job, item))
            if len(waiting) > count:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def _borrow_threads(held: ExitStack) -> int:
    from threadpoolctl import ThreadpoolController

    with _borrowing:
        blas = ThreadpoolController().select(user_api="blas")
        count = min((int(library["num_threads"]) for library in blas.info()), default=1)
        if count > 1:
            held.enter_context(blas.limit(limits=1))
    return min(count, _MOST_THREADS)


if TYPE_CHECKING:
    from functools import cached_property as lazy
else:

    class lazy(functools.cached_property):
        """Without the lock that, in Python 3.11, makes all instances wait for one."""

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            value = vars(instance)[self.attrname] = self.func(instance)
            return value


__all__ = ["in_order", "lazy"]
