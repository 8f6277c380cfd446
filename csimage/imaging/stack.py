"""Reconstructing a volume: its slices are read one at a time and spread over the cores."""

import math
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from csimage.checks import size_text
from csimage.errors import InputError, message_of, prefixed
from csimage.imaging.coupling import Coupled, maps_at
from csimage.imaging.options import Options
from csimage.imaging.pipeline import reconstruct_scan
from csimage.imaging.result import Callback, Progress, Result
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Volume
from csimage.threads import parallel_map, thread_count

# A volume stops for the gravest reason that any of its slices did.
_GRAVEST_FIRST = ("cancelled", "infeasible", "max_iter", "converged", "schedule", "direct")
_NUMBER = re.compile(r"\d[\d.]*(e[-+]?\d+)?")


@dataclass(frozen=True)
class Workers:
    """Where slices are reconstructed: by default, on this machine's cores.

    Attributes:
        spread: calls a function with each item, `count` at a time; within such a call, one at a time.
        solve: takes the place of `reconstruct_scan`.
    """

    spread: Callable[[Callable[[Any], None], Sequence[Any]], object] = parallel_map
    solve: Callable[..., Result] = reconstruct_scan
    count: int = field(default_factory=thread_count)


def reconstruct_volume(
    volume: Volume,
    options: Options,
    *,
    maps: Any = None,
    callback: Callback | None = None,
    slices: Sequence[int] | None = None,
    on_slice: Callable[[int, Scan, Result], None] | None = None,
    stop: threading.Event | None = None,
    workers: Workers | None = None,
) -> Result:
    """Reconstruct every slice, or those listed in `slices`, into one (slice, y, x) image.

    `maps` may be a function of the slice's index.
    `callback` is called after each slice, by one thread at a time, with the count of finished slices as its
    iteration. If it returns True, or `stop` is set, the slices under way end early and the rest stay zero.
    `on_slice(index, scan, result)` runs on the thread that made the slice, before its scan is dropped.
    """
    team = workers or Workers()
    started = time.perf_counter()
    indices = range(len(volume)) if slices is None else slices
    stack = _Stack(len(indices))
    ending, lock = threading.Event(), threading.Lock()

    def must_end(_progress: Progress | None = None) -> bool:
        return ending.is_set() or (stop is not None and stop.is_set())

    def solve(position: int) -> None:
        if position > 0 and must_end():
            return
        index = indices[position]
        try:
            with naming_slice(index, len(volume)):
                scan = volume[index]
                own = maps(index) if callable(maps) else maps_at(maps, index, len(volume))
                result = team.solve(scan, options, maps=own, callback=must_end)
                if on_slice is not None:
                    on_slice(index, scan, result)
                with lock:
                    stack.put(position, result)
                    if callback is not None and not must_end() and callback(stack.progress()):
                        ending.set()
        except BaseException:  # Ctrl-C too: the other threads should not finish their slices first
            ending.set()
            raise

    try:
        team.spread(solve, range(len(indices)))
    finally:
        ending.set()
    results = {indices[position]: result for position, result in sorted(stack.results.items())}
    whole = merge(results, stack.image)
    if len(results) < len(indices):
        warning = f"cancelled after {len(results)} of {len(indices)} slices: the others are zero"
        whole = replace(whole, converged=False, stop_reason="cancelled", warnings=(*whole.warnings, warning))
    return replace(whole, seconds=time.perf_counter() - started)


def reconstruct_coupled(
    coupled: Coupled, options: Options, *, callback: Callback | None = None, workers: Workers | None = None
) -> Result:
    """Reconstruct each group into one (slice, y, x) image. A lone group reports its iterations."""

    def follow(progress: Progress) -> object:
        assert callback is not None
        return callback(replace(progress, _image=lambda: as_planes(progress.image)))

    lone = len(coupled.volume) == 1 and (coupled.is_joined or coupled.volume.depth > 1)

    def as_planes(image: np.ndarray) -> np.ndarray:
        planes = coupled.planes(image[None] if lone else image)
        return planes[0] if lone and not coupled.is_joined else planes

    report = None if callback is None else follow
    if lone:
        result = (workers or Workers()).solve(
            coupled.volume[0], options, maps=coupled.maps(0), callback=report
        )
    else:
        result = reconstruct_volume(
            coupled.volume, options, maps=coupled.maps, callback=report, workers=workers
        )
    return replace(result, image=as_planes(result.image))


@contextmanager
def naming_slice(index: int, count: int) -> Iterator[None]:
    """Say which of `count` slices a complaint about the input refers to."""
    try:
        yield
    except InputError as error:
        if count > 1:
            error.args = (prefixed(f"slice {index}: ", message_of(error)),)
        raise


def merge(results: dict[int, Result], image: np.ndarray) -> Result:
    """One result for many slices: objectives and squared residuals add; gap and iterations are the worst.

    A choice that differs between slices becomes a list, in their order.
    """
    parts = list(results.values())
    objectives = [part.objective for part in parts if part.objective is not None]
    gaps = [part.gap for part in parts if part.gap is not None]
    names = dict.fromkeys(name for part in parts for name in part.choices)
    choices = {name: [part.choices.get(name) for part in parts] for name in names}
    return Result(
        image=image,
        method=parts[0].method,
        objective=sum(objectives) if len(objectives) == len(parts) else None,
        residual=math.hypot(*(part.residual for part in parts)),
        gap=max(gaps) if len(gaps) == len(parts) else None,
        iterations=max(part.iterations for part in parts),
        converged=all(part.converged for part in parts),
        stop_reason=min((part.stop_reason for part in parts), key=_GRAVEST_FIRST.index),
        seconds=sum(part.seconds for part in parts),
        choices={
            name: each[0] if each.count(each[0]) == len(each) else each for name, each in choices.items()
        },
        notes=_condensed({index: part.notes for index, part in results.items()}),
        warnings=_condensed({index: part.warnings for index, part in results.items()}),
    )


def _condensed(lines_by_slice: dict[int, tuple[str, ...]]) -> tuple[str, ...]:
    """Each remark once. Remarks that differ only in their numbers are shown by their first example."""
    kinds: dict[str, dict[int, str]] = {}
    for index, lines in lines_by_slice.items():
        for line in lines:
            kind = _NUMBER.sub("#", line)
            while index in kinds.get(kind, ()):  # two remarks on one slice are never the same remark
                kind += "#"
            kinds.setdefault(kind, {})[index] = line
    condensed = []
    for examples in kinds.values():
        first, line = next(iter(examples.items()))
        if len(examples) == len(lines_by_slice) and len(set(examples.values())) == 1:
            condensed.append(line)
        else:
            others = f" (and {len(examples) - 1} more like it)" if len(examples) > 1 else ""
            condensed.append(prefixed(f"slice {first}{others}: ", line))
    return tuple(condensed)


class _Stack:
    """The output as it fills, and each finished slice's result without its image."""

    def __init__(self, length: int) -> None:
        self.image = np.zeros((length, 0, 0))
        self.results: dict[int, Result] = {}

    def put(self, position: int, result: Result) -> None:
        plane = result.image
        if not self.results:
            self.image = np.zeros((len(self.image), *plane.shape), plane.dtype)
        elif plane.shape != self.image.shape[1:]:
            raise InputError(
                f"it is {size_text(plane.shape)} but others are {size_text(self.image.shape[1:])}: "
                "reconstruct slices of one size together"
            )
        self.image = self.image.astype(np.result_type(self.image, plane), copy=False)
        self.image[position] = plane
        self.results[position] = without_image(result)

    def progress(self) -> Progress:
        return Progress(iteration=len(self.results), total=len(self.image), _image=self.image.copy)


def without_image(result: Result) -> Result:
    """A result's figures alone, cheap to keep for every slice."""
    return replace(result, image=np.empty((0, 0)))
