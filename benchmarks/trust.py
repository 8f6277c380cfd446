"""The estimated error beside the true one."""

import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.ndimage

import csimage as cs
from benchmarks import cases, off_grid, rivals, sources
from benchmarks.harness import heading, report

DEVELOPMENT = [*cases.PROTOCOL_DEVELOPMENT, *cases.RANDOM_DEVELOPMENT, *off_grid.DEVELOPMENT]
REPORTED = [*cases.PROTOCOL_REPORTED, *cases.RANDOM_REPORTED, *off_grid.REPORTED[4:]]
_SMOOTHING = 2  # pixels


def main(chosen: Sequence[Any] = REPORTED) -> None:
    heading(
        "Estimated error: its size over the true one's, their correlation, and its cost in reconstructions"
    )
    if not sources.DATA.is_dir():
        print("skipped: set CSIMAGE_TEST_DATA to the folder of real scans")
        return
    warnings.simplefilter("ignore", cs.ReconstructionWarning)
    print(f"{'':<64}{'whole image':>14}{'in the object':>16}")
    rows = []
    for case in chosen:
        scan, start = case.scan(), time.process_time()
        result = cs.reconstruct(scan)
        solved = time.process_time()
        estimate = cs.estimate_error(scan, result).map
        cost = (time.process_time() - solved) / (solved - start)
        true = abs(abs(result.image) - abs(scan.reference))
        smoothed = np.array([scipy.ndimage.gaussian_filter(each, _SMOOTHING) for each in (estimate, true)])
        row = []
        for where in (np.ones(true.shape, bool), rivals.object_of(scan.reference)):
            ratio = np.linalg.norm(estimate[where]) / np.linalg.norm(true[where])
            row += [ratio, np.corrcoef(smoothed[:, where])[0, 1]]
        rows.append([*row, cost])
        print(f"{case.label:<64}" + "".join(f"{value:>7.2f}" for value in rows[-1]), flush=True)
    table = np.array(rows)
    protocols = [case in cases.PROTOCOL_REPORTED + cases.PROTOCOL_DEVELOPMENT for case in chosen]
    for group, part in {"all cases": table, "scanner protocols": table[protocols]}.items():
        for where, (ratios, correlations) in {"whole image": part.T[:2], "object": part.T[2:4]}.items():
            within = np.mean(abs(np.log2(ratios)) <= 1)
            report(f"{group}, {where}: share within a factor of 2", within, at_least=0.85)
            report(f"{group}, {where}: median correlation", np.median(correlations), at_least=0.6)
    report("median cost in reconstructions", np.median(table[:, 4]), at_most=5)
