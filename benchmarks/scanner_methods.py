"""What scanners run: GRAPPA (Griswold and others, 2002) and POCS (Haacke and others, 1991).

Both take centred (coil, y, x) k-space, and leave its measured samples as they are.
"""

import numpy as np

from csimage.imaging.grid import to_image, to_kspace


def grappa(kspace: np.ndarray, mask: np.ndarray, reach: int, width: int, damping: float) -> np.ndarray:
    """Fill each missing row between measured ones from those within `reach`, `width` samples of each."""
    measured = mask.any(axis=1)
    shifts = range(-(width // 2), width // 2 + 1)
    neighbours = np.concatenate([np.roll(kspace, shift, axis=2) for shift in shifts]).astype(complex)
    padded, rows = np.pad(measured, reach), np.flatnonzero(measured)
    patterns: dict[tuple[int, ...], list[int]] = {}
    for row in np.setdiff1d(np.arange(rows[0], len(mask)), rows):
        patterns.setdefault(tuple(np.flatnonzero(padded[row : row + 2 * reach + 1]) - reach), []).append(row)

    def sources(targets: np.ndarray, offsets: tuple[int, ...]) -> np.ndarray:
        return np.concatenate([neighbours[:, targets + at] for at in offsets]).reshape(
            -1, targets.size * len(mask.T)
        )

    filled = kspace.copy()
    for offsets, targets in patterns.items():
        known = rows[[padded[row + reach + np.array(offsets, int)].all() for row in rows]]
        if offsets and known.size:
            examples = sources(known, offsets)
            gram = examples @ examples.conj().T
            gram += damping * np.trace(gram).real / len(gram) * np.eye(len(gram))
            weights = np.linalg.solve(gram, examples @ kspace[:, known].reshape(len(kspace), -1).conj().T)
            values = weights.conj().T @ sources(np.array(targets), offsets)
            filled[:, targets] = values.reshape(len(kspace), len(targets), -1)
    return filled


def pocs(kspace: np.ndarray, mask: np.ndarray, taper: float, iterations: int) -> np.ndarray:
    """Fill what lies beyond the mask's edge, so that each coil has the phase of its symmetric middle."""
    inside, window = [], []
    for axis, size in enumerate(mask.shape):
        used, offsets = np.flatnonzero(mask.any(axis=1 - axis)), np.arange(size) - size // 2
        inside.append(np.arange(size) >= used[0])
        window.append(np.cos(np.pi / 2 * np.clip(offsets / (size // 2 - used[0] + 1), -1, 1)) ** taper)
    phase = np.exp(1j * np.angle(to_image(kspace * np.outer(*window).astype(np.float32))))
    filled = kspace
    for _ in range(iterations):
        images = (to_image(filled) * phase.conj()).real * phase
        filled = np.where(np.outer(*inside), kspace, to_kspace(images))
    return filled
