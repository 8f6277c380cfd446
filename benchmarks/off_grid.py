"""`auto` on spokes and spirals: its image against tuned BART's, and how it scales."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.ndimage

import csimage as cs
from benchmarks import rivals, sources
from benchmarks.harness import heading, report, run_python
from benchmarks.rivals import BartFolder
from csimage.imaging.acquisition.base import Acquisition
from csimage.imaging.sampling import Sampling


@dataclass(frozen=True)
class Case:
    """An image or a Cartesian scan measured along a trajectory, or a real scan with readouts left out."""

    name: str
    source: Callable[[], np.ndarray | cs.Scan]
    kind: str
    readouts: int
    noise: float = 0.0
    coils: int = 1

    @property
    def label(self) -> str:
        parts = [self.name, f"{self.readouts} {'arms' if self.kind == 'spiral' else 'spokes'}"]
        return ", ".join(
            parts + [f"{self.coils} coils"] * (self.coils > 1) + [f"noise {self.noise:g}"] * (self.noise > 0)
        )

    def scan(self) -> cs.Scan:
        source = self.source()
        if not isinstance(source, cs.Scan):
            source = cs.Scan.from_image(sources.with_phase(source, self.readouts))
        if source.trajectory is None:
            trajectory = cs.trajectories.make(self.kind, source.mask.shape, self.readouts)
            return cs.simulate(source, trajectory=trajectory, noise=self.noise, coils=self.coils)
        return cs.simulate(source, Sampling(readouts=self.readouts).kept_readouts(source))


def _with_reference(scan: cs.Scan, weights: np.ndarray, size: int) -> cs.Scan:
    """The middle of a real scan's k-space. Its reference is all its readouts, gridded with `weights`."""
    assert scan.trajectory is not None
    inside = (np.linalg.norm(scan.trajectory, axis=-1) < size / 2 + 0.01).all(axis=0)
    whole = cs.Scan.from_samples(scan.by_coil[..., inside], scan.trajectory[:, inside], (size, size))
    transform = whole.acquisition.transform(whole.coils)
    images = transform.H @ (whole.kspace * weights[:, inside])
    plain = np.linalg.norm(whole.acquisition.least_squares(whole.kspace), axis=0)
    gridded = np.linalg.norm(images, axis=0)
    parts = scipy.ndimage.label(rivals.object_of(gridded))[0]
    where = parts == parts[size // 2, size // 2]  # gridding leaves ghosts in the corners, which are no truth
    return replace(whole, reference=gridded * where * (plain[where].sum() / gridded[where].sum()))


def real_spokes() -> cs.Scan:
    scan = cs.load(sources.DATA / "pulseq-radial" / "radial.dat", slice=0)
    return _with_reference(scan, np.maximum(np.linalg.norm(scan.trajectory, axis=-1), 0.2), 160)


def real_spiral() -> cs.Scan:
    folder = sources.DATA / "spiral-phantom"
    scan = cs.load(folder / "acrph_noncart_ksp.mat", trajectory=folder / "ktraj_noncart.npy", fov=0.384)
    return _with_reference(scan, np.load(folder / "ktraj_noncart_dcf.npy").real.reshape(-1, 54).T, 128)


_brain = partial(sources.sample, "brain", 2)

DEVELOPMENT = [
    Case("sample brain 128", _brain, "golden", 34, 0.003),
    Case("sample brain 128", _brain, "golden", 21, 0.005, 8),
    Case("sample brain 128", _brain, "spiral", 12, 0.03, 4),
    Case("sample brain 256", partial(sources.sample, "brain"), "radial", 55, 0.02),
    Case("camera 128", partial(sources.photograph, "camera", 128), "spiral", 16, 0.005),
    Case("camera 128", partial(sources.photograph, "camera", 128), "golden", 55, 0.002, 6),
    Case("axial head, halved", partial(sources.axial_head, 12, 2), "spiral", 8, 0.005, 8),
    Case("real head 128", partial(sources.sagittal_head, 128), "radial", 48),
    Case("real 16-coil head", sources.sixteen_coils, "golden", 21),
    Case("real 8-coil head", partial(sources.sixteen_coils, 128, slice(None, None, 2)), "spiral", 10),
]

REPORTED = [
    Case("real radial bottle", real_spokes, "radial", 16),
    Case("real radial bottle", real_spokes, "radial", 32),
    Case("real spiral phantom", real_spiral, "spiral", 18),
    Case("real spiral phantom", real_spiral, "spiral", 27),
    Case("real chest", partial(sources.chest, 0), "golden", 55),
    Case("real chest", partial(sources.chest, 0), "spiral", 10, 0.005, 6),
    Case("shoulder 128", partial(sources.shoulder, 128), "golden", 21, 0.005, 8),
    Case("shoulder 192", partial(sources.shoulder, 192), "spiral", 16, 0.005),
    Case("spine", partial(sources.spine, 26), "radial", 40, 0.02),
    Case("astronaut 128", partial(sources.photograph, "astronaut", 128), "golden", 34, 0.03, 4),
]


def write_for_bart(bart: BartFolder, scan: cs.Scan, acquisition: Acquisition) -> None:
    """The samples, the corrected trajectory, the root of our density weights, and the gridded centre."""
    bart.write("k", scan.by_coil, "czy")
    bart.write_trajectory("t", acquisition.trajectory)
    bart.write("weights", np.sqrt(acquisition.density_weights).reshape(scan.by_coil.shape[1:]), "zy")
    bart.write("centre", acquisition.calibration(scan.by_coil)[0], "cyx")
    bart.write("maps", np.ones((1, *scan.mask.shape)), "cyx")


def tuned_bart(scan: cs.Scan) -> dict:
    """The best of wavelets and TV over the weight, then over the calibration, with samples back if better."""
    acquisition = scan.acquisition.corrected(scan.by_coil)[0]
    transform = acquisition.transform(scan.coils)

    def score(prior: str, weight: float) -> float:
        bart.run(f"pics -S -e -i 100 -R {prior}:3:0:{weight:g} -t t -p weights k maps x")
        images = np.einsum("mcyx,myx->cyx", bart.read("maps", "mcyx"), bart.read("x", "myx"))
        predicted = transform @ images
        scale = np.vdot(predicted, scan.by_coil) / (np.vdot(predicted, predicted) or 1)
        misfit = acquisition.adjoint((scan.by_coil - scale * predicted).astype(np.complex64))
        combined = (np.linalg.norm(scale * images + share * misfit, axis=0) for share in (0, 0.5, 1))
        return max(rivals.object_psnr(image, scan.reference, rescale=True) for image in combined)

    with rivals.bart_folder() as bart:
        write_for_bart(bart, scan, acquisition)
        if scan.coils > 1:
            bart.run("ecalib -m 1 centre maps")
        tried = {prior: rivals.climb(partial(score, prior), 2e-3) for prior in "WT"}
        prior = max(tried, key=tried.__getitem__)
        psnr, weight = tried[prior]
        found = {"": psnr}
        for flags in ("-m 1 -c 0", "-m 1 -r 12 -k 4", "-m 2") if scan.coils > 1 else ():
            bart.run(f"ecalib {flags} centre maps")
            found[flags] = score(prior, weight)
    flags = max(found, key=found.__getitem__)
    return {"psnr": found[flags], "settings": f"{prior} {weight:.2g} {flags}".strip()}


def quality(cases: Sequence[Case] = REPORTED) -> None:
    heading("Off the grid: PSNR inside the object, in dB")
    print(f"{'':<56}{'auto':>7}{'BART':>7}   BART's best settings")
    leads = []
    for case in cases:
        scan = case.scan()
        ours = rivals.object_psnr(cs.reconstruct(scan).image, scan.reference)
        bart = rivals.remembered("off-grid", [scan.kspace, scan.reference], partial(tuned_bart, scan))
        leads.append(ours - bart["psnr"])
        print(f"{case.label:<56}{ours:>7.2f}{bart['psnr']:>7.2f}   {bart['settings']}", flush=True)
    report("mean dB above BART", float(np.mean(leads)), at_least=1.5)
    report("least dB above BART", min(leads), at_least=0)


_MEASURED_RUN = """
import json, sys, time
import csimage as cs
def run(image, coils, spokes):
    scan = cs.simulate(image, trajectory=cs.trajectories.radial(image.shape, spokes), coils=coils, noise=0.01)
    start = time.perf_counter()
    cs.reconstruct(scan)
    return time.perf_counter() - start
brain = cs.data.sample("brain").astype("float32")
run(brain[::4, ::4], 4, 21)
seconds = run(brain, *json.loads(sys.argv[1]))
print(seconds, 1024 * int(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]))
"""


def _in_own_process(coils: int, spokes: int) -> np.ndarray:
    """Seconds, and the whole process's peak bytes."""
    return np.array(run_python("-c", _MEASURED_RUN, json.dumps([coils, spokes])).split(), float)


def scaling() -> None:
    heading("Off the grid: time and memory")
    few, many = _in_own_process(32, 40), _in_own_process(32, 400)
    report("GB for 32 coils, 400 spokes of 512", many[1] / 1e9, at_most=1.5)
    report("400 spokes / 40: time", many[0] / few[0], at_most=10)
    report("400 spokes / 40: memory", many[1] / few[1], at_most=10)


def main() -> None:
    scaling()
    if sources.DATA.is_dir():
        quality()
    else:
        print("image quality skipped: set CSIMAGE_TEST_DATA to the folder of real scans")
