"""What is on screen, as a command or a script that makes the same array."""

import hashlib
import os
import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from csimage import data
from csimage.errors import InputError
from csimage.gui.model.recipe import pattern_of
from csimage.gui.model.scene import Scene
from csimage.imaging.options import Options
from csimage.imaging.simulation import DEFAULT_ACCELERATION, Sampling
from csimage.imaging.stack import noise_seed
from csimage.jobs.records import flag

Composer = Callable[[Scene, Path], tuple[str, Path | None]]


def as_command(scene: Scene, masks: Path) -> tuple[str, Path | None]:
    """The command, and the file in the folder `masks` that it expects the mask in, if it needs one."""
    recipe, sampling = scene.recipe, scene.main.sampling
    mask_file = _mask_file(scene, masks) if isinstance(sampling.mask, np.ndarray) else None
    pattern = {"mask": str(mask_file)} if mask_file else _pattern(scene)
    settings = {**_reading(scene), **pattern, **_simulation(sampling), **_options(scene)}
    words = ["csimage", "reconstruct", recipe.source.name]
    for name, value in settings.items():
        word = flag(name)
        text = repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
        words += [word] if value is True else [f"{word}={text}"] if text.startswith("-") else [word, text]
    words += ["-o", f"{recipe.source.stem}-result.npy"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words), mask_file


def as_python(scene: Scene, masks: Path) -> tuple[str, Path | None]:
    """The script, which leaves the array in `result.image`, and its mask's file as for `as_command`."""
    sampling, pattern, scan = scene.main.sampling, _pattern(scene), scene.subject.scan
    lines = [f"scan = {_call('cs.load', [repr(scene.recipe.source.name)], _reading(scene))}"]
    # On zero-padded k-space a pattern covers the acquired part alone, which takes more than a line to say.
    needs_file = isinstance(sampling.mask, np.ndarray) or (pattern and scan.acquired is not None)
    mask_file = _mask_file(scene, masks) if needs_file else None
    if mask_file:
        lines.append(f"mask = cs.data.load_mask({str(mask_file)!r}, scan.mask.shape)")
    elif pattern:
        lines.append(f"mask = {_call('cs.masks.' + pattern.pop('mask'), ['scan.mask.shape'], pattern)}")
    arguments, simulation = ["scan", "mask"][: len(lines)], _simulation(sampling)
    simulation.pop("seed", None)
    seed = noise_seed(sampling.seed, scene.subject.index, len(scene.subject.volume))
    if sampling.noise and seed:
        simulation["seed"] = seed
    if share := simulation.pop("sparsify", None):
        options, dropped = scene.main.options, scan.mask.size - max(1, round(share * scan.mask.size))
        precision = "complex" if np.iscomplexobj(np.asarray(scan.reference)) else "float"
        lines += [
            f"W = cs.operators.Wavelet(scan.mask.shape, {options.wavelet!r}, levels={options.levels})",
            f"c = W @ scan.reference.astype({precision})",
            f"c.flat[abs(c).argsort(axis=None)[:{dropped}]] = 0  # keep the largest {100 * share:g}%",
        ]
        arguments[0] = "W.H @ c"
    if len(lines) > 1 or simulation:
        lines.append(f"scan = {_call('cs.simulate', arguments, simulation)}")
    lines.append(f"result = {_call('cs.reconstruct', ['scan'], _options(scene))}")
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


def _reading(scene: Scene) -> dict[str, Any]:
    subject = scene.subject
    return {**scene.recipe.source.answers, **({"slice": subject.index} if len(subject.volume) > 1 else {})}


def _pattern(scene: Scene) -> dict[str, Any]:
    """The kind of mask and its keywords, defaults included, as they are what a reader wants to know."""
    sampling = scene.main.sampling
    kind = pattern_of(sampling, scene.subject.is_image)
    if kind in ("acquired", "painted"):
        return {}
    width = sampling.center_for(scene.subject.scan)
    centre = {} if width is None else {"center": width}
    acceleration = sampling.acceleration or DEFAULT_ACCELERATION
    return {"mask": kind, "acceleration": acceleration, "seed": sampling.seed, **centre}


def _simulation(sampling: Sampling) -> dict[str, Any]:
    values = {name: getattr(sampling, name) for name in ("noise", "coils", "sparsify", "seed")}
    return {name: value for name, value in values.items() if value != getattr(Sampling, name)}


def _options(scene: Scene) -> dict[str, Any]:
    main = scene.main
    used = main.options.used()
    if main.stopped:
        if "max_iter" not in used:
            raise InputError(
                "a run of Auto that was stopped part-way cannot be repeated: let it finish first"
            )
        used["max_iter"] = main.iteration
    return {
        name: value for name, value in used.items() if name == "method" or value != getattr(Options, name)
    }


def _call(function: str, arguments: list[str], keywords: dict[str, Any]) -> str:
    return (
        f"{function}({', '.join([*arguments, *(f'{name}={value!r}' for name, value in keywords.items())])})"
    )
