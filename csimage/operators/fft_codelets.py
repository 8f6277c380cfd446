"""The straight-line pieces of the FFT, written out as vector code when its kernel is compiled.

Eight lines are transformed side by side in a tile. An element of the tile is one sample of each line: eight
real parts, then eight imaginary parts. So a butterfly needs no shuffles. Offsets count floats.
"""

import math
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from csimage.simd import intrinsic

LINES = 8
ELEMENT = 2 * LINES
RADICES = (2, 3, 4, 5)  # a larger butterfly overflows AVX2's registers, and is slower than two passes
_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), LINES), ir.IntType(32)
_FLAGS = ("contract", "nsz")


@dataclass(frozen=True)
class _Element:
    """An element in registers. Arithmetic on it emits the instructions."""

    builder: Any
    real: Any
    imag: Any

    def _each(self, instruction: str, real: Any, imag: Any) -> "_Element":
        emit = getattr(self.builder, instruction)
        return _Element(
            self.builder, emit(self.real, real, flags=_FLAGS), emit(self.imag, imag, flags=_FLAGS)
        )

    def __add__(self, other: "_Element") -> "_Element":
        return self._each("fadd", other.real, other.imag)

    def __sub__(self, other: "_Element") -> "_Element":
        return self._each("fsub", other.real, other.imag)

    def __mul__(self, factor: Any) -> "_Element":
        """By a real number, or a vector of them."""
        vector = _VECTOR([factor] * LINES) if isinstance(factor, float) else factor
        return self._each("fmul", vector, vector)

    def times_i(self) -> "_Element":
        return _Element(self.builder, self.builder.fneg(self.imag, flags=_FLAGS), self.real)


def _dft(x: list[_Element]) -> list[_Element]:
    """Of two, four or an odd number of elements."""
    n, half = len(x), len(x) // 2
    if n == 2:
        return [x[0] + x[1], x[0] - x[1]]
    if n == 4:
        (a, b), (c, d) = _dft(x[::2]), _dft(x[1::2])
        return [a + c, b - d.times_i(), a - c, b + d.times_i()]
    pairs = range(1, half + 1)
    sums, differences = {j: x[j] + x[-j] for j in pairs}, {j: x[j] - x[-j] for j in pairs}
    out = [sum(sums.values(), x[0])] * n
    for k in pairs:
        even = sum((sums[j] * math.cos(2 * math.pi * j * k / n) for j in pairs), x[0])
        first, *others = (differences[j] * math.sin(2 * math.pi * j * k / n) for j in pairs)
        odd = sum(others, first).times_i()
        out[k], out[-k] = even - odd, even + odd
    return out


class _Floats:
    """A float32 array, as the generated code sees it."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any) -> None:
        self._builder, self._start = builder, context.make_array(kind)(context, builder, array).data

    def _address(self, at: Any, further: int, kind: Any) -> Any:
        address = self._builder.gep(self._builder.gep(self._start, [at]), [at.type(further)])
        return self._builder.bitcast(address, kind.as_pointer())

    def load(self, at: Any, further: int = 0, kind: Any = _VECTOR) -> Any:
        return self._builder.load(self._address(at, further, kind), align=4, typ=kind)

    def store(self, value: Any, at: Any, further: int = 0) -> None:
        self._builder.store(value, self._address(at, further, value.type), align=4)

    def broadcast(self, at: Any, further: int) -> Any:
        single = self.load(at, further, ir.VectorType(ir.FloatType(), 1))
        return _shuffled(self._builder, single, single, [0] * LINES)


def _shuffled(builder: Any, a: Any, b: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(lanes))(list(lanes)))


def _emit_pass(builder: Any, tile: _Floats, twiddles: _Floats, values: Any, radix: int, when: str) -> None:
    size, span, first_twiddle = values
    number = size.type

    def twiddled(x: list[_Element], at: Any) -> list[_Element]:
        return [x[0]] + [
            value * twiddles.broadcast(at, 2 * k) + value.times_i() * twiddles.broadcast(at, 2 * k + 1)
            for k, value in enumerate(x[1:])
        ]

    stride = builder.mul(span, number(ELEMENT)) if when else number(ELEMENT)
    with (
        cgutils.for_range_slice(builder, number(0), size, builder.mul(stride, number(radix))) as (block, _),
        cgutils.for_range(builder, span if when else number(1)) as loop,
    ):
        first = builder.add(block, builder.mul(loop.index, number(ELEMENT)))
        places = [builder.add(first, builder.mul(stride, number(k))) for k in range(radix)]
        row = builder.add(first_twiddle, builder.mul(loop.index, number(2 * radix - 2)))
        x = [_Element(builder, tile.load(at), tile.load(at, LINES)) for at in places]
        x = _dft(twiddled(x, row) if when == "before" else x)
        for value, at in zip(twiddled(x, row) if when == "after" else x, places, strict=True):
            tile.store(value.real, at)
            tile.store(value.imag, at, LINES)


@intrinsic
def butterflies(
    _typing: Any, tile: Any, twiddles: Any, _radix: Any, _in_time: Any,
    _size: Any, _span: Any, _first_twiddle: Any,
) -> Any:  # fmt: skip
    """One pass over `tile[:size]`, in place, joining elements that lie `span` apart.

    Decimation in time applies the twiddle factors before each butterfly, and in frequency after it.
    """

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        arrays = _Floats(context, builder, tile, values[0]), _Floats(context, builder, twiddles, values[1])
        radix, in_time, span = values[2], values[3], values[5]
        timing = builder.select(in_time, span.type(1), span.type(2))
        timing = builder.select(builder.icmp_signed("==", span, span.type(1)), span.type(0), timing)
        case = builder.add(builder.mul(radix, span.type(3)), timing)
        for size in RADICES:
            for index, when in enumerate(("", "before", "after")):
                with builder.if_then(builder.icmp_signed("==", case, span.type(3 * size + index))):
                    _emit_pass(builder, *arrays, values[4:], size, when)

    return types.none(tile, twiddles, types.intp, types.boolean, *[types.intp] * 3), generate


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Four vectors, as two 4×4 matrices side by side."""

    def halves(a: Any, b: Any, lanes: tuple[int, ...]) -> list[Any]:
        return [_shuffled(builder, a, b, [lane + half for lane in lanes]) for half in (0, 2)]

    singly, in_pairs = (0, 8, 1, 9, 4, 12, 5, 13), (0, 1, 8, 9, 4, 5, 12, 13)
    (a, b), (c, d) = halves(rows[0], rows[1], singly), halves(rows[2], rows[3], singly)
    return halves(a, c, in_pairs) + halves(b, d, in_pairs)


@intrinsic
def read_rows(_typing: Any, source: Any, rows: Any, _along: Any, tile: Any, _at: Any) -> Any:
    """Make two elements at `tile[at]` of the samples `along` from the starts of eight `rows`."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        array, out = _Floats(context, builder, source, values[0]), _Floats(context, builder, tile, values[3])
        pair = ir.VectorType(ir.FloatType(), 4)
        starts = cgutils.unpack_tuple(builder, values[1])
        pairs = [array.load(builder.add(start, values[2]), 0, pair) for start in starts]
        joined = [_shuffled(builder, pairs[row], pairs[row + 4], range(LINES)) for row in range(4)]
        for part, vector in enumerate(_transposed(builder, joined)):
            out.store(vector, values[4], part * LINES)

    return types.none(source, rows, types.intp, tile, types.intp), generate


@intrinsic
def write_rows(
    _typing: Any, target: Any, rows: Any, _along: Any, tile: Any, _first: Any, _second: Any, _scale: Any
) -> Any:
    """The reverse of `read_rows`, for the elements at `first` and `second`, times `scale`."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        out, array = _Floats(context, builder, target, values[0]), _Floats(context, builder, tile, values[3])
        scale = builder.insert_element(_VECTOR(None), values[6], _INDEX(0))
        scale = _shuffled(builder, scale, scale, [0] * LINES)
        parts = [builder.fmul(array.load(at, part), scale) for at in values[4:6] for part in (0, LINES)]
        starts = cgutils.unpack_tuple(builder, values[1])
        vectors = _transposed(builder, parts)
        for row in reversed(range(LINES)):  # where rows repeat, the first is the true one
            pair = _shuffled(builder, vectors[row % 4], vectors[row % 4], range(LINES)[row // 4 * 4 :][:4])
            out.store(pair, builder.add(starts[row], values[2]))

    return types.none(target, rows, types.intp, tile, types.intp, types.intp, types.float32), generate
