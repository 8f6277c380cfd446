"""How every kernel is compiled: lazily, without the GIL, and cached where a folder is writable."""

import hashlib
import inspect
import numbers
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np
from numba.core import caching, event

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # kernels never allocate, so they need not pay for counting references
}


class _KernelCache(caching.FunctionCache):
    """Numba's cache, keyed to all the code in a kernel. No fault in it stops a run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba's own look-up first loads the whole compiler, 0.2 s that a hit on our kernels never needs.
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            self._save_overload(sig, data)
        except Exception:  # a full disk, or a damaged index that could not be removed
            # The index is written first, and may be left pointing at the code of an older version.
            self._forget()

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba watches only the kernel's own file, though what it calls is compiled into it.
        parts = sorted({_source_digest(__file__), *_ingredients(self._py_func, set())})
        return super()._index_key(sig, codegen), hashlib.sha256("\n".join(parts).encode()).hexdigest()

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def _ingredients(function: Any, visited: set[Any]) -> Iterator[str]:
    """Digests of the files, and the values of the constants, that a function reaches in its own package."""
    visited.add(function)
    yield _source_digest(function.__code__.co_filename)
    package, names = function.__module__.partition(".")[0], set(_names_in(function.__code__))

    def is_ours(module: str) -> bool:
        return module.partition(".")[0] == package

    reached = [(name, function.__globals__.get(name)) for name in names]
    for module in [value for _, value in reached if inspect.ismodule(value) and is_ours(value.__name__)]:
        reached += [(name, vars(module).get(name)) for name in names]
    reached += [("", cell.cell_contents) for cell in function.__closure__ or ()]
    for name, value in reached:
        if isinstance(value, numbers.Number | str | np.ndarray | tuple):
            constant = np.asarray(value) if not isinstance(value, tuple) else np.asarray(repr(value))
            yield f"{name} {constant.dtype} {constant.tobytes().hex()}"
        inner: Any = getattr(value, "__wrapped__", value)
        if inspect.isfunction(inner) and is_ours(inner.__module__) and inner not in visited:
            yield from _ingredients(inner, visited)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


@cache
def _source_digest(file: str) -> str:
    try:
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    except OSError:  # a frozen program has no sources, and numba keys its cache to the executable
        return ""


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        return numba.njit(**_OPTIONS)(function)
    if hasattr(compiled, "_cache") and hasattr(_KernelCache, "_load_overload"):
        compiled._cache.__class__ = _KernelCache
    return compiled


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


class _CompileListener(event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify: Callable[[], None] | None = notify

    def on_start(self, _event: event.Event) -> None:
        notify, self._notify = self._notify, None
        if notify is not None:
            notify()

    def on_end(self, _event: event.Event) -> None:
        pass


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, if a kernel has to be compiled rather than loaded from the cache."""
    with event.install_listener("numba:compile", _CompileListener(notify)):
        yield
