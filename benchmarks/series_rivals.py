"""BART on a series or a 3-D scan, tuned against the truth.

Each prior gets its best weight. The best of them then gets a finer search, of its block size or the share of
spatial TV too, and a longer run.
BART gets what `auto` has: a start from the frames merged, its coil maps where they are
better, and the samples put back. It also gets its best scale.
"""

from dataclasses import dataclass, replace

import numpy as np

import csimage as cs
from benchmarks.rivals import BartFolder, bart_folder, object_of, object_psnr, remembered

_ADMM = "-u 0.02 -C 3"  # the default step of 0.5 converges far more slowly at these weights
_WORTHWHILE = 0.02  # dB: a search ends on a smaller gain
# "{0}" is the weight, and "{1}" that of the spatial term.
_PRIORS = {
    "tyx": {
        "temporal TV": "-R T:1024:0:{0}",
        "temporal and spatial TV": "-R T:1024:0:{0} -R T:3:0:{1}",
        "locally low rank": "-R L:3:3:{0}",
    },
    "zyx": {"3-D TV": "-R T:7:0:{0}", "3-D wavelets": "-R W:7:0:{0}"},
}


def curve_error(image: np.ndarray, truth: np.ndarray) -> float:
    """The error of each pixel's magnitude about its mean over time, as a share of the true change."""
    inside = object_of(truth).any(axis=0)
    ours, theirs = (abs(frames)[:, inside] - abs(frames)[:, inside].mean(axis=0) for frames in (image, truth))
    return float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))


def merged_frames(scan: cs.Scan) -> np.ndarray:
    """(coil, y, x) k-space: the mean of the frames that measured each point."""
    return scan.by_coil.sum(axis=1) / np.maximum(scan.mask.sum(axis=0), 1)


@dataclass(frozen=True)
class _Run:
    prior: str
    weight: float = 1e-3
    spatial_share: float = 0.3
    block: float = 8
    iterations: int = 100
    maps: str = "maps"
    warm: bool = False


class _Trials:
    """One scan in BART's folder, and the PSNR and curve error of every run made on it."""

    def __init__(self, bart: BartFolder, scan: cs.Scan) -> None:
        self.bart, self.scan, self.scores = bart, scan, {}
        self.frame_axes = scan.image_axes.removeprefix("t")
        if scan.trajectory is None:
            bart.write("k", scan.by_coil, f"c{scan.image_axes}")
            bart.write("pattern", scan.mask, scan.image_axes)
            merged = merged_frames(scan) if scan.frames > 1 else scan.by_coil
            images = cs.operators.fft.to_image(merged, tuple(range(1, merged.ndim)))
        else:
            bart.write("k", scan.by_coil, "ctzy")
            bart.write_trajectory("points", scan.trajectory)
            weights = scan.acquisition.density_weights.reshape(scan.trajectory.shape[:-1])
            bart.write("pattern", np.sqrt(weights), "tzy")
            whole = cs.Scan.from_samples(
                scan.kspace.reshape(*scan.kspace.shape[:-3], -1, scan.kspace.shape[-1]),
                scan.trajectory.reshape(-1, *scan.trajectory.shape[-2:]),
                scan.mask.shape[1:],
            )
            images = whole.acquisition.least_squares(whole.by_coil)
            merged = cs.operators.fft.to_kspace(images)
        self.merged_images = images
        bart.write("merged", merged, f"c{self.frame_axes}")
        if scan.coils == 1:
            bart.write("maps", np.ones_like(merged), f"c{self.frame_axes}")
        else:
            bart.run("ecalib -m 1 merged maps")
            bart.run("ecalib -m 1 -c 0 merged uncropped")
            bart.write("ours", cs.estimate_maps(scan), f"mc{self.frame_axes}")

    def psnr(self, run: _Run) -> float:
        if run not in self.scores:
            self.scores[run] = max(map(self._scored, self._images(run)))
        return self.scores[run][0]

    def walk(self, run: _Run, setting: str, factor: float) -> None:
        """Multiply or divide one setting for as long as that gains."""
        for change in (factor, 1 / factor):
            start = run
            while True:
                moved = replace(run, **{setting: float(f"{getattr(run, setting) * change:.2g}")})
                if self.psnr(moved) < self.psnr(run) + _WORTHWHILE:
                    break
                run = moved
            if run != start:
                return

    def best(self) -> _Run:
        return max(self.scores, key=self.scores.__getitem__)

    def _images(self, run: _Run) -> list[np.ndarray]:
        scan, maps = self.scan, self.bart.read(run.maps, f"mc{self.frame_axes}")
        flags = _PRIORS[scan.image_axes][run.prior].format(run.weight, run.weight * run.spatial_share)
        flags += " -t points -e" * (scan.trajectory is not None) + " -W start" * run.warm
        if run.warm:
            start = (maps.conj() * self.merged_images).sum(axis=1, keepdims=True)
            self.bart.write("start", start.repeat(scan.frames, axis=1), f"m{scan.image_axes}")
        self.bart.run(
            f"pics -w 1 -p pattern {flags} {_ADMM} -b {run.block:.0f} -i {run.iterations} k {run.maps} x"
        )
        images = np.einsum("mc...,m...->c...", maps, self.bart.read("x", f"m{scan.image_axes}"))
        predicted = scan.acquisition.transform(scan.coils).forward(np.nan_to_num(images))
        scale = np.vdot(predicted, scan.by_coil) / (np.vdot(predicted, predicted) or 1)
        misfit = scan.acquisition.adjoint((scan.by_coil - scale * predicted).astype(np.complex64))
        return [np.linalg.norm(scale * images + share * misfit, axis=0) for share in (0, 0.5, 1)]

    def _scored(self, image: np.ndarray) -> tuple[float, float]:
        truth = abs(self.scan.reference)
        scaled = image * np.vdot(image, truth) / (np.vdot(image, image) or 1)
        return object_psnr(image, truth, rescale=True), curve_error(scaled, truth)


def _tune(scan: cs.Scan) -> dict:
    with bart_folder() as bart:
        trials, (by_tv, by_transform) = _Trials(bart, scan), list(_PRIORS[scan.image_axes])[-2:]
        first = _Run(by_transform, warm=scan.frames > 1)
        if scan.coils > 1:
            first = max(
                (replace(first, maps=maps) for maps in ("maps", "uncropped", "ours")), key=trials.psnr
            )
        trials.walk(first, "weight", 1 / 3)
        trials.walk(replace(first, prior=by_tv, weight=2e-3), "weight", 1 / 3)
        trials.walk(trials.best(), "weight", 3**0.5)
        if trials.best().prior == "temporal and spatial TV":
            trials.walk(trials.best(), "spatial_share", 3)
            trials.psnr(replace(trials.best(), prior="temporal TV"))
        if trials.best().prior == "locally low rank":
            trials.walk(trials.best(), "block", 1.5)
        if trials.best().prior == by_transform:  # ADMM has converged by then, but FISTA may not have
            trials.psnr(replace(trials.best(), iterations=250))
        run = trials.best()
    psnr, curves = trials.scores[run]
    return {
        "psnr": psnr,
        "curves": curves,
        "settings": f"{run.prior}, {run.weight:.2g}, {run.iterations} iterations",
    }


def tuned_bart(scan: cs.Scan) -> dict:
    """BART's best "psnr" on the scan, with that image's "curves" error and "settings". Kept between runs."""
    return remembered("series", [scan.kspace, scan.reference], lambda: _tune(scan))
