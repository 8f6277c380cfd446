"""What is on screen, as a command or a script that makes the same array."""

import hashlib
import os
import shlex
import subprocess
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from csimage import data
from csimage.errors import InputError, flag
from csimage.gui.model.scene import Scene
from csimage.gui.model.setup import changed, pattern_of, stem_of
from csimage.imaging.simulation import DEFAULT_ACCELERATION
from csimage.imaging.stack import noise_seed
from csimage.jobs.job import Job
from csimage.jobs.records import settings

Composer = Callable[[Scene, Path], tuple[str, Path | None]]


def as_command(scene: Scene, masks: Path) -> tuple[str, Path | None]:
    """The command, and the file in the folder `masks` that it expects the mask in, if it needs one."""
    job, source = _job(scene), scene.setup.source
    if isinstance(job.sampling.mask, np.ndarray):
        job = replace(changed(job, "sampling", mask=None), mask_file=_mask_file(scene, masks))
    words = ["csimage", "reconstruct", source]
    for name, value in {
        **_given(job, "reading"),
        **_given(job, "sampling"),
        **_given(job, "options"),
    }.items():
        word, text = flag(name), repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
        if isinstance(value, bool):
            words.append(flag(name, value))
        else:
            words += [f"{word}={text}"] if text.startswith("-") else [word, text]
    words += ["-o", f"{stem_of(source)}-result.npy"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words), job.mask_file


def as_python(scene: Scene, masks: Path) -> tuple[str, Path | None]:
    """The script, which leaves the array in `result.image`, and its mask's file as for `as_command`."""
    sampling, pattern, scan = scene.main.job.sampling, _pattern(scene), scene.selection.scan
    job = changed(_job(scene), "sampling", mask=None, acceleration=None, center=None)
    reading = _given(job, "reading") | ({"slice": scene.selection.index} if job.reading.slice else {})
    lines = [f"scan = {_call('cs.load', [repr(scene.setup.source)], reading)}"]
    # On zero-padded k-space a pattern covers the acquired part alone, which takes more than a line to say.
    needs_file = isinstance(sampling.mask, np.ndarray) or (pattern and scan.acquired is not None)
    mask_file = _mask_file(scene, masks) if needs_file else None
    if mask_file:
        lines.append(f"mask = cs.data.load_mask({str(mask_file)!r}, scan.mask.shape)")
    elif pattern:
        lines.append(f"mask = {_call('cs.masks.' + pattern.pop('mask'), ['scan.mask.shape'], pattern)}")
    arguments, simulation = ["scan", "mask"][: len(lines)], _given(job, "sampling")
    simulation.pop("seed", None)
    seed = noise_seed(sampling.seed, scene.selection.index, len(scene.selection.volume))
    if sampling.noise and seed:
        simulation["seed"] = seed
    if share := simulation.pop("sparsify", None):
        options, dropped = scene.main.job.options, scan.mask.size - max(1, round(share * scan.mask.size))
        precision = "complex" if np.iscomplexobj(np.asarray(scan.reference)) else "float"
        lines += [
            f"W = cs.operators.Wavelet(scan.mask.shape, {options.wavelet!r}, levels={options.levels})",
            f"c = W @ scan.reference.astype({precision})",
            f"c.flat[abs(c).argsort(axis=None)[:{dropped}]] = 0  # keep the largest {100 * share:g}%",
        ]
        arguments[0] = "W.H @ c"
    if len(lines) > 1 or simulation:
        lines.append(f"scan = {_call('cs.simulate', arguments, simulation)}")
    lines.append(f"result = {_call('cs.reconstruct', ['scan'], _given(job, 'options'))}")
    return "\n".join(["import csimage as cs", "", *lines, ""]), mask_file


def save_mask(scene: Scene, path: Path) -> None:
    """Write the mask that a command or script expects."""
    path.parent.mkdir(parents=True, exist_ok=True)
    data.save(path, scene.main.scan.mask, force=True)


def _mask_file(scene: Scene, folder: Path) -> Path:
    """Named after its content, so that a later mask never spoils a command copied earlier."""
    mask = scene.main.scan.mask
    digest = hashlib.sha256(repr(mask.shape).encode() + mask.tobytes()).hexdigest()
    return folder / f"mask-{digest[:12]}.npy"


def _job(scene: Scene) -> Job:
    """The job that ends where the run on screen did."""
    main = scene.main
    job = main.job if len(scene.setup.volume) > 1 else changed(main.job, "reading", slice=None)
    if main.stopped and job.options.method == "auto":
        raise InputError("a run of Auto that was stopped part-way cannot be repeated: let it finish first")
    return changed(job, "options", max_iter=main.iteration) if main.stopped else job


def _given(job: Job, part: str) -> dict[str, Any]:
    """What a part of the job asks for, besides its defaults."""
    usual = vars(getattr(Job(), part))
    return {name: value for name, value in settings(job)[part].items() if value != usual.get(name)}


def _pattern(scene: Scene) -> dict[str, Any]:
    """The kind of mask and its keywords, defaults included, as they are what a reader wants to know."""
    sampling = scene.main.job.sampling
    kind = pattern_of(sampling, scene.selection.is_image)
    if kind in ("acquired", "painted"):
        return {}
    width = sampling.center_for(scene.selection.scan)
    centre = {} if width is None else {"center": width}
    acceleration = sampling.acceleration or DEFAULT_ACCELERATION
    return {"mask": kind, "acceleration": acceleration, "seed": sampling.seed, **centre}


def _call(function: str, arguments: list[str], keywords: dict[str, Any]) -> str:
    return (
        f"{function}({', '.join([*arguments, *(f'{name}={value!r}' for name, value in keywords.items())])})"
    )
