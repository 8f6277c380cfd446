"""A signal from its samples: regular ones if it is band-limited, a few random ones if it has few tones."""

from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.operators import Operator
from csimage.sparse.convex import basis_pursuit
from csimage.sparse.greedy import omp
from csimage.sparse.scaling import norm
from csimage.sparse.system import EXACT, Recovery, vector


def dirichlet_interpolate(samples: Any, times: Any, highest: int | None = None) -> np.ndarray:
    """A signal of period 1, with no frequency above f, from N ≥ 2f + 1 `samples` at j / N.

    Returns its values at `times`, each a sum of the samples weighted by the Dirichlet kernel. It passes
    through every sample, unless f is given as `highest`: then spare samples average out noise, by least
    squares.
    """
    values, instants = vector("samples", samples), vector("times", times)
    count = len(values)
    if np.ndim(samples) != 1:
        raise InputError(f"samples has shape {np.shape(samples)}: give one row of values")
    terms = count if highest is None else 2 * checks.whole_number("highest", highest) + 1
    if terms > count:
        raise InputError(f"frequencies up to {highest} take {terms} samples, not {count}: lower highest")
    if np.iscomplexobj(instants):
        raise InputError("times must be real: give them as fractions of the period")
    pieces = []
    for block in np.array_split(instants, 1 + instants.size * count // (1 << 20)):
        offsets = (block[:, None] - np.arange(count) / count + 0.5) % 1 - 0.5
        kernel = terms / count * np.sinc(terms * offsets) / np.sinc(offsets)
        if terms % 2 == 0:  # frequencies N/2 and −N/2 look alike, and get half each
            kernel *= np.cos(np.pi * offsets)
        pieces.append(kernel @ values)
    return np.concatenate(pieces).reshape(np.shape(times))


class _SamplesOfSpectrum(Operator):
    """From a unitary DFT to the signal's values at some times."""

    is_partial_isometry = True

    def __init__(self, times: np.ndarray, n: int) -> None:
        super().__init__(n, len(times))
        self.times = times

    def forward(self, x: np.ndarray) -> np.ndarray:
        return np.fft.ifft(x, norm="ortho")[self.times]

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        signal = np.zeros(self.input_shape, np.result_type(y, np.complex64))
        signal[self.times] = y
        return np.fft.fft(signal, norm="ortho")


def recover_signal(
    times: Any, values: Any, n: int, sparsity: int | None = None, *, epsilon: float = 0.0
) -> Recovery:
    """All n samples of a signal that has few non-zero DFT coefficients, from its `values` at some `times`.

    It finds the spectrum of least ℓ1 norm within `epsilon` of the values; or, given a `sparsity` (two for
    each real sinusoid), a spectrum of that many coefficients by matching pursuit. Real values give a real
    signal. For tones that do not complete whole cycles in n samples, use `fill_gaps`.
    """
    n = checks.whole_number("n", n, 1)
    indices = np.asarray(times)
    if indices.ndim != 1 or indices.dtype.kind not in "iu" or not ((indices >= 0) & (indices < n)).all():
        raise InputError(f"times must be a row of whole numbers from 0 to {n - 1}: give the samples' indices")
    if len(np.unique(indices)) < len(indices):
        raise InputError("a time is listed twice: average its values first")
    measured = vector("values", values)
    if measured.shape != indices.shape:
        raise InputError(f"there are {len(indices)} times and {len(measured)} values: give one value a time")
    A = _SamplesOfSpectrum(indices, n)
    found: Any
    if sparsity is None:
        found = basis_pursuit(A, measured, epsilon)
    else:
        found = omp(A, measured, sparsity, epsilon=epsilon or None)
    signal: np.ndarray = np.fft.ifft(found.solution, norm="ortho")
    signal = signal if np.iscomplexobj(measured) else signal.real
    return Recovery(signal, norm(signal[indices] - measured), found.converged)


def exact_tones(
    times: np.ndarray, values: np.ndarray, n: int, count: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """Frequencies and unitary-DFT coefficients of up to `count` tones that match the samples, or None.

    This is subspace pursuit: it changes many tones a step and stores no columns, so `count` may be large.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    A = _SamplesOfSpectrum(times, n)

    def spread(support: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(n, complex)
        spectrum[support] = coefficients
        return spectrum

    def fit(support: np.ndarray) -> np.ndarray:
        def normal(coefficients: np.ndarray) -> np.ndarray:
            return A.adjoint(A.forward(spread(support, coefficients)))[support]

        gram = LinearOperator((len(support),) * 2, normal, dtype=complex)
        return cg(gram, A.adjoint(values)[support], rtol=1e-13, maxiter=60)[0]

    support, coefficients, residual = np.zeros(0, np.int64), np.zeros(0, complex), values
    for _ in range(30):
        if np.linalg.norm(residual) <= EXACT * np.linalg.norm(values):
            break
        merged = np.union1d(support, np.argsort(-np.abs(A.adjoint(residual)))[:count])
        trial = merged[np.argsort(-np.abs(fit(merged)))[:count]]
        fitted = fit(trial)
        left = values - A.forward(spread(trial, fitted))
        if np.linalg.norm(left) >= (1 - 1e-9) * np.linalg.norm(residual):
            break
        support, coefficients, residual = trial, fitted, left
    if np.linalg.norm(residual) > EXACT * np.linalg.norm(values):
        return None
    present = np.abs(coefficients) > EXACT * np.abs(coefficients).max(initial=0)
    return support[present], coefficients[present]
