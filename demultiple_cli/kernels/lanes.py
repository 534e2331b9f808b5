"""Short vectors of float32 for compiled loops that the compiler cannot vectorise by itself.

They are LLVM's generic vectors, which it maps to whatever the processor has. They take + - * / with each other and
with numbers. Arrays are C-contiguous float32 of any shape, and positions count their elements flat. No bound is
checked.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from demultiple_cli.kernels.compiled import compiled, inner
from demultiple_cli.traces import Array

LANES = 16  # one cache line, and a whole number of registers on every processor
# Whether 32 vectors fit in the registers, and not 8. It only tunes loops, which give the same sums either way.
MANY_REGISTERS = bool(binding.get_host_cpu_features().get("avx512f"))

intrinsic: Any = extending.intrinsic  # callers leave out the first argument, which its annotations do not say
_FLOAT, _INTEGER = ir.FloatType(), ir.IntType(32)
_VECTOR, _INTEGERS = ir.VectorType(_FLOAT, LANES), ir.VectorType(_INTEGER, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def padded(count: int) -> int:
    """The least whole number of vectors' worth from `count` up."""
    return -(-count // LANES) * LANES


@compiled
def zeros(count: int) -> Array:
    """So many vectors, flat. They start on a cache line, since a vector that straddles two takes twice as long."""
    room = np.zeros((count + 1) * LANES, np.float32)
    first = (LANES - np.intp(room.ctypes.data) // 4 % LANES) % LANES
    return room[first : first + count * LANES]


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """`zeros` in any shape."""
    size = int(np.prod(shape))
    return zeros(padded(size) // LANES)[:size].reshape(shape)


def _shuffle(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INTEGER, len(order)), list(order)))


def _joined(builder: Any, vectors: list[Any]) -> Any:
    """A power of two of vectors, end to end."""
    while len(vectors) > 1:
        order = range(2 * vectors[0].type.count)
        vectors = [_shuffle(builder, a, b, order) for a, b in zip(vectors[::2], vectors[1::2], strict=True)]
    return vectors[0]


def _lowered(result: Any, kinds: Sequence[Any], build: Callable[..., Any], addressed: bool = False) -> Any:
    """Numba's (signature, generator) for `build(builder, *vectors)`. A number fills every lane.

    If `addressed`, the first two arguments are an array and a position in it, and reach `build` as one pointer.
    """
    if addressed and (kinds[0].dtype != types.float32 or kinds[0].layout != "C"):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments, first = [], 2 * addressed
        if addressed:
            start = context.make_array(kinds[0])(context, builder, values[0]).data
            arguments.append(builder.gep(start, [context.cast(builder, values[1], kinds[1], types.intp)]))
        for kind, value in zip(kinds[first:], values[first:], strict=True):
            if kind != _LANES:
                number = context.cast(builder, value, kind, types.float32)
                value = builder.insert_element(_VECTOR(ir.Undefined), number, _INTEGER(0))
                value = _shuffle(builder, value, value, [0] * LANES)
            arguments.append(value)
        made = build(builder, *arguments)
        if isinstance(result, types.UniTuple):
            return context.make_tuple(builder, result, made)
        return context.get_dummy_value() if result == types.void else made

    return result(*kinds), generate


def _load(builder: Any, pointer: Any, count: int) -> Any:
    return builder.load(builder.bitcast(pointer, ir.VectorType(_FLOAT, count).as_pointer()), align=4)


def _store(builder: Any, pointer: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=4)


def _runs(builder: Any, pointer: Any, index: Any, count: int) -> list[Any]:
    """For each lane, the `count` elements from its index on."""
    whole = builder.fptosi(index, _INTEGERS)
    starts = [builder.gep(pointer, [builder.extract_element(whole, _INTEGER(lane))]) for lane in range(LANES)]
    return [_load(builder, start, count) for start in starts]


def _transposed(builder: Any, vectors: Sequence[Any]) -> list[Any]:
    """Four vectors, with each square of four lanes transposed. No value leaves its square, which is quick."""

    def mixed(first: Any, second: Any, own: tuple[int, ...]) -> Any:
        return _shuffle(builder, first, second, [square + lane for square in range(0, LANES, 4) for lane in own])

    a, b, c, d = vectors
    halves = [(mixed(a, b, own), mixed(c, d, own)) for own in ((0, LANES, 1, LANES + 1), (2, LANES + 2, 3, LANES + 3))]
    return [mixed(*half, own) for half in halves for own in ((0, 1, LANES, LANES + 1), (2, 3, LANES + 2, LANES + 3))]


@intrinsic
def load(_: Any, array: Any, position: Any) -> Any:
    """The LANES elements from a position on."""
    return _lowered(_LANES, (array, position), lambda builder, pointer: _load(builder, pointer, LANES), True)


@intrinsic
def load_two(_: Any, array: Any, position: Any) -> Any:
    """The two vectors from a position on: the real and the imaginary parts of LANES complex numbers."""

    def build(builder: Any, pointer: Any) -> Any:
        return [_load(builder, builder.gep(pointer, [_INTEGER(first)]), LANES) for first in (0, LANES)]

    return _lowered(types.UniTuple(_LANES, 2), (array, position), build, True)


@intrinsic
def store_two(_: Any, array: Any, position: Any, first: Any, second: Any) -> Any:
    def build(builder: Any, pointer: Any, *vectors: Any) -> None:
        _store(builder, pointer, _joined(builder, list(vectors)))

    return _lowered(types.void, (array, position, first, second), build, True)


@inner
def times(a: Any, ai: Any, b: Any, bi: Any) -> Any:
    """The real and the imaginary part of (a + i ai) (b + i bi)."""
    return a * b - ai * bi, a * bi + ai * b


@intrinsic
def repeated(_: Any, array: Any, position: Any) -> Any:
    """The element at a position, in every lane."""

    def build(builder: Any, pointer: Any) -> Any:
        one = _load(builder, pointer, 1)
        return _shuffle(builder, one, one, [0] * LANES)

    return _lowered(_LANES, (array, position), build, True)


@intrinsic
def times_i(_: Any, value: Any) -> Any:
    """Of complex numbers, whose real and imaginary parts take the lanes in turn."""

    def build(builder: Any, value: Any) -> Any:
        order = [lane - 1 if lane % 2 else LANES + lane + 1 for lane in range(LANES)]
        return _shuffle(builder, value, builder.fneg(value), order)

    return _lowered(_LANES, (value,), build)


@intrinsic
def store(_: Any, array: Any, position: Any, vector: Any) -> Any:
    return _lowered(types.void, (array, position, vector), _store, True)


@intrinsic
def add(_: Any, array: Any, position: Any, vector: Any) -> Any:
    """Add to the LANES elements from a position on."""

    def build(builder: Any, pointer: Any, vector: Any) -> None:
        _store(builder, pointer, builder.fadd(_load(builder, pointer, LANES), vector, flags=["contract"]))

    return _lowered(types.void, (array, position, vector), build, True)


@intrinsic
def store_in_turn(_: Any, array: Any, position: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Store a[0], b[0], c[0], d[0], a[1] ..."""

    def build(builder: Any, pointer: Any, *vectors: Any) -> None:
        squares = _transposed(builder, vectors)
        for lane in range(LANES):
            four = _shuffle(builder, squares[lane % 4], squares[lane % 4], range(lane - lane % 4, lane - lane % 4 + 4))
            _store(builder, builder.gep(pointer, [_INTEGER(4 * lane)]), four)

    return _lowered(types.void, (array, position, a, b, c, d), build, True)


@intrinsic
def take(_: Any, array: Any, position: Any, index: Any) -> Any:
    """The element at position + int(index), for each lane."""

    def build(builder: Any, pointer: Any, index: Any) -> Any:
        return _joined(builder, _runs(builder, pointer, index, 1))

    return _lowered(_LANES, (array, position, index), build, True)


@intrinsic
def take_four(_: Any, array: Any, position: Any, index: Any) -> Any:
    """As `take`, and the three elements that follow each: four vectors."""

    def build(builder: Any, pointer: Any, index: Any) -> Any:
        runs = _runs(builder, pointer, index, 4)
        return _transposed(builder, [_joined(builder, runs[lane::4]) for lane in range(4)])

    return _lowered(types.UniTuple(_LANES, 4), (array, position, index), build, True)


@intrinsic
def if_below(_: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """`then if value < limit else otherwise`, for each lane."""

    def build(builder: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", value, limit), then, otherwise)

    return _lowered(_LANES, (value, limit, then, otherwise), build)


@intrinsic
def clip(_: Any, value: Any, low: Any, high: Any) -> Any:
    def build(builder: Any, value: Any, low: Any, high: Any) -> Any:
        value = builder.select(builder.fcmp_ordered(">", value, low), value, low)
        return builder.select(builder.fcmp_ordered("<", value, high), value, high)

    return _lowered(_LANES, (value, low, high), build)


@intrinsic
def root(_: Any, value: Any) -> Any:
    """The square root, and zero for what is negative."""

    def build(builder: Any, value: Any) -> Any:
        kind, zero = ir.FunctionType(_VECTOR, [_VECTOR]), _VECTOR(None)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
        return builder.call(function, [builder.select(builder.fcmp_ordered(">", value, zero), value, zero)])

    return _lowered(_LANES, (value,), build)


@intrinsic
def whole_part(_: Any, value: Any) -> Any:
    return _lowered(_LANES, (value,), lambda builder, v: builder.sitofp(builder.fptosi(v, _INTEGERS), _VECTOR))


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _lowered(_LANES, (a, b), lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))

    @overload(operation)
    def for_lanes(a, b):  # type: ignore[no-untyped-def]  # Numba wants the signature of the function it returns
        return (lambda a, b: apply(a, b)) if _LANES in (a, b) else None


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
