"""`auto` on sampling as scanners do it, against the best of GRAPPA, POCS and BART for every case."""

from collections.abc import Sequence

import numpy as np

from benchmarks import peers
from benchmarks.cases import PROTOCOL_REPORTED, Case
from benchmarks.harness import heading, report
from benchmarks.quality import leads
from benchmarks.sources import DATA

RIVALS = {"scanner": peers.grappa_and_pocs, "pics": peers.pics, "nlinv": peers.nlinv}


def main(cases: Sequence[Case] = PROTOCOL_REPORTED) -> None:
    heading("As scanners sample: PSNR in dB inside the object")
    if not DATA.is_dir():
        print("skipped: set CSIMAGE_TEST_DATA to the folder of real scans")
        return
    over_best = leads(cases, RIVALS).min(axis=1)
    report("mean dB above the best rival", over_best.mean(), at_least=2)
    report("median dB above the best rival", np.median(over_best))
    report("least dB above the best rival", over_best.min(), at_least=-0.3)
