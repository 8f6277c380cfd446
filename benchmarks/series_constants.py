"""How the constants of the series priors were chosen: each is moved, and the development cases are scored.

Give changes as NAME=VALUE, such as `_SPACING=3`; with none, the main constants are moved both ways. Edit
those of `VolumePrior`, and of `stack_kernels.py`, which are compiled in, where they stand.
"""

import ast
import sys
import time
import warnings
from collections.abc import Sequence
from unittest import mock

import numpy as np

import csimage as cs
from benchmarks.rivals import object_psnr
from benchmarks.series_cases import DEVELOPMENT
from csimage.imaging.auto.series import bases, joint_prior, likeness, stacks

_OWNERS = (joint_prior, joint_prior.SeriesPrior, stacks, bases, likeness)
_TRIED = {
    "threshold_gain": (1.3, 2.1),
    "_FEEDBACK": ((0.0, 0.0), (0.5, 0.85)),
    "_FEEDBACK_RESTRAINT": (20, 120),
    "_NOISE_WEIGHT": (1, 10),
    "momentum": (0.7, 0.83),
    "_ALONE_IN_SERIES": (0.0, 0.3),
    "_ALONE_IN_VOLUME": (0.1, 0.5),
    "_SPACING": (3, 7),
    "_QUARTER_POWER": (1.0, 3.0),
    "_RELEARN_EVERY": (2, 8),
    "_NEIGHBOUR": (0.1, 0.6),
}


def _scores(scans: Sequence[cs.Scan]) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=cs.ReconstructionWarning):
        return np.array([object_psnr(cs.reconstruct(scan).image, scan.reference) for scan in scans])


def main(arguments: Sequence[str] = ()) -> None:
    changes = [(name, ast.literal_eval(text)) for name, text in (each.split("=") for each in arguments)]
    scans = [case.scan() for case in DEVELOPMENT]
    base = _scores(scans)
    for case, psnr in zip(DEVELOPMENT, base, strict=True):
        print(f"{case.label:<52}{psnr:6.2f} dB")
    for name, value in changes or [(name, value) for name, values in _TRIED.items() for value in values]:
        started = time.process_time()
        with mock.patch.object(next(owner for owner in _OWNERS if hasattr(owner, name)), name, value):
            gains = _scores(scans) - base
        cells = "".join(f"{gain:+6.2f}" for gain in gains)
        print(
            f"{f'{name}={value}':<26}{cells}  mean {gains.mean():+.2f} {time.process_time() - started:.0f} s"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
