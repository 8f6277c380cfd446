"""Results in words and columns, for the commands that reconstruct."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from csimage.checks import size_text
from csimage.cli import printing
from csimage.figures.words import counted, rate, slices_text
from csimage.imaging.result import Callback, Progress
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Volume
from csimage.jobs.records import frames_among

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
_CHOICE_NAMES = {"lam": "lambda", "put_back": "data consistency", "likeness": "likeness of neighbours"}
# Choices that are a list even for one slice, and how each is spelt.
_LISTS: dict[str, Callable[[Any], str]] = {
    "calibration": size_text,
    "gradient_delays": lambda delays: f"({', '.join(f'{delay:.2f}' for delay in delays)})",
}


def contents(facts: Mapping[str, Any]) -> str:
    """What an input holds, from the keys that `extent` gives."""
    size = size_text([facts["depth"], *facts["plane"]] if facts["depth"] > 1 else facts["plane"])
    frames, slices = facts["frames"], facts["slices"] // facts["frames"]
    if facts["domain"] == "image":
        series = f"{counted(frames, 'frame')} of " * (frames > 1)
        return f"{series}{size}" if frames > slices == 1 else f"{series}{counted(slices, 'image')} of {size}"
    parts = [
        f"k-space {'off the grid, for an image ' * facts['off_grid']}of {size}",
        counted(facts["coils"], "coil"),
    ]
    parts += [counted(count, noun) for count, noun in ((slices, "slice"), (frames, "frame")) if count > 1]
    return ", ".join(parts)


def extent(volume: Volume) -> dict[str, Any]:
    """An input's kind and sizes."""
    facts = {name: getattr(volume, name) for name in ("domain", "off_grid", "plane", "depth", "coils")}
    return facts | {"slices": len(volume), "frames": frames_among(volume, range(len(volume)))}


def subject(source: str, volume: Volume, slices: Sequence[int]) -> str:
    """One line on what was read."""
    picked = f"; slice{'s' * (len(slices) > 1)} {slices_text(slices)} (of 0 to {len(volume) - 1})"
    return f"{source}: {contents(extent(volume))}{picked * (len(slices) < len(volume))}"


def sampling(facts: Mapping[str, Any], *, is_full: bool) -> str:
    """How much was measured, from the keys "acceleration" and, off the grid, "trajectory" and "frames"."""
    if "trajectory" not in facts:
        return rate(facts["acceleration"], is_full=is_full)
    readouts, samples = (counted(facts["trajectory"][f"{noun}s"], noun) for noun in ("readout", "sample"))
    covered = f"{100 / facts['acceleration']:.3g}% of the grid"
    return f"{readouts} of {samples}{' a frame' * (facts['frames'] > 1)}, covering {covered}"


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
    chosen = {
        name: _as_text(value, _LISTS[name]) if name in _LISTS else value for name, value in chosen.items()
    }
    said = (
        _CHOICE_NAMES.get(name, name.replace("_", " ")) + f" {_choice(value)}" * (value is not True)
        for name, value in chosen.items()
        if value is not None and value is not False
    )
    return ", ".join(said)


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


def _as_text(value: Any, spell: Callable[[Any], str]) -> Any:
    if not isinstance(value, list):
        return value
    each = [value] if all(isinstance(item, int | float) for item in value) else value
    return [spell(item) if isinstance(item, list) else item for item in each]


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
    texts = list(dict.fromkeys(map(_choice, known)))
    return " or ".join(texts) if len(texts) <= 3 else f"{texts[0]} or {len(texts) - 1} others"
