"""What the reducers share: checked input, and the habits that scikit-learn expects of a transformer."""

import functools
import inspect
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from importlib import import_module
from typing import Any, Self

import numpy as np

from csimage import checks
from csimage.errors import InputError

_CONTAINERS = ("default", "pandas", "polars")
_MOST_DENSE_ENTRIES = 1 << 28  # 2 GB


def rows(values: Any, name: str = "X") -> np.ndarray:
    """A finite, dense (samples, features) array in double precision."""
    return dense(_double(_table(values, name)))


def _table(values: Any, name: str = "X") -> Any:
    """A finite (samples, features) array or CSR array, in single or double precision."""
    if (shape := getattr(values, "shape", ()))[1:] == (0,):
        raise InputError(
            f"{name} has 0 feature(s) (shape={shape}) while a minimum of 1 is required: add a column"
        )
    if hasattr(values, "tocsr"):
        from scipy.sparse import csr_array

        table = csr_array(values)
        if table.nnz or 0 in table.shape:
            entries = checks.finite(f"the list of {name}'s entries", checks.numeric_array(name, table.data))
            table = table.astype(entries.dtype, copy=False)
    else:
        table = checks.finite(name, checks.numeric_array(name, _without_objects(values, name)))
    if table.ndim != 2:
        raise InputError(
            f"{name} must have one row a sample and one column a feature, not shape {table.shape}. "
            "Reshape your data to two dimensions"
        )
    return table


def _without_objects(values: Any, name: str) -> Any:
    """A data frame with columns of several types arrives as objects."""
    if hasattr(values, "__array__") and (array := np.asanyarray(values)).dtype == object:
        try:
            return array.astype(float)
        except ValueError as error:
            raise InputError(
                f"{name} holds something other than numbers ({error}): leave that column out"
            ) from None
    return values


def _double(table: Any) -> Any:
    return table.astype(np.promote_types(table.dtype, np.float64), copy=False)


def in_precision_of(dtype: Any, values: np.ndarray) -> np.ndarray:
    """Double-precision values, rounded to single if that is what `dtype` has."""
    if dtype not in (np.float32, np.complex64):
        return values
    return values.astype(np.complex64 if np.iscomplexobj(values) else np.float32)


def dense(table: Any) -> np.ndarray:
    """The table as an array, if it is one or memory allows."""
    if isinstance(table, np.ndarray):
        return table
    if table.shape[0] * table.shape[1] > _MOST_DENSE_ENTRIES:
        raise InputError(
            f"this needs the sparse {checks.size_text(table.shape)} table written out, which is too large: "
            "use PCA with a few components, or a random projection"
        )
    return table.toarray()


def squared_lengths(points: np.ndarray) -> np.ndarray:
    """‖·‖² along the last axis."""
    return np.vecdot(points, points).real


def squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """From every row of `first` to every row of `second`, by one matrix product."""
    mean = second.mean(axis=0)  # a large common offset would cancel catastrophically
    first, second = first - mean, second - mean
    if np.iscomplexobj(first):
        first, second = np.hstack([first.real, first.imag]), np.hstack([second.real, second.imag])
    left = np.column_stack([first, squared_lengths(first), np.ones(len(first))])
    right = np.column_stack([-2 * second, np.ones(len(second)), squared_lengths(second)])
    squares = left @ right.T
    return np.maximum(squares, 0, out=squares)


def largest_entry_positive(vectors: np.ndarray) -> np.ndarray:
    """Rows with their free sign or phase fixed, so that results do not depend on the LAPACK in use."""
    largest = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=1)[:, None], axis=1)
    return vectors * np.sign(largest).conj()


def accepts_n_components(init: Callable[..., None]) -> Callable[..., None]:
    """Let a constructor take scikit-learn's name for k."""

    @functools.wraps(init)
    def renaming(self: Any, *arguments: Any, **keywords: Any) -> None:
        if "n_components" in keywords:
            if arguments or "k" in keywords:
                raise InputError("k and n_components are the same thing: give one of them")
            keywords["k"] = keywords.pop("n_components")
        init(self, *arguments, **keywords)

    return renaming


def _column_names(X: Any) -> np.ndarray | None:
    names = list(getattr(X, "columns", ()))
    return np.array(names, object) if names and all(isinstance(name, str) for name in names) else None


class Reducer(ABC):
    """Maps rows of `n_features_in_` numbers to rows of `n_components_`.

    X may be an array, a data frame or a SciPy sparse matrix. The work is done in double precision, and rows
    given in single precision come back in it.
    """

    k: Any
    n_features_in_: int
    n_components_: int

    @abstractmethod
    def _fit(self, points: Any) -> None: ...

    @abstractmethod
    def _transform(self, points: Any) -> np.ndarray: ...

    def _transform_fitted(self, points: Any) -> np.ndarray:
        """`_transform` of the rows that `_fit` has just seen, for which there may be a short cut."""
        return self._transform(points)

    @property
    def n_components(self) -> Any:
        """scikit-learn's name for `k`."""
        return self.k

    @n_components.setter
    def n_components(self, value: Any) -> None:
        self.k = value

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the map from X, (samples, features). `y` is ignored; pipelines pass it."""
        self._learn(X, _double(_table(X)))
        return self

    def transform(self, X: Any) -> Any:
        """The rows of X, reduced."""
        self._require_fit()
        self._check_names(_column_names(X))
        table = _table(X)
        if table.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {table.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input: give the same features"
            )
        return self._delivered(self._transform(_double(table)), X, table.dtype)

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """`fit`, then `transform` of the same rows."""
        table = _table(X)
        self._learn(X, points := _double(table))
        return self._delivered(self._transform_fitted(points), X, table.dtype)

    def _learn(self, X: Any, points: Any) -> None:
        self._fit(points)
        self.n_features_in_ = points.shape[1]
        vars(self).pop("feature_names_in_", None)
        if (names := _column_names(X)) is not None:
            self.feature_names_in_ = names

    def _check_names(self, names: Any) -> None:
        known = getattr(self, "feature_names_in_", None)
        if names is not None and known is not None and not np.array_equal(names, known):
            raise InputError(
                "input_features is not equal to feature_names_in_: give the fit's columns, in its order"
            )

    def _delivered(self, reduced: np.ndarray, X: Any, dtype: np.dtype) -> Any:
        """The result in X's precision, and in the container that was asked for."""
        reduced = in_precision_of(dtype, reduced)
        sklearn = sys.modules.get("sklearn")  # its global setting can exist only if it is in use
        default = "default" if sklearn is None else sklearn.get_config()["transform_output"]
        container = getattr(self, "_sklearn_output_config", {}).get("transform", default)
        if container == "default":
            return reduced
        frame, names = import_module(container).DataFrame, self.get_feature_names_out()
        if container == "polars":
            return frame(reduced, schema=names.tolist(), orient="row")
        return frame(reduced, columns=names, index=X.index if isinstance(X, frame) else None)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Have `transform` return an array ("default"), or a "pandas" or "polars" data frame."""
        if transform is not None:  # scikit-learn's `clone` copies an attribute of this name
            self._sklearn_output_config = {"transform": checks.choice("container", transform, _CONTAINERS)}
        return self

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """A name for each coordinate: pca0, pca1 and so on."""
        self._require_fit()
        self._check_names(input_features)
        if input_features is not None and len(input_features) != self.n_features_in_:
            raise InputError(
                f"input_features should have length equal to the fit's {self.n_features_in_} features"
            )
        return np.array([f"{type(self).__name__.lower()}{i}" for i in range(self.n_components_)], object)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """Change constructor arguments; they take effect at the next `fit`."""
        for name, value in params.items():
            setattr(self, checks.choice("parameter", name, [*self.get_params(), "n_components"]), value)
        return self

    def _require_fit(self) -> None:
        if not hasattr(self, "n_features_in_"):
            raise InputError(f"this {type(self).__name__} has seen no data: call fit first")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags  # only scikit-learn calls this

        # `no_validation` because scikit-learn's own validation would have complex rows refused.
        return Tags(
            None,
            TargetTags(required=False),
            transformer_tags=TransformerTags(preserves_dtype=["float64", "float32"]),
            input_tags=InputTags(sparse=True),
            no_validation=True,
        )

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.get_params().items())
        return f"{type(self).__name__}({arguments})"
