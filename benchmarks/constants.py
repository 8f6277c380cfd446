"""Choosing a constant of `auto`: its gain in dB on each development case, for each value.

python -m benchmarks.constants csimage.imaging.auto.schedule._THRESHOLD_PER_NOISE 0.6 1.0
"""

import ast
import sys
import warnings
from unittest.mock import patch

import numpy as np

import csimage as cs
from benchmarks.cases import PROTOCOL_DEVELOPMENT, RANDOM_DEVELOPMENT
from benchmarks.rivals import object_psnr


def _psnr(scan: cs.Scan) -> float:
    with warnings.catch_warnings(action="ignore", category=cs.ReconstructionWarning):
        return object_psnr(cs.reconstruct(scan).image, scan.reference)


def main(constant: str, *values: str) -> None:
    print(f"{'':<72}{'as it is':>9}{''.join(f'{value:>9}' for value in values)}")
    rows = []
    for case in RANDOM_DEVELOPMENT + PROTOCOL_DEVELOPMENT:
        scan = case.scan()
        row = [_psnr(scan)]
        for value in values:
            with patch(constant, ast.literal_eval(value)):
                row.append(_psnr(scan) - row[0])
        print(f"{case.label:<72}{''.join(f'{cell:>9.2f}' for cell in row)}", flush=True)
        rows.append(row)
    print(f"{'mean':<72}{''.join(f'{cell:>9.2f}' for cell in np.mean(rows, axis=0))}")


if __name__ == "__main__":
    main(*sys.argv[1:])
