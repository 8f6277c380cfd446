"""Compose an operator of your own with ours: undo motion blur and undersampling together."""

import numpy as np

import csimage as cs
from csimage.engine import TotalVariation, solve
from csimage.operators import Operator, PartialFourier, dot_test


class MotionBlur(Operator):
    """The mean of `length` copies, each a pixel further to the right."""

    is_real = True

    def __init__(self, shape: tuple[int, int], length: int) -> None:
        super().__init__(shape, shape)
        self.shifts = range(length)

    def forward(self, x: np.ndarray) -> np.ndarray:
        return np.mean([np.roll(x, shift, axis=1) for shift in self.shifts], axis=0)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return np.mean([np.roll(y, -shift, axis=1) for shift in self.shifts], axis=0)


image = cs.data.sample("phantom")[::2, ::2]
A = PartialFourier(cs.masks.random(image.shape, acceleration=3)) @ MotionBlur(image.shape, 7)
assert dot_test(A), "the adjoint does not match the forward map"

y = A @ image
found = solve(A, y, TotalVariation(), lam=1e-3, real=True, tol=0.01)
print(f"adjoint: {cs.score(A.H @ y, image).psnr:.1f} dB")
print(f"TV:      {cs.score(found.solution, image).psnr:.1f} dB, gap {found.gap:.2g}")
