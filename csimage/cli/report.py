"""Results in words and columns, for the commands that reconstruct."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from csimage.checks import size_text
from csimage.cli import printing
from csimage.errors import flag
from csimage.imaging.result import Callback, Progress
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Volume

# A figure's key in a record, its heading, and its format.
_COLUMNS = (
    ("acceleration", "accel", "{:.3g}×"),
    ("psnr", "PSNR (dB)", "{:.2f}"),
    ("ssim", "SSIM", "{:.4f}"),
    ("nrmse", "NRMSE", "{:#.3g}"),
    ("residual", "residual", "{:.2e}"),
    ("gap", "gap", "{:.1e}"),
    ("iterations", "iterations", "{}"),
    ("seconds", "seconds", "{:.2f}"),
)


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 coil, 8 coils."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def subject(source: str, volume: Volume, slices: Sequence[int]) -> str:
    """One line on what was read."""
    parts = [f"{size_text(volume.plane)} {'image' if volume.domain == 'image' else 'k-space'}"]
    if volume.domain == "kspace":
        parts.append(counted(volume.coils, "coil"))
    if len(slices) == 1 < len(volume):
        parts.append(f"slice {slices[0]} (of 0 to {len(volume) - 1})")
    elif len(slices) < len(volume):
        parts.append(f"{len(slices)} of {len(volume)} slices")
    elif len(slices) > 1:
        parts.append(counted(len(slices), "slice"))
    return f"{source}: {', '.join(parts)}"


def origin(scan: Scan, *, resampled: bool) -> str:
    """Where the measurements and the reference come from, which says how far scores can be trusted."""
    if scan.simulated:
        return "Simulation: k-space is computed from the image, and results are scored against it."
    if scan.reference is not None:
        return "Measured k-space, degraded in simulation; results are scored against all the data."
    if resampled:
        return "Measured k-space, degraded in simulation; it had gaps already, so there is no reference."
    return "Measured k-space, reconstructed as acquired; there is no reference to score against."


def figures_table(labels: Sequence[str], records: Sequence[Mapping[str, Any]]) -> None:
    """Print a row for each record: the keys in `labels`, then the figures that any of them has."""
    columns = [column for column in _COLUMNS if any(each.get(column[0]) is not None for each in records)]
    rows = [
        [*(each[label] for label in labels), *(_cell(each[key], form) for key, _, form in columns)]
        for each in records
    ]
    printing.table([*labels, *(heading for _, heading, _ in columns)], rows, text_columns=len(labels))


def choices(chosen: Mapping[str, Any]) -> str:
    """What a method chose for itself, on one line. Values that differ between slices become a range."""
    if block := chosen.get("calibration"):  # a list even for one slice, being a size
        sizes = [block] if isinstance(block[0], int) else block
        chosen = {**chosen, "calibration": [size and size_text(size) for size in sizes]}
    named = {flag(name)[2:].replace("-", " "): value for name, value in chosen.items()}
    return ", ".join(f"{name} {_choice(value)}" for name, value in named.items() if value is not None)


def remarks(notes: Iterable[str], warnings: Iterable[str], *, quiet: bool) -> None:
    """Print each note and warning once. `quiet` keeps standard output for JSON."""
    for line in () if quiet else dict.fromkeys(notes):
        printing.note(line)
    printing.flush()
    for line in dict.fromkeys(warnings):
        printing.warn(line)


@contextmanager
def following(label: str) -> Iterator[Callback]:
    """A callback that shows a reconstruction's progress on a terminal."""
    with announcing_compilation(), printing.progress(label) as show:
        yield _shown_by(show)


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Explain the pause, if kernels have to be compiled within the block."""
    from csimage.jit import on_compile

    with on_compile(lambda: printing.remark("Compiling kernels for this machine; later runs start at once.")):
        yield


def _shown_by(show: Callable[..., None]) -> Callback:
    def callback(progress: Progress) -> None:
        gap = "" if progress.gap is None else f"gap {progress.gap:.1e}"
        show(progress.iteration, progress.total, gap)

    return callback


def _cell(value: Any, form: str) -> str:
    if value is None:
        return "-"
    return form.format(value) if value and math.isfinite(value) else f"{value:g}"


def _choice(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, list):
        return f"{value:.3g}" if isinstance(value, float) else str(value)
    known = [item for item in value if item is not None]
    if known and all(isinstance(item, int | float) and not isinstance(item, bool) for item in known):
        return " to ".join(dict.fromkeys(map(_choice, (min(known), max(known)))))
    return " or ".join(dict.fromkeys(map(_choice, known)))
