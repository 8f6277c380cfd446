"""PCA suits data near one subspace; compressed sensing suits data on any of many small ones."""

import numpy as np

from csimage import reduction, sparse
from csimage.figures import charts
from csimage.figures.lab import Findings, Progress, trial_seed

_LENGTH, _FREEDOM, _TRAINING = 100, 5, 1000
_SIZES = (2, 5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 100)
_CAPTIONS = {
    "subspace": f"Every vector lies in one {_FREEDOM}-dimensional subspace",
    "sparse": f"Every vector has {_FREEDOM} non-zeros, anywhere",
}


def experiment(seed: int, progress: Progress, trials: int = 12) -> Findings:
    count = _TRAINING + trials
    weights = np.random.default_rng(seed).standard_normal((count, _FREEDOM))
    data = {
        "subspace": weights @ sparse.gaussian(_FREEDOM, _LENGTH, seed),
        "sparse": np.array(
            [sparse.sparse_vector(_LENGTH, _FREEDOM, trial_seed(seed, row)) for row in range(count)]
        ),
    }
    title = f"PCA against compressed sensing, on vectors of {_LENGTH} entries"
    figure, (row,) = charts.chart(title, 1, 2, (10, 4.4), sharey=True)
    errors, lines = {}, []
    for number, (axes, (name, vectors)) in enumerate(zip(row, data.items(), strict=True)):
        pairs: list[list[float]] = []
        for size in _SIZES:
            progress(number * len(_SIZES) + len(pairs), len(data) * len(_SIZES))
            pairs.append(
                _errors(vectors[:_TRAINING], vectors[_TRAINING:], size, trial_seed(seed, number, size))
            )
        by_pca, by_sensing = np.transpose(pairs)
        errors[name] = {"pca": by_pca, "compressed_sensing": by_sensing}
        axes.plot(
            _SIZES, by_pca, "o-", color=charts.BLUE, label=f"PCA, learnt from {_TRAINING:,} other vectors"
        )
        axes.plot(_SIZES, by_sensing, "s-", color=charts.RED, label="Gaussian measurements and basis pursuit")
        axes.set_xlabel("numbers kept for each vector")
        charts.caption(axes, _CAPTIONS[name])
        needs = [_SIZES[int(np.argmax(curve < 0.01))] for curve in (by_pca, by_sensing)]
        lines.append(
            f"{_CAPTIONS[name]}: for 1 % error PCA needs {needs[0]} numbers, compressed sensing {needs[1]}."
        )
    row[0].set_ylabel(f"relative error on {trials} new vector(s)")
    charts.legend(figure, *row[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return Findings(figure, lines, {"numbers_kept": _SIZES, "relative_error": errors})


def _errors(training: np.ndarray, tests: np.ndarray, size: int, seed: int) -> list[float]:
    pca, A = reduction.PCA(size).fit(training), sparse.gaussian(size, _LENGTH, seed)
    estimates = (
        pca.inverse_transform(pca.transform(tests)),
        [sparse.basis_pursuit(A, A @ x).solution for x in tests],
    )
    return [float(np.linalg.norm(estimate - tests) / np.linalg.norm(tests)) for estimate in estimates]
