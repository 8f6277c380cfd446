"""`auto` on random sampling, against BART and SigPy, each tuned for every case against the truth."""

import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np

import csimage as cs
from benchmarks import peers
from benchmarks.cases import RANDOM_REPORTED, Case
from benchmarks.harness import heading, report
from benchmarks.rivals import object_psnr
from benchmarks.sources import DATA


def leads(cases: Sequence[Case], rivals: Mapping[str, Callable[[cs.Scan], peers.Best]]) -> np.ndarray:
    """Print a table of PSNRs, and return `auto`'s (case, rival) lead in dB."""
    print(f"{'':<72}{''.join(f'{name:>9}' for name in ('auto', *rivals))}   the best rival's settings")
    rows = []
    for case in cases:
        scan = case.scan()
        with warnings.catch_warnings(action="ignore", category=cs.ReconstructionWarning):
            ours = object_psnr(cs.reconstruct(scan).image, scan.reference)
        theirs = [peers.tuned(rival, scan) for rival in rivals.values()]
        scores = np.array([ours, *(psnr for psnr, _ in theirs)])
        cells = "".join(f"{psnr:>9.2f}" if np.isfinite(psnr) else f"{'':>9}" for psnr in scores)
        print(f"{case.label:<72}{cells}   {max(theirs)[1]}", flush=True)
        rows.append(ours - scores[1:])
    return np.array(rows)


def main(cases: Sequence[Case] = RANDOM_REPORTED) -> None:
    heading("Random sampling: PSNR in dB inside the object")
    if not DATA.is_dir():
        print("skipped: set CSIMAGE_TEST_DATA to the folder of real scans")
        return
    over_bart, over_sigpy = leads(cases, {"BART": peers.pics, "SigPy": peers.sigpy}).T
    report("mean dB above BART", over_bart.mean(), at_least=1.5)
    report("median dB above BART", np.median(over_bart))
    report("least dB above BART", over_bart.min(), at_least=0)
    report("mean dB above SigPy", over_sigpy.mean())
