"""How far the evidence that tells coils from frames and slices lies from its limits, on real scans.

    python -m benchmarks.layouts

Coils should score below 1 for "unlike coils" and the rest above; frames at least 1 for "like frames".
"""

from collections.abc import Iterator

import numpy as np

import csimage as cs
from benchmarks.sources import DATA
from csimage.data.detect import evidence, stacking

SCANS = {
    "brain-16coil/kspace.npy": ("coils", "cyx"),
    "brain-8coil-undersampled/cartesian_ksp.npy": ("coils", "cyx"),
    "siemens-phantom/gre.dat": ("coils", None),
    "pulseq-radial/cartesian-a.dat": ("coils", None),
    "cine-rat/dataCine8fr.mat": ("frames", "yxs"),
    "dce-abdomen/dce_mri.mat": ("frames", "yxs"),
    "echoes-heart/PKdata5.mat": ("frames", "yxs"),
    "brain-dicom-series": ("slices", None),
    "spine-3d/t2.nii.gz": ("slices", None),
}
CENTRAL_LINES = (64, 24, 12, 8)


def stacks() -> Iterator[tuple[str, str, np.ndarray]]:
    """Each scan's name, what its planes truly are, and their (n, y, x) k-space."""
    noisy = cs.simulate(cs.data.sample("brain"), np.ones((256, 256), bool), coils=4, noise=0.2)
    yield "simulated, noisy", "coils", noisy.kspace
    for name, (kind, axes) in SCANS.items():
        if (DATA / name).exists():
            volume = cs.data.open_volume(DATA / name, axes=axes)
            planes = np.concatenate([volume[index].by_coil for index in stacking.spread(len(volume))])
            yield name.partition("/")[0], kind, planes[stacking.spread(len(planes))]


def main() -> None:
    print(f"{'':34}unlike coils / like frames, with {', '.join(map(str, CENTRAL_LINES))} central lines")
    for name, kind, kspace in stacks():
        rows = np.arange(kspace.shape[1]) - kspace.shape[1] // 2
        masks = ((rows % 3 == 0) | (np.abs(rows + 0.5) < lines / 2) for lines in CENTRAL_LINES)
        scores = (stacking.compare(evidence.normalised(kspace * mask[:, None])) for mask in masks)
        print(
            f"{name:26}{kind:8}", *(f"{each.unlike_coils:6.2f} /{each.like_frames:5.2f}" for each in scores)
        )


if __name__ == "__main__":
    main()
