"""What a simulation's scores do not say for themselves."""

import math

import numpy as np

from csimage.errors import Remark
from csimage.imaging.metrics import Scores, peak_of
from csimage.imaging.scan import Scan
from csimage.jobs.job import Job

# Below this share of the squared error, the reference's noise moves the PSNR by less than 1 dB.
_TELLING_NOISE = 0.2
_MEDIAN_OF_NORMAL = 0.6745  # the median magnitude of a standard normal variable


def notes(job: Job, scan: Scan, scores: Scores | None, baseline: Scores | None = None) -> list[str]:
    """Notes on a sampled `scan`, given its result's scores and those of min-ℓ2 where they are known."""
    is_behind = scores is not None and baseline is not None and scores.psnr < baseline.psnr
    found = (
        _about_readouts(job, scan),
        _about_exact_fit(job, scan, is_behind=is_behind),
        _about_reference(scan, scores) if is_behind or not scan.simulated else None,
    )
    return [line for line in found if line is not None]


def _about_readouts(job: Job, scan: Scan) -> str | None:
    kind = job.sampling.mask_for(of_image=scan.simulated, off_grid=scan.trajectory is not None)
    is_lines = isinstance(kind, str) and kind in ("lines", "regular") and "z" not in scan.image_axes
    if not is_lines or scan.readout in (None, job.sampling.readout or "x"):
        return None
    fact = f"the mask cuts across the readouts, which run along {scan.readout}, and no scanner can do that"
    return Remark(fact, "{} drops whole readouts", option="readout", value=scan.readout)


def _about_exact_fit(job: Job, scan: Scan, *, is_behind: bool) -> str | None:
    options = job.options
    fits_exactly = "epsilon" in options.used() and not options.asks_to_smooth and scan.coils == 1
    if not fits_exactly or not (job.sampling.noise or (is_behind and not scan.simulated)):
        return None
    fact = f"{options.method} fits every sample exactly, noise and all, and so may score below l2"
    return Remark(fact, "{} allows for the noise", option="epsilon", value="auto")


def _about_reference(scan: Scan, scores: Scores | None) -> str | None:
    if scan.reference is None or scores is None or min(scan.reference.shape[-2:]) < 2:
        return None
    magnitude = np.abs(scan.reference).astype(float) / (peak_of(scan.reference) or 1.0)
    # An image's finest diagonal detail is mostly noise, and the median passes over its edges.
    noise = float(np.median(abs(np.diff(np.diff(magnitude), axis=-2)))) / 2 / _MEDIAN_OF_NORMAL
    if not noise**2 > _TELLING_NOISE * scores.nrmse**2 * np.mean(magnitude**2) > 1e-12:
        return None
    return (
        f"the reference is noisy (about {100 * noise:.2g}% of its peak), and scores count that as truth: "
        f"a noise-free image would score at most about {-20 * math.log10(noise):.0f} dB, "
        "and l2 gains by keeping the noise that it measured"
    )
