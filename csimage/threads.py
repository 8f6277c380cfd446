"""One thread pool for the package. Kernels and FFTs release the GIL, so threads use every core."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_thread = threading.local()
_pool: ThreadPoolExecutor | None = None
_pool_lock = threading.Lock()
_blas_limit: Any = None
_blas_callers = 0


def _forget_pool() -> None:
    # A forked child inherits the pool object but none of its threads.
    global _pool, _pool_lock
    _pool, _pool_lock = None, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)


def thread_count() -> int:
    """How many threads this caller may use: CSIMAGE_THREADS or the usable cores; 1 under `serial`."""
    if getattr(_thread, "serial", False):
        return 1
    asked = os.environ.get("CSIMAGE_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def serial() -> Iterator[None]:
    """Keep this thread's work on this thread, for callers that already spread work over the cores."""
    before = getattr(_thread, "serial", False)
    _thread.serial = True
    try:
        yield
    finally:
        _thread.serial = before


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS off the other cores, where its idle threads would spin in the way of ours.

    The limit is the whole process's, so the first caller in sets it and the last one out lifts it.
    """
    global _blas_limit, _blas_callers
    with _pool_lock:
        if not _blas_callers:
            _blas_limit = _blas().limit(limits=1)
        _blas_callers += 1
    try:
        yield
    finally:
        with _pool_lock:
            _blas_callers -= 1
            if not _blas_callers:
                _blas_limit.restore_original_limits()


def parallel_map(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """`[function(item) for item in items]` across the cores. Nested calls run serially."""
    global _pool
    tasks = list(items)
    helpers = min(thread_count(), len(tasks)) - 1
    if helpers < 1:
        return [function(task) for task in tasks]
    with _pool_lock:
        pool = _pool = _pool or ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="csimage")
    waiting = list(enumerate(tasks))[::-1]
    outcomes: dict[int, Outcome] = {}

    def work() -> None:
        with serial():
            while True:
                try:
                    index, task = waiting.pop()
                except IndexError:
                    return
                outcomes[index] = function(task)

    # The caller works too, so a busy pool slows the call but cannot block it.
    futures = [pool.submit(work) for _ in range(helpers)]
    try:
        work()
    finally:
        waiting.clear()
        for future in futures:
            if not future.cancel():
                future.result()
    return [outcomes[index] for index in range(len(tasks))]
