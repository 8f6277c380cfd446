"""The words that go with the pictures."""

import numpy as np

from csimage.checks import size_text
from csimage.figures.words import METHOD_NAMES
from csimage.gui.model.notices import for_window
from csimage.gui.model.scene import Run, Scene
from csimage.gui.model.selection import Selection
from csimage.gui.model.setup import pattern_of


def sampling_name(run: Run, selection: Selection) -> str:
    """Such as "random 4×"."""
    return f"{pattern_of(run.job.sampling, selection.is_image)} {run.scan.acceleration:.3g}×"


def samples(run: Run) -> str:
    """How much of k-space was measured."""
    rate = run.scan.acceleration
    return "fully sampled" if run.scan.is_full else f"{100 / rate:.3g}% sampled · {rate:.3g}×"


def scores(run: Run) -> str:
    """How close a run is to the original, where there is one."""
    if run.image is None:
        return "solving…"
    if run.scan.reference is None:
        if run.job.options.method == "l2":
            return "zero filling"
        return f"{run.iteration} iterations" if run.iteration else "direct"
    if run.scores is None:
        return "…"
    psnr = "exact" if run.scores.psnr > 120 else f"{run.scores.psnr:.1f} dB"
    ssim = run.scores.ssim
    return f"{psnr} · SSIM {'‒.‒‒‒' if np.isnan(ssim) else f'{ssim:.3f}'}"  # dashes as wide as digits


def summary(scene: Scene) -> str:
    """What the source is, in a line."""
    selection, coils = scene.selection, scene.selection.scan.coils
    size = size_text(selection.volume.plane)
    if selection.is_image:
        return f"{size} image, simulated scan"
    return f"{size} k-space, {coils} coil{'s' * (coils > 1)}"


def verdict(run: Run) -> str:
    """How a run ended."""
    result = run.result
    name = METHOD_NAMES[run.job.options.method]
    if result is None:
        return ""
    if result.stop_reason == "direct":
        return f"{name} needs no iterations"
    ending = {
        "converged": "converged in",
        "schedule": "finished in",
        "cancelled": "was stopped after",
    }.get(result.stop_reason, "had not converged after")
    plural = "s" * (result.iterations != 1)
    return f"{name} {ending} {result.iterations} iteration{plural}, {result.seconds:.2f} s"


def gap(run: Run) -> str:
    """Where the duality gap stands, or why there is none."""
    if run.job.options.method == "auto":
        return "Auto follows a fixed schedule and is not a convex program, so it has no gap."
    if run.result and run.result.stop_reason == "direct":
        return "This image is worked out directly, with no iterations."
    if not run.gaps:
        return "None reported" if run.result else "Starting…"
    iteration, value = run.gaps[-1]
    return f"{value:.2g} at iteration {iteration}"


def banner(scene: Scene) -> str:
    """Why regular and random sampling come out so differently, or why there is no difference to see."""
    if not scene.setup.comparing:
        full = (
            scene.selection.scan.is_full
            and pattern_of(scene.main.job.sampling, scene.selection.is_image) == "acquired"
        )
        return "This scan is fully sampled. Choose a pattern to undersample it and score the results." * full
    name = METHOD_NAMES[scene.main.job.options.method]
    if scene.main.scan.coils > 1:
        return (
            "Regular sampling folds the image into sharp copies that only the coils' different views can "
            f"tell apart; random sampling spreads the error like noise, which {name} removes as well."
        )
    return (
        "Regular sampling folds the image into sharp copies that look as real as the original, so no method "
        f"can undo them; random sampling spreads the error like noise, which {name} removes."
    )


def remarks(scene: Scene) -> tuple[list[str], list[str]]:
    """The warnings and the notes on a scene, each a sentence."""
    main, selection = scene.main, scene.selection
    # What is wrong with the sampling is known from the baseline, long before a run on it ends.
    ended = [each.result for each in scene.runs if each.scan is main.scan and each.result]
    warnings = [line for result in ended for line in result.warnings]
    notes = [*main.scan.notes, *(main.result.notes if main.result else ())]
    if main.scan.reference is None and not selection.scan.is_full:
        notes.insert(0, "this scan was acquired undersampled, so there is no original to score against")
    return _sentences(warnings), _sentences(notes)


def _sentences(lines: list[str]) -> list[str]:
    return [sentence(for_window(line)) for line in dict.fromkeys(lines)]


def format_name(suffix: str) -> str:
    """What people call the files that end in `suffix`."""
    names = {
        ".npy": "NumPy",
        ".mat": "MATLAB",
        ".cfl": "BART",
        ".dcm": "DICOM",
        ".tif": "TIFF",
        ".jpg": "JPEG",
    }
    return {**names, ".nii": "NIfTI", ".nii.gz": "Compressed NIfTI"}.get(suffix, suffix[1:].upper())


def sentence(line: str) -> str:
    """One of the package's one-line messages, with a capital (unless it starts with a name) and a stop."""
    if line.split(" ")[0].replace("-", "").isalpha() and line[0].isascii():
        line = line[0].upper() + line[1:]
    return line if line.endswith((".", "?", "…")) else f"{line}."
