"""Whether docs/bart-and-sigpy.md converts λ rightly: each peer's program beside ours, on a small scan.

Two figures are given. The first is the distance between the images, as a share of the peer's. Wavelets that
are merely shifted already make that large. So the second is the factor on the converted λ at which our image
misfits the samples as much as the peer's does: 1 if the two weights mean the same.
"""

from collections.abc import Callable

import numpy as np

import csimage as cs
from benchmarks.harness import heading
from benchmarks.rivals import bart_folder
from csimage.engine import TotalVariation, solve
from csimage.operators import NonuniformFourier, PartialFourier, Sensitivities

# The peak is far from 1, so that a conversion that forgets the data's scale shows.
PEAK, LAM, COILS, ITERATIONS = 50.0, 1.0, 4, 400
BRAIN = PEAK * cs.data.sample("brain").reshape(64, 4, 64, 4).mean(axis=(1, 3))
HEART = PEAK * cs.data.sample("heart")[::4, ::2, ::2]
SPOKES = cs.trajectories.radial(BRAIN.shape, spokes=34)
FLAT = cs.simulate(np.ones(BRAIN.shape), coils=COILS)
MAPS = PartialFourier(FLAT.mask, coils=COILS).H @ FLAT.kspace

PLANE = cs.simulate(BRAIN, cs.masks.random(BRAIN.shape, 3, center=16), coils=COILS, noise=0.01)
RADIAL = cs.simulate(BRAIN, trajectory=SPOKES, coils=COILS, noise=0.01)
LINES = cs.masks.make("lines", BRAIN.shape, 3, frames=len(HEART))
SERIES = cs.simulate(HEART, LINES, axes="tyx", coils=COILS, noise=0.01)
MODELS = {
    PLANE: PartialFourier(PLANE.mask, coils=COILS) @ Sensitivities(MAPS),
    RADIAL: NonuniformFourier(SPOKES, BRAIN.shape, coils=COILS) @ Sensitivities(MAPS),
    SERIES: PartialFourier(LINES, coils=COILS, axes=(-2, -1)) @ Sensitivities(MAPS, frames=len(HEART)),
}
_FACTORS = (0.5, 1, 2)


def compare(name: str, theirs: np.ndarray, scan: cs.Scan, ours: Callable[[float], np.ndarray]) -> None:
    """Print both figures. `ours` gives our image for a factor on the converted λ."""
    images = {factor: ours(factor) for factor in _FACTORS}
    misfits = [np.linalg.norm(MODELS[scan] @ image - scan.kspace) for image in (theirs, *images.values())]
    factor = 2 ** np.interp(misfits[0], misfits[1:], np.log2(_FACTORS), left=np.nan, right=np.nan)
    distance = np.linalg.norm(images[1] - theirs) / np.linalg.norm(theirs)
    print(f"{name:<56} {distance:8.2%} {factor:8.2f}", flush=True)


def against(name: str, theirs: np.ndarray, scan: cs.Scan, lam: float = LAM, **keywords: object) -> None:
    """Compare with `reconstruct`."""

    def ours(factor: float) -> np.ndarray:
        return cs.reconstruct(scan, maps=MAPS, lam=lam * factor, tol=2e-4, **keywords).image

    compare(name, theirs, scan, ours)


def _with_a_last_step(factor: float) -> np.ndarray:
    """The image of BART's FISTA lies a gradient step, of its default 0.95, beyond the optimum."""
    image = cs.reconstruct(PLANE, maps=MAPS, method="l1", wavelet="db2", lam=LAM * factor).image
    return image + 0.95 * (MODELS[PLANE].H @ (PLANE.kspace - MODELS[PLANE] @ image))


def _with_backward_differences(factor: float) -> np.ndarray:
    def mirrored(array: np.ndarray) -> np.ndarray:
        return np.roll(array[..., ::-1, ::-1], 1, axis=(-2, -1))

    kspace, mask, maps = map(mirrored, (PLANE.kspace, PLANE.mask, MAPS))
    return mirrored(cs.reconstruct(kspace, mask, maps=maps, method="tv", lam=LAM * factor).image)


def bart() -> None:
    with bart_folder() as folder:
        folder.write("maps", MAPS, "cyx")
        folder.write_trajectory("traj", SPOKES)

        def pics(flags: str, scan: cs.Scan = PLANE) -> np.ndarray:
            folder.write("k", scan.kspace, "czy" if scan is RADIAL else f"c{scan.image_axes}")
            folder.run(f"pics -i {ITERATIONS} {flags} k maps x")
            return folder.read("x", scan.image_axes)

        for flags, scan, keywords in (
            (f"-m -n -l1 -r {LAM}", PLANE, {"method": "l1", "wavelet": "db2"}),
            (f"-R T:3:0:{LAM}", PLANE, {"method": "tv"}),
            (
                f"-R W:3:0:{LAM} -R T:3:0:{2 * LAM}",
                PLANE,
                {"method": "l1+tv", "wavelet": "db2", "tv_weight": 2},
            ),
            (f"-R T:3:0:{LAM} -R T:1024:0:{2 * LAM}", SERIES, {"method": "tv", "time_weight": 2}),
            (f"-t traj -R T:3:0:{LAM}", RADIAL, {"method": "tv"}),
        ):
            against(f"-w 1 {flags}", pics(f"-w 1 {flags}", scan), scan, **keywords)

        flags = f"-w 1 -l1 -r {LAM}"
        compare(f"{flags}, against ours and one more step", pics(flags), PLANE, _with_a_last_step)

        flags = f"-w 1 -R T:3:0:{LAM}"
        compare(f"{flags}, against a mirrored scan", pics(flags), PLANE, _with_backward_differences)

        flags = f"-R T:3:0:{LAM / PEAK}"
        rescaled = pics(f"-S {flags}")
        scale = float(np.linalg.norm(rescaled) / np.linalg.norm(pics(flags)))
        against(f"-S {flags}, at a scale of {scale:.1f}", rescaled, PLANE, scale * LAM / PEAK, method="tv")


def sigpy() -> None:
    from sigpy.mri.app import L1WaveletRecon, TotalVariationRecon

    def run(app: type, scan: cs.Scan = PLANE, **keywords: object) -> np.ndarray:
        return app(scan.kspace, MAPS, LAM, max_iter=ITERATIONS, show_pbar=False, **keywords).run()

    haar = {"method": "l1", "wavelet": "haar", "levels": 6}
    against("L1WaveletRecon", run(L1WaveletRecon), PLANE, method="l1")
    against("L1WaveletRecon, Haar", run(L1WaveletRecon, wave_name="haar"), PLANE, **haar)
    spokes = run(L1WaveletRecon, RADIAL, wave_name="haar", coord=SPOKES)
    against("L1WaveletRecon, Haar, on spokes", spokes, RADIAL, **haar)

    def anisotropic(factor: float) -> np.ndarray:
        penalties = [TotalVariation(axes=0), TotalVariation(axes=1)]
        return solve(MODELS[PLANE], PLANE.kspace, penalties, lam=LAM * factor, tol=2e-4).solution

    smooth = run(TotalVariationRecon)
    against("TotalVariationRecon, against tv", smooth, PLANE, method="tv")
    compare("TotalVariationRecon, against the engine", smooth, PLANE, anisotropic)


def main() -> None:
    for name, peer in (("bart pics", bart), ("SigPy", sigpy)):
        heading(f"{name}: the distance from our image, and the factor on λ that gives the same misfit")
        peer()
