"""One thread pool for the package. Kernels and FFTs release the GIL, so threads use every core."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_thread = threading.local()
_pool: ThreadPoolExecutor | None = None
_pool_lock = threading.Lock()
_blas_threads: dict[Any, int] = {}
_blas_callers = 0
_computing: dict[tuple[int, str], threading.Lock] = {}


def _forget_pool() -> None:
    # A forked child inherits the pool object but none of its threads.
    global _pool, _pool_lock
    _pool, _pool_lock = None, threading.Lock()
    _computing.clear()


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


class computed_once(Generic[Value]):
    """A cached property with a lock for each object.

    Python's own makes all objects queue for one lock up to 3.11, and from 3.12 lets threads repeat the work.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, _owner: object = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        name, known = self._compute.__name__, vars(instance)
        try:
            with _computing.setdefault((id(instance), name), threading.Lock()):
                if name not in known:
                    known[name] = self._compute(instance)
        finally:
            _computing.pop((id(instance), name), None)
        return known[name]


@cache
def _blas_libraries(_with_scipy: bool) -> list[Any]:
    """SciPy brings a BLAS of its own, so they are looked up again once it has been loaded."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_blas_threads(counts: dict[Any, int]) -> None:
    for library, count in counts.items():
        library.set_num_threads(count)
        # Until it is told otherwise, threadpoolctl silently ignores every thread but the first that asked.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS off the other cores, where its threads would round differently and get in the way of ours.

    The limit is the whole process's, so the first caller in sets it and the last one out lifts it.
    """
    global _blas_threads, _blas_callers
    with _pool_lock:
        if not _blas_callers:
            libraries = _blas_libraries("scipy.linalg" in sys.modules)
            _blas_threads = {library: library.get_num_threads() or 1 for library in libraries}
            _set_blas_threads(dict.fromkeys(libraries, 1))
        _blas_callers += 1
    try:
        yield
    finally:
        with _pool_lock:
            _blas_callers -= 1
            if not _blas_callers:
                _set_blas_threads(_blas_threads)


def parallel_map(function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """`[function(item) for item in items]` across the cores. Nested calls run serially."""
    global _pool
    tasks = list(items)
    helpers = min(thread_count(), len(tasks)) - 1
    if helpers < 1:
        return [function(task) for task in tasks]
    with _pool_lock:
        pool = _pool = _pool or ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="csimage")
    waiting = list(enumerate(tasks))[::-1]
    values: dict[int, Value] = {}

    def work() -> None:
        with serial():
            while True:
                try:
                    index, task = waiting.pop()
                except IndexError:
                    return
                values[index] = function(task)

    # The caller works too, so a busy pool slows the call but cannot block it.
    futures = [pool.submit(work) for _ in range(helpers)]
    try:
        work()
    finally:
        waiting.clear()
        for future in futures:
            if not future.cancel():
                future.result()
    return [values[index] for index in range(len(tasks))]
