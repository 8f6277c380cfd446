"""What is on screen, as a command or a script that makes the same array."""

import hashlib
import os
import shlex
import subprocess
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from csimage.data.atomic import replacing
from csimage.errors import InputError
from csimage.gui.model.scene import Scene
from csimage.gui.model.setup import changed, stem_of
from csimage.imaging.sampling import Sampling, noise_seed
from csimage.imaging.scan import Scan
from csimage.jobs import records
from csimage.jobs.job import Job


class Attachments:
    """Arrays that take more than a line to say, which a command or script reads from `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.arrays: dict[Path, np.ndarray] = {}

    def add(self, kind: str, array: np.ndarray) -> Path:
        """Its file is named after its content, so that a later one never spoils a command copied earlier."""
        digest = hashlib.sha256(repr(array.shape).encode() + array.tobytes()).hexdigest()
        path = self._folder / f"{kind}-{digest[:12]}.npy"
        self.arrays[path] = array
        return path

    def loaded(self, kind: str, array: np.ndarray) -> str:
        """The expression that reads an array back."""
        return f"np.load({str(self.add(kind, array))!r})"

    def save(self) -> None:
        """Write the files."""
        for path, array in self.arrays.items():
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(path) as temporary:
                np.save(temporary, array)


def as_command(scene: Scene, attachments: Attachments) -> str:
    """A `csimage reconstruct` line."""
    job, source = _job(scene), scene.setup.source
    if scene.setup.painted:
        job = replace(
            changed(job, "sampling", mask=None), mask_file=attachments.add("mask", job.sampling.mask)
        )
    words = ["csimage", "reconstruct", source]
    for word in records.flags(job, defaults=False):
        name, _, value = word.partition("=")
        words += [name, value] if value and not value.startswith("-") else [word]
    words += ["-o", f"{stem_of(source)}-result.npy"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def as_python(scene: Scene, attachments: Attachments) -> str:
    """A script that leaves the array in `result.image`."""
    job, scan = _job(scene), scene.selection.scan
    lines = _loading(scene, job)
    image, keywords = "scan", _differing(job.sampling, Sampling(), ("noise", "coils"))
    first = min(scene.selection.coupled.slices)
    if job.sampling.noise and (seed := noise_seed(job.sampling.seed, first, len(scene.setup.volume))):
        keywords["seed"] = seed
    if share := job.sampling.sparsify:
        dropped = scan.mask.size - max(1, round(share * scan.mask.size))
        precision = "complex" if np.iscomplexobj(np.asarray(scan.reference)) else "float"
        basis = {"levels": job.options.levels} | ({"ndim": 2} if scan.mask.ndim > 2 else {})
        lines += [
            f"W = {_call('cs.operators.Wavelet', ['scan.mask.shape', repr(job.options.wavelet)], basis)}",
            f"c = W @ scan.reference.astype({precision})",
            f"c.flat[abs(c).argsort(axis=None)[:{dropped}]] = 0  # keep the largest {100 * share:g}%",
        ]
        image, keywords = "W.H @ c", keywords | ({"axes": scan.image_axes} if scan.mask.ndim > 2 else {})
    name, expression = _sampling(job.sampling, scan, attachments)
    arguments = [image, *([{"mask": "mask", "trajectory": "trajectory=trajectory"}[name]] if name else [])]
    lines += [f"{name} = {expression}"] * bool(name)
    if arguments != ["scan"] or keywords:
        lines.append(f"scan = {_call('cs.simulate', arguments, keywords)}")
    options = _differing(
        job.options, Job().options, [name for name in job.options.used() if name != "couple"]
    )
    lines.append(f"result = {_call('cs.reconstruct', ['scan'], {'method': job.options.method} | options)}")
    imports = ["import csimage as cs", *["import numpy as np"] * bool(attachments.arrays)]
    return "\n".join([*imports, "", *lines, ""])


def _job(scene: Scene) -> Job:
    """The job that ends where the run on screen did, with no word on coupling where none is needed."""
    main, job = scene.main, scene.main.job
    if scene.share < 1:
        raise InputError("the scan is still being played: let it finish, or stop it with Esc")
    if main.stopped and job.options.method == "auto":
        raise InputError("a run of Auto that was stopped part-way cannot be repeated: let it finish first")
    if scene.setup.volume.always_coupled or not scene.selection.coupled.is_joined:
        job = changed(job, "options", couple=None)
    return changed(job, "options", max_iter=main.iteration) if main.stopped else job


def _loading(scene: Scene, job: Job) -> list[str]:
    """The lines that make `scan`."""
    volume, coupled = scene.setup.volume, scene.selection.coupled
    source, reading = [repr(scene.setup.source)], job.reading.given()
    if len(coupled.slices) == len(volume) and (volume.always_coupled or len(volume) == 1):
        return [f"scan = {_call('cs.load', source, reading)}"]
    if not coupled.is_joined:
        return [f"scan = {_call('cs.load', source, reading | {'slice': coupled.slices[0]})}"]
    picks = "" if len(coupled.slices) == len(volume) else f", {list(coupled.slices)}"
    return [f"scan = cs.join_planes({_call('cs.load', source, reading)}{picks})[0]"]


def _sampling(sampling: Sampling, scan: Scan, attachments: Attachments) -> tuple[str, str]:
    """The name, mask or trajectory, and the expression that makes it; nothing for a scan as acquired."""
    frames: dict[str, Any] = {"frames": scan.frames} if scan.frames > 1 else {}
    plane = scan.mask.shape[-2:]
    if scan.trajectory is not None:
        kept = sampling.kept_readouts(scan)
        return ("", "") if kept is None else ("mask", attachments.loaded("readouts", kept))
    if sampling.trajectory is not None:
        if "z" in scan.image_axes:
            return "trajectory", attachments.loaded("trajectory", sampling.points(scan))
        arguments = [repr(sampling.trajectory), repr(plane), repr(sampling.readouts_for(scan))]
        return "trajectory", _call("cs.trajectories.make", arguments, frames)
    kind = sampling.mask_for(of_image=scan.simulated)
    if kind is None:
        return "", ""
    # Zero padding, or a readout in the plane of a volume, puts the pattern on another grid than the plane's.
    if not isinstance(kind, str) or scan.acquired is not None or "z" in scan.image_axes:
        return "mask", attachments.loaded("mask", sampling.pattern(scan))
    shaped = replace(sampling, center=sampling.center_for(scan))
    keywords = _differing(
        shaped, Sampling(), ("seed", "center", "calibration_lines", "partial_fourier", "readout")
    )
    return "mask", _call("cs.masks.make", [repr(kind), repr(plane), repr(sampling.rate)], keywords | frames)


def _differing(values: object, usual: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(values, name) for name in names if getattr(values, name) != getattr(usual, name)}


def _call(function: str, arguments: list[str], keywords: dict[str, Any]) -> str:
    return (
        f"{function}({', '.join([*arguments, *(f'{name}={value!r}' for name, value in keywords.items())])})"
    )
