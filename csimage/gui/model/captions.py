"""The words that go with the pictures."""

import re

import numpy as np

from csimage.checks import size_text
from csimage.figures.words import METHOD_NAMES
from csimage.gui.model.problems import READING_FLAG
from csimage.gui.model.recipe import pattern_of
from csimage.gui.model.scene import Outcome, Scene
from csimage.gui.model.subject import Subject


def sampling_name(outcome: Outcome, subject: Subject) -> str:
    """Such as "random 4×"."""
    return f"{pattern_of(outcome.sampling, subject.is_image)} {outcome.scan.acceleration:.3g}×"


def samples(outcome: Outcome) -> str:
    """How much of k-space was measured."""
    rate = outcome.scan.acceleration
    return "fully sampled" if outcome.scan.is_full else f"{100 / rate:.3g}% sampled · {rate:.3g}×"


def scores(outcome: Outcome) -> str:
    """How close an outcome is to the original, where there is one."""
    if outcome.image is None:
        return "solving…"
    if outcome.scan.reference is None:
        if outcome.options.method == "l2":
            return "zero filling"
        return f"{outcome.iteration} iterations" if outcome.iteration else "direct"
    if outcome.scores is None:
        return "…"
    psnr = "exact" if outcome.scores.psnr > 120 else f"{outcome.scores.psnr:.1f} dB"
    ssim = outcome.scores.ssim
    return f"{psnr} · SSIM {'‒.‒‒‒' if np.isnan(ssim) else f'{ssim:.3f}'}"  # dashes as wide as digits


def summary(scene: Scene) -> str:
    """What the source is, in a line."""
    subject, coils = scene.subject, scene.subject.scan.coils
    size = size_text(subject.volume.plane)
    if subject.is_image:
        return f"{size} image, simulated scan"
    return f"{size} k-space, {coils} coil{'s' * (coils > 1)}"


def verdict(outcome: Outcome) -> str:
    """How a run ended."""
    result = outcome.result
    name = METHOD_NAMES[outcome.options.method]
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


def gap(outcome: Outcome) -> str:
    """Where the duality gap stands, or why there is none."""
    if outcome.options.method == "auto":
        return "Auto follows a fixed schedule and is not a convex program, so it has no gap."
    if outcome.result and outcome.result.stop_reason == "direct":
        return "This image is worked out directly, with no iterations."
    if not outcome.gaps:
        return "None reported" if outcome.result else "Starting…"
    iteration, value = outcome.gaps[-1]
    return f"{value:.2g} at iteration {iteration}"


def banner(scene: Scene) -> str:
    """Why regular and random sampling come out so differently, or why there is no difference to see."""
    if not scene.recipe.lesson:
        full = (
            scene.subject.scan.is_full
            and pattern_of(scene.main.sampling, scene.subject.is_image) == "acquired"
        )
        return "This scan is fully sampled. Choose a pattern to undersample it and score the results." * full
    name = METHOD_NAMES[scene.main.options.method]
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
    main, subject = scene.main, scene.subject
    # What is wrong with the sampling is known from the baseline, long before a run on it ends.
    ended = [each.result for each in scene.outcomes if each.scan is main.scan and each.result]
    warnings = list(dict.fromkeys(line for result in ended for line in result.warnings))
    notes = [*main.scan.notes, *(main.result.notes if main.result else ())]
    if main.scan.reference is None and not subject.scan.is_full:
        notes.insert(0, "this scan was acquired undersampled, so there is no original to score against")
    if any("--" in note for note in notes):
        notes.append("if the file was read wrongly, use File ▸ Read As")
    return [_for_window(line) for line in warnings], [_for_window(line) for line in dict.fromkeys(notes)]


def _for_window(line: str) -> str:
    """A remark without the flags that it names for other users."""
    line = re.sub(r" \([^()]*--[^()]*\)", "", line)
    return sentence(READING_FLAG.sub(r"\1", line))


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
