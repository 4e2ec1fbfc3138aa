"""Spreading work over threads. numpy releases the GIL, so threads scale."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    """The cores that this process may use, which on a cluster are fewer than the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Generator[Result, None, None]:
    """Like `map`, on `threads` threads, with only a few results waiting so that memory stays flat.

    The caller's thread is one of them: instead of sleeping until a result is ready, it takes an item itself.
    """
    if threads <= 1:
        yield from map(function, items)
        return
    waiting: deque[tuple[Future[Result], Item]] = deque()

    def next_result() -> Result:
        for index in range(len(waiting)):
            if waiting[0][0].done():
                break
            future, item = waiting[index]
            if future.cancel():  # so no other thread has begun it
                waiting[index] = _run_here(function, item), item
        return waiting.popleft()[0].result()

    pool = ThreadPoolExecutor(threads - 1, thread_name_prefix="busviewer-worker")
    try:
        for item in items:
            waiting.append((pool.submit(function, item), item))
            if len(waiting) > 2 * threads:
                yield next_result()
        while waiting:
            yield next_result()
    finally:
        pool.shutdown(cancel_futures=True)


def _run_here(function: Callable[[Item], Result], item: Item) -> Future[Result]:
    """Run one item on this thread. An exception is stored in the future, so that errors are raised in order."""
    future: Future[Result] = Future()
    try:
        future.set_result(function(item))
    except Exception as error:
        future.set_exception(error)
    return future
