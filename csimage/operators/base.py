"""What every operator is, and how operators combine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.operators.gram import Gram

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Operator(ABC):
    """A linear map. To make your own, set the two shapes and write `forward` and `adjoint`.

    Attributes:
        is_real: real input gives real output.
        has_orthonormal_columns: AᴴA = I.
        is_partial_isometry: every singular value is 0 or 1, which lets a solver project exactly.
    """

    is_real = False
    has_orthonormal_columns = False
    is_partial_isometry = False
    __array_ufunc__ = None  # so that `array @ operator` fails plainly, not inside NumPy

    def __init__(self, input_shape: int | Sequence[int], output_shape: int | Sequence[int]) -> None:
        self.input_shape = checks.shape(input_shape)
        self.output_shape = checks.shape(output_shape)

    @abstractmethod
    def forward(self, x: np.ndarray) -> np.ndarray:
        """A x as a new array, for an `x` of the right shape. Call it as `A @ x`, which checks."""

    @abstractmethod
    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """Aᴴ y as a new array, for a `y` of the right shape. Call it as `A.H @ y`, which checks."""

    def _forward_into(self, x: np.ndarray, out: np.ndarray) -> None:
        out[...] = self.forward(x)

    def _adjoint_into(self, y: np.ndarray, out: np.ndarray) -> None:
        out[...] = self.adjoint(y)

    # What a solver may ask of an operator. The defaults promise nothing.

    def _gram(self) -> Gram | None:
        """AᴴA, if it is a sum of the identity and second differences."""
        return Gram(self.input_shape, 1.0) if self.has_orthonormal_columns else None

    def _masked_fft(self) -> tuple[np.ndarray, tuple[int, ...]] | None:
        """The mask and the negative axes, if this is a centred FFT followed by a mask."""
        return None

    def _output_mask(self) -> np.ndarray | None:
        """Where the output can be other than zero, if that is not everywhere."""
        return None

    def _off_grid_axes(self) -> tuple[int, ...]:
        """The negative axes of a nonuniform FFT, which is exact only in double precision."""
        return ()

    def _density_weights(self) -> np.ndarray | None:
        """Weights on the output that bring AᴴWA near a projection, if it has any."""
        return None

    def _normal(self, x: np.ndarray) -> np.ndarray:
        """AᴴAx by the fastest way, which may be approximate."""
        return self.adjoint(self.forward(x))

    def _has_entries(self) -> bool:
        """Whether `to_array` costs only a copy."""
        return False

    @property
    def H(self) -> "Operator":
        """The adjoint (conjugate transpose)."""
        return Adjoint(self)

    @property
    def is_unitary(self) -> bool:
        """AᴴA = AAᴴ = I."""
        return self.has_orthonormal_columns and math.prod(self.input_shape) == math.prod(self.output_shape)

    @overload
    def __matmul__(self, other: "Operator") -> "Operator": ...
    @overload
    def __matmul__(self, other: np.ndarray) -> np.ndarray: ...
    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Operator):
            return Composition(self, other)
        array = checks.numeric_array("an operator's input", other)
        if array.shape != self.input_shape:
            raise InputError(f"{self!r} takes shape {self.input_shape}, not {array.shape}: reshape the array")
        return self.forward(array)

    def norm(self) -> float:
        """The largest singular value; estimated by Lanczos iteration where there is no closed form."""
        if self.is_partial_isometry:
            return 1.0
        from scipy.linalg import eigvalsh_tridiagonal

        vector = _random_array(self.input_shape, np.random.default_rng(0), self.is_real)
        vector /= np.linalg.norm(vector)
        previous, diagonal, off_diagonal = np.zeros_like(vector), [], [0.0]
        for _ in range(min(40, vector.size)):
            image = self.adjoint(self.forward(vector))
            diagonal.append(np.vdot(vector, image).real)
            image = image - diagonal[-1] * vector - off_diagonal[-1] * previous
            off_diagonal.append(float(np.linalg.norm(image)))
            if off_diagonal[-1] <= 1e-7 * max(diagonal):
                break
            previous, vector = vector, image / off_diagonal[-1]
        return math.sqrt(max(0.0, eigvalsh_tridiagonal(np.array(diagonal), np.array(off_diagonal[1:-1]))[-1]))

    def to_scipy(self) -> "LinearOperator":
        """The same map on flattened arrays, as a SciPy LinearOperator."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            (math.prod(self.output_shape), math.prod(self.input_shape)),
            matvec=lambda x: (self @ x.reshape(self.input_shape)).ravel(),
            rmatvec=lambda y: (self.H @ y.reshape(self.output_shape)).ravel(),
            dtype=np.float64 if self.is_real else np.complex128,
        )

    def to_array(self) -> np.ndarray:
        """The dense matrix that acts on flattened arrays."""
        size = math.prod(self.input_shape)
        units = (np.eye(1, size, index).reshape(self.input_shape) for index in range(size))
        return np.stack([self.forward(unit).ravel() for unit in units], axis=1)

    def __repr__(self) -> str:
        shapes = f"{checks.size_text(self.input_shape)} → {checks.size_text(self.output_shape)}"
        return f"{type(self).__name__}({shapes})"


class Identity(Operator):
    """The map that changes nothing."""

    is_real = has_orthonormal_columns = is_partial_isometry = True

    def __init__(self, shape: int | Sequence[int]) -> None:
        super().__init__(shape, shape)

    def forward(self, x: np.ndarray) -> np.ndarray:
        return x.copy()

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return y.copy()


class Adjoint(Operator):
    """`operator.H`."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator.output_shape, operator.input_shape)
        self.operator = operator
        self.is_real = operator.is_real
        self.is_partial_isometry = operator.is_partial_isometry
        self.has_orthonormal_columns = operator.is_unitary

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self.operator.adjoint(x)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.operator.forward(y)

    @property
    def H(self) -> Operator:
        return self.operator

    def norm(self) -> float:
        return self.operator.norm()

    def __repr__(self) -> str:
        return f"{self.operator!r}.H"


class Composition(Operator):
    """`outer @ inner`."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        if outer.input_shape != inner.output_shape:
            raise InputError(
                f"cannot compose {outer!r} @ {inner!r}: the left takes shape {outer.input_shape} "
                f"but the right gives {inner.output_shape}"
            )
        super().__init__(inner.input_shape, outer.output_shape)
        self.outer, self.inner = outer, inner
        self.is_real = outer.is_real and inner.is_real
        self.has_orthonormal_columns = outer.has_orthonormal_columns and inner.has_orthonormal_columns
        self.is_partial_isometry = (outer.is_partial_isometry and inner.is_unitary) or (
            outer.has_orthonormal_columns and inner.is_partial_isometry
        )

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self.outer.forward(self.inner.forward(x))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.inner.adjoint(self.outer.adjoint(y))

    def _output_mask(self) -> np.ndarray | None:
        return self.outer._output_mask()

    def _off_grid_axes(self) -> tuple[int, ...]:
        outer = tuple(axis for axis in self.outer._off_grid_axes() if -axis <= len(self.input_shape))
        return self.inner._off_grid_axes() or outer

    def _density_weights(self) -> np.ndarray | None:
        if self.outer._off_grid_axes() or self.outer.input_shape != self.output_shape:
            return self.outer._density_weights()
        return self.inner._density_weights()

    def _normal(self, x: np.ndarray) -> np.ndarray:
        return self.inner.adjoint(self.outer._normal(self.inner.forward(x)))

    def __repr__(self) -> str:
        return f"({self.outer!r} @ {self.inner!r})"


def negative_axes(axes: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """One axis of `shape` or several, counted from the end; all of them for None."""
    rank = len(shape)
    given = list(range(rank)) if axes is None else np.atleast_1d(axes).tolist()
    found = tuple(axis % rank - rank for axis in given if type(axis) is int and -rank <= axis < rank)
    if not 0 < len(set(found)) == len(given):
        raise InputError(
            f"axes={axes!r} does not name distinct axes of shape {shape}: "
            f"give one or more numbers from {-rank} to {rank - 1}"
        )
    return found


class KernelOperator(Operator):
    """A real operator along some axes, whose kernels take contiguous complex arrays."""

    is_real = True

    def __init__(
        self, shape: int | Sequence[int], ndim: int | None, axes: Any, *, components: bool = False
    ) -> None:
        shape = checks.shape(shape)
        if ndim is not None:
            if axes is not None or ndim not in range(1, len(shape) + 1):
                raise InputError(
                    f"{type(self).__name__} cannot work along the last {ndim} axes of shape {shape}"
                    f"{'' if axes is None else ' and along stated axes too'}: give axes alone"
                )
            axes = range(-int(ndim), 0)
        self._axes = negative_axes(axes, shape)
        self.ndim = len(self._axes)
        super().__init__(shape, (self.ndim, *shape) if components else shape)

    @abstractmethod
    def _run(self, source: np.ndarray, out: np.ndarray, *, adjoint: bool) -> None: ...

    def _apply(self, source: np.ndarray, out: np.ndarray | None, *, adjoint: bool) -> np.ndarray:
        dtype = np.promote_types(source.dtype, np.complex64)
        if out is not None and out.dtype == dtype:
            result = out
        else:
            result = np.empty(self.input_shape if adjoint else self.output_shape, dtype)
        self._run(np.ascontiguousarray(source, dtype), result, adjoint=adjoint)
        if source.dtype.kind != "c":
            result = np.ascontiguousarray(result.real)
        if out is not None and out is not result:
            out[...] = result
        return result

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._apply(x, None, adjoint=False)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._apply(y, None, adjoint=True)

    def _forward_into(self, x: np.ndarray, out: np.ndarray) -> None:
        self._apply(x, out, adjoint=False)

    def _adjoint_into(self, y: np.ndarray, out: np.ndarray) -> None:
        self._apply(y, out, adjoint=True)


def _random_array(shape: tuple[int, ...], rng: np.random.Generator, real: bool) -> np.ndarray:
    values = rng.standard_normal(shape)
    return values if real else values + 1j * rng.standard_normal(shape)


def dot_test(
    operator: Operator, *, dtype: Any = np.complex128, rtol: float | None = None, seed: int = 0
) -> bool:
    """Whether ⟨Ax, y⟩ = ⟨x, Aᴴy⟩ for random x and y, to `rtol` (default: 1,000 rounding errors)."""
    rng = np.random.default_rng(seed)
    real = np.dtype(dtype).kind != "c"
    x = _random_array(operator.input_shape, rng, real).astype(dtype)
    y = _random_array(operator.output_shape, rng, real).astype(dtype)
    forward, backward = operator @ x, operator.H @ y
    if forward.shape != y.shape or backward.shape != x.shape:
        return False
    difference = np.vdot(y.astype(complex), forward) - np.vdot(backward.astype(complex), x)
    # With unit-variance entries, these norms are the typical size of the two inner products.
    typical = np.linalg.norm(forward) + np.linalg.norm(backward)
    return bool(abs(difference) <= (1000 * np.finfo(dtype).eps if rtol is None else rtol) * typical)
