"""The sparse-recovery toolbox: its phase transition, and its speed beside SciPy, HiGHS and scikit-learn."""

import numpy as np
import scipy.fft
from scipy.optimize import linprog

from benchmarks.harness import best_times, heading, report
from csimage import sparse
from csimage.figures.lab.error_bound import error_and_bound
from csimage.figures.lab.phase_transition import success_rate


def main() -> None:
    transition()
    noise()
    error_bound()
    fourier_sampling()
    against_highs()
    against_scikit_learn()


def transition(n: int = 400, trials: int = 20) -> None:
    heading(f"Basis pursuit's 50 % point at n = {n}: distance in s/m from Donoho and Tanner's")
    for share, published in ((0.3, 0.291), (0.5, 0.386), (0.7, 0.499)):
        m = round(share * n)
        sparsities = np.rint(m * (published + np.linspace(-0.12, 0.12, 9))).astype(int)
        rates = [success_rate(n, m, int(sparsity), trials, seed=0) for sparsity in sparsities]
        # The area under a curve that falls from 1 to 0 says where it falls.
        measured = (sparsities[0] + np.trapezoid(rates, sparsities)) / m
        detail = f"{measured:.3f} against {published}; success falls from {rates[0]:.0%} to {rates[-1]:.0%}"
        report(f"m/n = {share}", abs(measured - published), at_most=0.04, detail=detail)


def noise() -> None:
    heading("Basis pursuit's error against the noise, 200×400 with 20 non-zeros")
    A, x = sparse.gaussian(200, 400), sparse.sparse_vector(400, 20)
    direction = np.random.default_rng(0).standard_normal(200)
    direction /= np.linalg.norm(direction)
    levels = np.geomspace(1e-4, 1e-1, 7)
    errors = [np.linalg.norm(sparse.basis_pursuit(A, A @ x + e * direction, e).solution - x) for e in levels]
    power = np.polyfit(np.log(levels), np.log(errors), 1)[0]
    detail = f"error / noise from {min(errors / levels):.2f} to {max(errors / levels):.2f}"
    report("power of the noise that the error grows with (1 is linear)", power, detail=detail)


def error_bound(trials: int = 1000) -> None:
    heading(f"recovery_error_bound over the true error, in {trials:,} trials")
    ratios = []
    for seed in range(trials):
        random = np.random.default_rng(seed)
        m, sparsity = int(random.integers(16, 33)), int(random.integers(1, 4))
        A = [
            sparse.gaussian(m, 40, seed),
            sparse.rademacher(m, 40, seed),
            sparse.random_dft(m, 41, seed),
            sparse.kerdock(16, m + 8),
            sparse.gaussian(m, 40, seed) * np.geomspace(1, 1e-3, m)[:, None] * random.uniform(0.5, 2, 40),
        ][seed % 5]
        epsilon, tail = 10 ** random.uniform(-4, -1, 2) * [(1, 0), (0, 1), (1, 1)][seed % 3]
        error, bound = error_and_bound(A, sparsity, epsilon, tail, seed)
        ratios.append(bound / error)
    finite = np.array(ratios)[np.isfinite(ratios)]
    detail = f"finite in {len(finite)}; least ratio {finite.min():.2f}, median {np.median(finite):.0f}"
    report(
        "trials in which the error passes the bound", np.count_nonzero(finite < 1), at_most=0, detail=detail
    )


def fourier_sampling(n: int = 2**22, count: int = 50, runs: int = 20) -> None:
    heading(f"sparse_fft: {count} tones, 10 of them in adjacent pairs, in {n:,} samples")
    random = np.random.default_rng(0)
    apart = 2 * random.choice(n // 2, count - 5, replace=False)
    frequencies = np.sort(np.concatenate([apart, apart[:5] + 1]))
    spectrum = np.zeros(n, complex)
    spectrum[frequencies] = random.uniform(0.5, 1.5, count) * np.exp(2j * np.pi * random.random(count))
    clean = scipy.fft.ifft(spectrum, norm="ortho")
    hiss = random.standard_normal(2 * n).view(complex)
    noisy = clean + hiss * np.linalg.norm(clean) / np.linalg.norm(hiss) * 10 ** (-30 / 20)
    for name, signal in (("no noise", clean), ("30 dB SNR", noisy)):
        found, reads = zip(*(_search(signal, frequencies, seed) for seed in range(runs)), strict=True)
        report(f"{name}: tones found, in the worst of {runs} runs", min(found), at_least=count)
        report(f"{name}: % of the samples read, in the worst run", 100 * max(reads) / n, at_most=2)
        times = best_times(
            {
                "ours": lambda signal=signal: sparse.sparse_fft(signal.__getitem__, n, sparsity=count),
                "theirs": lambda signal=signal: scipy.fft.fft(signal),
            }
        )
        _speed_up(f"{name}: times as fast as scipy.fft", times, 5)


def _search(signal: np.ndarray, frequencies: np.ndarray, seed: int) -> tuple[int, int]:
    """How many of the frequencies one run finds, and how many samples it asks for."""
    reads = []

    def sample(indices: np.ndarray) -> np.ndarray:
        reads.append(indices.size)
        return signal[indices]

    found, _ = sparse.sparse_fft(sample, len(signal), sparsity=len(frequencies), seed=seed)
    return int(np.isin(frequencies, found).sum()), sum(reads)


def against_highs() -> None:
    heading("Basis pursuit, 500×2000 with 100 non-zeros")
    A, x = sparse.gaussian(500, 2000), sparse.sparse_vector(2000, 100)
    y, split, errors = A @ x, np.hstack([A, -A]), {}

    def ours() -> None:
        errors["ours"] = np.abs(sparse.basis_pursuit(A, y).solution - x).max()

    def highs(method: str) -> None:
        positive, negative = linprog(np.ones(4000), A_eq=split, b_eq=y, method=method).x.reshape(2, -1)
        errors[method] = np.abs(positive - negative - x).max()

    times = best_times({"ours": ours, "ds": lambda: highs("highs-ds"), "ipm": lambda: highs("highs-ipm")}, 1)
    times["theirs"] = min(times["ds"], times["ipm"])
    _speed_up("times as fast as the quicker of HiGHS's two methods", times, 5)
    report("largest error", errors.pop("ours"), detail=f"HiGHS: {min(errors.values()):.1g}")


def against_scikit_learn() -> None:
    from sklearn.linear_model import orthogonal_mp

    heading("Orthogonal matching pursuit")
    for m, n, sparsity in ((100, 400, 10), (500, 2000, 50), (1000, 4000, 200)):
        A = sparse.gaussian(m, n)
        A /= np.linalg.norm(A, axis=0)
        y = A @ sparse.sparse_vector(n, sparsity)
        times = best_times(
            {
                "ours": lambda A=A, y=y, s=sparsity: sparse.omp(A, y, sparsity=s),
                "theirs": lambda A=A, y=y, s=sparsity: orthogonal_mp(A, y, n_nonzero_coefs=s),
            },
            15,
        )
        _speed_up(f"{m}×{n}, {sparsity} non-zeros: times as fast as scikit-learn", times, 1)


def _speed_up(what: str, times: dict[str, float], target: float) -> None:
    detail = f"{1e3 * times['ours']:,.1f} ms against {1e3 * times['theirs']:,.1f} ms"
    report(what, times["theirs"] / times["ours"], at_least=target, detail=detail)


if __name__ == "__main__":
    main()
