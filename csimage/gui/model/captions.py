"""The words that go with the pictures."""

import numpy as np

from csimage import masks
from csimage.checks import size_text
from csimage.figures.words import METHOD_NAMES
from csimage.gui.model import measurements
from csimage.gui.model.notices import for_window
from csimage.gui.model.scene import Run, Scene
from csimage.gui.model.setup import Setup, pattern_of
from csimage.imaging.scan import Scan

_EXACT_PSNR = 100  # decibels, past which the error is that of rounding
_FULL_COPY = 0.99  # a side lobe as strong as the point itself


def _row_name(scene: Scene, run: Run) -> str:
    """What tells a run from its like in a comparison."""
    if scene.setup.comparison == "patterns":
        return "Random" if run.scan is scene.main.scan else "Regular"
    if scene.setup.comparison == "frames" and run.job.options.method != "l2":
        return "Together" if run is scene.main else "Alone"
    return ""


def role_and_title(scene: Scene, run: Run) -> tuple[str, str]:
    """A run's part among the pictures, and its name."""
    method, row = run.job.options.method, _row_name(scene, run)
    role = "baseline" if method == "l2" and run is not scene.main else "result"
    return "rival_" * (row in ("Regular", "Alone")) + role, METHOD_NAMES[method] + f", {row.lower()}" * bool(
        row
    )


def pinned_title(run: Run, scene: Scene) -> str:
    """Such as "Pinned: min-ℓ1, random 4×"."""
    pattern = pattern_of(run.job.sampling, scene.setup.volume)
    return f"Pinned: {METHOD_NAMES[run.job.options.method]}, {pattern} {run.scan.acceleration:.3g}×"


def kspace_title(scene: Scene, run: Run, coil: int | None) -> str:
    """Whose k-space it is, and which plane of a 3-D one."""
    whose = (
        f"Coil {coil}" if coil is not None else _row_name(scene, run) * (scene.setup.comparison == "patterns")
    )
    return (f"{whose} k-space" if whose else "K-space") + ", kz = 0" * ("z" in run.scan.image_axes)


def samples(scan: Scan) -> str:
    """How much of k-space was measured."""
    rate = scan.acceleration
    if scan.trajectory is not None and scan.trajectory.ndim > 2:
        return f"{len(measurements.readouts(scan))} {measurements.readout_name(scan)} · {rate:.3g}×"
    return "fully sampled" if scan.is_full else f"{100 / rate:.3g}% sampled · {rate:.3g}×"


def _side_lobe(scan: Scan) -> float:
    mask = measurements.by_frame(scan, scan.mask)[0]
    return masks.peak_side_lobe(mask) if mask.any() else 0.0


def side_lobe(scan: Scan) -> str:
    """The strongest alias of a point, on the grid."""
    return f"side lobe {_side_lobe(scan):.2f}" if scan.trajectory is None else "by gridding"


def scores(run: Run) -> str:
    """How close a run is to the original, where there is one."""
    if run.image is None:
        return "solving…"
    if run.scan.reference is None:
        if run.job.options.method == "l2":
            return (
                "zero filling"
                if run.scan.trajectory is None
                else "least squares"
                if run.result
                else "gridding"
            )
        return f"{run.iteration} iterations" if run.iteration else "direct"
    if run.scores is None:
        return "…"
    psnr = "exact" if run.scores.psnr > _EXACT_PSNR else f"{run.scores.psnr:.1f} dB"
    ssim = run.scores.ssim
    return f"{psnr} · SSIM {'‒.‒‒‒' if np.isnan(ssim) else f'{ssim:.3f}'}"  # dashes as wide as digits


def estimate(run: Run) -> str:
    """The size of a run's estimated error, beside the true one if that is known."""
    if run.estimate is None:
        return "not estimated" if run.estimated else "estimating…"
    return f"NRMSE {run.estimate.nrmse:.2g}" + (f" · truly {run.scores.nrmse:.2g}" if run.scores else "")


def summary(scene: Scene) -> str:
    """What the source is, in a line."""
    scan, volume = scene.selection.scan, scene.setup.volume
    size = size_text(scan.image_shape[-3 if volume.depth > 1 else -2 :])
    if scan.simulated:
        return f"{size} image, simulated scan"
    kind = "k-space" if scan.trajectory is None else "off the grid"
    return f"{size} {kind}, {scan.coils} coil{'s' * (scan.coils > 1)}"


def verdict(scene: Scene) -> str:
    """How the run ended; in a comparison, how each did."""
    named = [(_row_name(scene, run), run) for run in scene.runs if run.job.options.method != "l2"]
    if scene.setup.comparison:
        return " · ".join(f"{name}: {_ending(run)}" for name, run in named)
    result = scene.main.result
    seconds = f", {result.seconds:.2f} s" if result and result.stop_reason != "direct" else ""
    return f"{METHOD_NAMES[scene.main.job.options.method]} {_ending(scene.main)}{seconds}"


def _ending(run: Run) -> str:
    reason = run.result.stop_reason if run.result else ""
    if reason == "direct":
        return "needs no iterations"
    endings = {"converged": "converged in", "schedule": "finished in", "cancelled": "stopped after"}
    plural = "s" * (run.iteration != 1)
    return f"{endings.get(reason, 'had not converged after')} {run.iteration} iteration{plural}"


def gap(run: Run) -> str:
    """Where the duality gap stands; nothing for a run that has none."""
    if run.job.options.method == "auto" or (run.result and run.result.stop_reason == "direct"):
        return ""
    if not run.gaps:
        return "None reported" if run.result else "Starting…"
    iteration, value = run.gaps[-1]
    return f"{value:.2g} at iteration {iteration}"


def banner(setup: Setup, first: Scan, last: Scan) -> str:
    """What sets the regular scan, `first`, apart from the random one; or why all looks the same."""
    if setup.comparison != "patterns":
        untouched = last.is_full and setup.pattern == "acquired"
        return (
            "This scan is fully sampled. Choose a pattern to undersample it and score the results."
            * untouched
        )
    if first.is_full:
        return "At this rate every sample is measured. Raise the acceleration to see the patterns differ."
    if setup.job.sampling.center_for(first) or setup.job.sampling.calibration_lines:
        regular = "With the centre measured, regular lines leave only faint ghosts of the edges"
    else:
        regular = "Regular lines fold the image into sharp copies"
    if first.coils > 1:
        regular += ", which the coils' different views can tell apart."
    else:
        regular += (
            ", which no method can undo."
            if _side_lobe(first) > _FULL_COPY
            else ", which a method may not undo."
        )
    name = METHOD_NAMES[setup.job.options.method]
    if setup.pattern == "lines":
        return f"{regular} As many lines at random leave only ripples, which {name} works to remove."
    return f"{regular} As many points at random spread the error like noise, which {name} works to remove."


def remarks(scene: Scene) -> tuple[list[str], list[str]]:
    """The warnings and the notes on a scene, each a sentence."""
    main = scene.main
    # What is wrong with the sampling is known from the baseline, long before a run on it ends.
    ended = [run.result for run in scene.runs if run.scan is main.scan and run.result and scene.share == 1]
    notes = [
        *scene.advice,
        *main.scan.notes,
        *(main.result.notes if main.result and scene.share == 1 else ()),
    ]
    if main.scan.reference is None and not scene.selection.scan.is_full:
        notes.insert(0, "there is no original to score against, so the Error view shows an estimate")
    return _sentences([line for result in ended for line in result.warnings]), _sentences(notes)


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
