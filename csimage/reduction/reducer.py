"""What the reducers share: checked input, and the habits that scikit-learn expects of a transformer."""

import inspect
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from csimage import checks
from csimage.errors import InputError


def rows(values: Any, name: str = "X") -> np.ndarray:
    """A finite (samples, features) array in double precision."""
    array = checks.numeric_array(name, values)
    if array.ndim != 2:
        raise InputError(
            f"{name} must have one row a sample and one column a feature, not shape {array.shape}: "
            "reshape it to two dimensions"
        )
    return checks.finite(name, array).astype(np.promote_types(array.dtype, np.float64), copy=False)


def squared_lengths(points: np.ndarray) -> np.ndarray:
    """‖·‖² along the last axis."""
    return np.vecdot(points, points).real


def squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """From every row of `first` to every row of `second`, by one matrix product."""
    middle = second.mean(axis=0)  # a large common offset would cancel catastrophically
    first, second = first - middle, second - middle
    squares = squared_lengths(first)[:, None] + squared_lengths(second) - 2 * (first @ second.conj().T).real
    return np.maximum(squares, 0)


def largest_entry_positive(vectors: np.ndarray) -> np.ndarray:
    """Rows with their free sign or phase fixed, so that results do not depend on the LAPACK in use."""
    largest = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=1)[:, None], axis=1)
    return vectors * np.sign(largest).conj()


class Reducer(ABC):
    """Maps rows of `n_features_in_` numbers to rows of `n_components_`."""

    n_features_in_: int
    n_components_: int

    @abstractmethod
    def _fit(self, points: np.ndarray) -> None: ...

    @abstractmethod
    def _transform(self, points: np.ndarray) -> np.ndarray: ...

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the map from X, (samples, features). `y` is ignored; pipelines pass it."""
        points = rows(X)
        self._fit(points)
        self.n_features_in_ = points.shape[1]
        return self

    def transform(self, X: Any) -> np.ndarray:
        """The rows of X, reduced."""
        self._require_fit()
        points = rows(X)
        if points.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {points.shape[1]} columns but the fit had {self.n_features_in_}: "
                "give the same features"
            )
        return self._transform(points)

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """`fit`, then `transform` of the same rows."""
        return self.fit(X).transform(X)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """Change constructor arguments; they take effect at the next `fit`."""
        for name, value in params.items():
            setattr(self, checks.choice("parameter", name, self.get_params()), value)
        return self

    def _require_fit(self) -> None:
        if not hasattr(self, "n_features_in_"):
            raise InputError(f"this {type(self).__name__} has seen no data: call fit first")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags, TransformerTags  # only scikit-learn calls this

        return Tags(None, TargetTags(required=False), transformer_tags=TransformerTags())

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.get_params().items())
        return f"{type(self).__name__}({arguments})"
