"""Bases through the frames: one for each tile of the plane, learnt from the image."""

from dataclasses import dataclass

import numpy as np

from csimage.imaging.auto.patch_kernels import SIZE
from csimage.threads import parallel_map

_TILE = 8  # pixels from one basis to the next: closer follows small structures, and costs more
_NEIGHBOUR = 0.3  # the weight of the next tile's covariance: more is steadier, and less local
_LEVELLING = 0.17  # the power of its energy that divides a time curve, so that bright ones do not rule


@dataclass(frozen=True, eq=False)
class Bases:
    """Unitary (row, column, frame, component) matrices, for the patches at `rows` × `columns`."""

    matrices: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    def nearest(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The flat index of the basis for each corner."""
        row, column = (
            np.searchsorted((known[1:] + known[:-1]) / 2, at)
            for known, at in ((self.rows, y), (self.columns, x))
        )
        return row * len(self.columns) + column


def patch_starts(shape: tuple[int, ...], spacing: int, offset: np.ndarray) -> list[np.ndarray]:
    """The rows and columns of a grid of patches that covers `shape`, moved by shares of its spacing."""
    return [
        np.unique(np.clip(np.arange(int(share * spacing) - spacing, size, spacing), 0, size - SIZE))
        for share, size in zip(offset, shape, strict=True)
    ]


def _cosines(count: int) -> np.ndarray:
    rows = np.cos(np.pi * np.outer(np.arange(count), np.arange(count) + 0.5) / count)
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)


def cosine_bases(frames: int) -> Bases:
    """The same cosines everywhere, for a stack too short to learn from."""
    return Bases(np.ascontiguousarray(_cosines(frames).T, np.complex64)[None, None], np.zeros(1), np.zeros(1))


def learnt_bases(frames: np.ndarray, threshold: float, offset: np.ndarray) -> Bases:
    """The principal components of the time curves about each tile of (frame, y, x) images."""
    rows, columns = patch_starts(frames.shape[1:], _TILE, offset)
    patches = np.lib.stride_tricks.sliding_window_view(frames, (SIZE, SIZE), (1, 2)).transpose(1, 2, 3, 4, 0)
    plane_cosines = np.kron(_cosines(SIZE), _cosines(SIZE)) / np.float32(threshold)

    def gather(row: int) -> tuple[np.ndarray, np.ndarray]:
        pixels = np.ascontiguousarray(patches[row, columns]).reshape(len(columns), SIZE**2, -1)
        curves = plane_cosines @ pixels.view(np.float32)
        curves *= ((1 + np.einsum("...t,...t->...", curves, curves) / len(frames)) ** -_LEVELLING)[..., None]
        curves = curves.view(np.complex64)
        return curves, curves.swapaxes(1, 2) @ curves.conj()

    curves, by_row = zip(*parallel_map(gather, rows), strict=True)
    covariances = np.array(by_row)
    for along in (covariances, covariances.swapaxes(0, 1)):
        shared = _NEIGHBOUR * along
        along[1:] += shared[:-1]
        along[:-1] += shared[1:]

    def components(row: int) -> np.ndarray:
        vectors = np.linalg.eigh(covariances[row])[1]
        # Each is turned so that its coefficients are as nearly real as can be.
        squares = np.square(curves[row] @ vectors.conj()).sum(axis=1, keepdims=True)
        return vectors * np.exp(0.5j * np.angle(squares))

    return Bases(np.array(parallel_map(components, range(len(rows))), np.complex64), rows, columns)
