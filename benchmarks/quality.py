"""`auto` against BART and SigPy, each tuned for every case against the truth."""

from collections.abc import Sequence

import numpy as np

import csimage as cs
from benchmarks import peers
from benchmarks.cases import DATA, REPORTED, Case
from benchmarks.harness import heading, report


def main(cases: Sequence[Case] = REPORTED) -> None:
    heading("Image quality: PSNR in dB / SSIM")
    if not DATA.is_dir():
        print("skipped: set CSIMAGE_TEST_DATA to the folder of real scans")
        return
    print(f"{'':<54}{'auto':>14}{'BART':>14}{'SigPy':>14}   BART's best settings")
    rows = []
    for case in cases:
        scan = case.scan()
        ours = cs.score(cs.reconstruct(scan).image, scan.reference)
        bart, sigpy = (peers.tuned(peer, scan) for peer in (peers.bart_candidates, peers.sigpy_candidates))
        rows.append([(ours.psnr, ours.ssim), *((peer["psnr"], peer["ssim"]) for peer in (bart, sigpy))])
        cells = "".join(f"{psnr:>8.2f} {ssim:.3f}" for psnr, ssim in rows[-1])
        print(f"{case.label:<54}{cells}   {bart['settings']}", flush=True)
    scores = np.array(rows)
    over_bart, over_sigpy = scores[:, 0] - scores[:, 1], scores[:, 0] - scores[:, 2]
    report("mean dB above BART", over_bart[:, 0].mean(), at_least=1.5)
    report("median dB above BART", np.median(over_bart[:, 0]))
    report("least dB above BART", over_bart[:, 0].min(), at_least=0)
    report("mean SSIM above BART", over_bart[:, 1].mean(), at_least=0)
    report("mean dB above SigPy", over_sigpy[:, 0].mean())
