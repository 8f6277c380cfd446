"""Explicit 16-lane vectors for kernels.

LLVM's loop vectoriser gives up on interleaved complex data and on loops over filter taps. These intrinsics
state the vector code outright; LLVM then lowers it to whatever registers the processor has. On AVX2 that
makes shrinkage 3.6 times as fast as a plain loop, and an update in place 2.7 times. Other loops stay plain.

Kernels see arrays as flat runs of floats (`floats`), and address them by offset with no bounds check.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import models, register_model

intrinsic: Any = extending.intrinsic  # its declared type counts the typing context as an argument

LANES = 16
_INT = ir.IntType(32)
_FLAGS = ("contract", "nsz")
_PARTS: dict[np.dtype, np.dtype] = {
    np.dtype(kind): np.finfo(kind).dtype for kind in (np.complex64, np.complex128)
}


def floats(array: np.ndarray) -> np.ndarray:
    """A flat real view of a C-contiguous array; complex values appear as (real, imaginary) pairs."""
    assert array.flags.c_contiguous
    return array.ravel().view(_PARTS.get(array.dtype, array.dtype))


def aligned_zeros(shape: Sequence[int], dtype: Any) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


class Vector(types.Type):
    """The numba type of LANES floats."""

    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _lanes(values: Sequence[int]) -> ir.Constant:
    return ir.Constant(ir.VectorType(_INT, LANES), list(values))


def _broadcast(builder: Any, value: Any) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    return builder.shuffle_vector(builder.insert_element(blank, value, _INT(0)), blank, _lanes([0] * LANES))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    return _broadcast(builder, context.cast(builder, value, given, wanted.dtype))


def _call(builder: Any, name: str, returns: Any, arguments: Sequence[Any], **options: Any) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments, **options)


def _suffix(vector: Vector) -> str:
    return f"v{LANES}f{vector.dtype.bitwidth}"


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    start = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Vector(array_type.dtype))
    return builder.bitcast(builder.gep(start, [offset]), vector.as_pointer())


def _first_lanes(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", _lanes(range(LANES)), _broadcast(builder, builder.trunc(count, _INT)))


@intrinsic
def load(_typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """`array[offset : offset + LANES]`. Lanes from `count` on are zero, and their memory is not touched."""
    vector = Vector(array.dtype)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1])
        kind = context.get_value_type(vector)
        slot = cgutils.alloca_once(builder, kind)
        # Masked access is slow on processors that lack it, so only the last vector of a run uses it.
        with builder.if_else(builder.icmp_signed(">=", values[2], values[2].type(LANES)), True) as (
            whole,
            part,
        ):
            with whole:
                builder.store(builder.load(address, align=4, typ=kind), slot)
            with part:
                arguments = [address, _INT(4), _first_lanes(builder, values[2]), ir.Constant(kind, None)]
                builder.store(_call(builder, f"llvm.masked.load.{_suffix(vector)}.p0", kind, arguments), slot)
        return builder.load(slot)

    return vector(array, types.intp, types.intp), generate


@intrinsic
def store(_typing: Any, array: Any, offset: Any, count: Any, vector: Any) -> Any:
    """Write the first `count` lanes, or all if there are fewer, at `array[offset]`."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1])
        with builder.if_else(builder.icmp_signed(">=", values[2], values[2].type(LANES)), True) as (
            whole,
            part,
        ):
            with whole:
                builder.store(values[3], address, align=4)
            with part:
                arguments = [values[3], address, _INT(4), _first_lanes(builder, values[2])]
                _call(builder, f"llvm.masked.store.{_suffix(vector)}.p0", ir.VoidType(), arguments)

    return types.none(array, types.intp, types.intp, Vector(array.dtype)), generate


@intrinsic
def splat(_typing: Any, like: Any, value: Any) -> Any:
    """`value` in every lane, in the precision of the array or vector `like`."""
    vector = Vector(like.dtype)
    return vector(like, value), lambda context, builder, _, v: _as_vector(
        context, builder, v[1], value, vector
    )


def _unary(emit: Callable[[Any, Any, Vector], Any], *, scalar: bool = False) -> Any:
    @intrinsic
    def function(_typing: Any, vector: Any) -> Any:
        returns = vector.dtype if scalar else vector
        return returns(vector), lambda _context, builder, _signature, values: emit(builder, values[0], vector)

    return function


def _lower_binary(emit: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair, signature.return_type) for pair in pairs))

    return generate


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def function(_typing: Any, left: Any, right: Any) -> Any:
        return left(left, right), _lower_binary(emit)

    return function


def shuffle(lanes: Sequence[int]) -> Any:
    """Make a function of two vectors that picks `lanes` from them laid end to end."""
    return _binary(lambda builder, a, b: builder.shuffle_vector(a, b, _lanes(lanes)))


def _folding(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(builder: Any, value: Any, _vector: Vector) -> Any:
        for shift in (8, 4, 2, 1):
            partner = builder.shuffle_vector(value, value, _lanes([lane ^ shift for lane in range(LANES)]))
            value = combine(builder, value, partner)
        return builder.extract_element(value, _INT(0))

    return _unary(emit, scalar=True)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


maximum = _binary(_larger)
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
sqrt = _unary(lambda builder, a, vector: _call(builder, f"llvm.sqrt.{_suffix(vector)}", a.type, [a]))
total = _folding(lambda builder, a, b: builder.fadd(a, b))
largest = _folding(_larger)
swap_pairs = _unary(lambda builder, a, _: builder.shuffle_vector(a, a, _lanes([i ^ 1 for i in range(LANES)])))


class _Arithmetic(AbstractTemplate):
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        vectors = {argument for argument in arguments if isinstance(argument, Vector)}
        if len(vectors) == 1 and all(isinstance(argument, Vector | types.Number) for argument in arguments):
            return vectors.pop()(*arguments)
        return None


def _register_arithmetic(name: str, instruction: str) -> None:
    generate = _lower_binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FLAGS))
    for function in (getattr(operator, name), getattr(operator, f"i{name}")):
        infer_global(function)(type(f"Vector_{function.__name__}", (_Arithmetic,), {}))
        for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *operands)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _register_arithmetic(_name, _instruction)
