"""The leading eigenvectors of a Hermitian matrix at every pixel, for a strip of LANES columns at a time.

A complex vector is LANES real parts followed by LANES imaginary parts: `_PAIR` floats.
"""

import numpy as np

from csimage.jit import kernel, subroutine
from csimage.simd import LANES, load, splat, sqrt, store

SETS = 2
_PAIR = 2 * LANES


@subroutine
def _get(array: np.ndarray, index: int) -> tuple[np.ndarray, np.ndarray]:
    return load(array, index * _PAIR, LANES), load(array, index * _PAIR + LANES, LANES)


@subroutine
def _put(array: np.ndarray, index: int, real: np.ndarray, imaginary: np.ndarray) -> None:
    store(array, index * _PAIR, LANES, real)
    store(array, index * _PAIR + LANES, LANES, imaginary)


@kernel
def track_eigenvectors(
    taps: np.ndarray, waves: np.ndarray, matrix: np.ndarray, current: np.ndarray,
    vectors: np.ndarray, values: np.ndarray, coils: int, first_rounds: int, rounds: int,
) -> None:  # fmt: skip
    """Go down the strip with orthogonal iteration, starting each row from the one above.

    The matrix of a row is Σₜ taps[c, d, t]·waves[row, t]. `current` holds SETS start vectors and room for
    one more. Writes vectors[row, set, coil] and values[row, set].
    """
    count, zero = taps.size // (_PAIR * coils * coils), splat(taps, 0.0)
    for row in range(waves.size // (2 * count)):
        for c in range(coils):
            for d in range(c + 1):
                real = imaginary = zero
                for t in range(count):
                    a, b = _get(taps, (c * coils + d) * count + t)
                    cosine, sine = waves[2 * (row * count + t)], waves[2 * (row * count + t) + 1]
                    real, imaginary = real + (a * cosine - b * sine), imaginary + (a * sine + b * cosine)
                _put(matrix, d * coils + c, real, zero - imaginary)
                _put(matrix, c * coils + d, real, imaginary)
        for _ in range(rounds if row else first_rounds):
            for layer in range(SETS):
                along_real = along_imaginary = power = zero
                for c in range(coils):
                    real = imaginary = zero
                    for d in range(coils):
                        a, b = _get(matrix, c * coils + d)
                        p, q = _get(current, layer * coils + d)
                        real, imaginary = real + (a * p - b * q), imaginary + (a * q + b * p)
                    _put(current, SETS * coils + c, real, imaginary)
                    if layer:
                        p, q = _get(current, c)
                        along_real += p * real + q * imaginary
                        along_imaginary += p * imaginary - q * real
                for c in range(coils):
                    real, imaginary = _get(current, SETS * coils + c)
                    p, q = _get(current, c)
                    # The small offset keeps a vector from dying out where its eigenvalue passes through 0.
                    real = real - (along_real * p - along_imaginary * q) + 1e-7
                    imaginary = imaginary - (along_real * q + along_imaginary * p)
                    _put(current, SETS * coils + c, real, imaginary)
                    power += real * real + imaginary * imaginary
                size = sqrt(power)
                store(values, (row * SETS + layer) * LANES, LANES, size)
                inverse = 1.0 / (size + 1e-20)
                for c in range(coils):
                    real, imaginary = _get(current, SETS * coils + c)
                    _put(current, layer * coils + c, real * inverse, imaginary * inverse)
                    _put(vectors, (row * SETS + layer) * coils + c, real * inverse, imaginary * inverse)
