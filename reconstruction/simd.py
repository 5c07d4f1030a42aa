"""Vectors of `WIDTH` floats for compiled kernels, where the compiler does not find them by itself.

Numba vectorises only loops over few arrays, and finishes each row one value at a time. Kernels that run
in every iteration therefore spell their vectors out. LLVM fits those to the processor, whatever its width.

Vectors take + - * / with each other and with numbers. All of this works only inside a kernel. Numba's cache
does not notice changes to this file: delete the `__pycache__` folders after one.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import DTypeLike

from devices.arrays import Array

WIDTH = 16
_INDEX = ir.IntType(32)
_ANYWHERE = 1  # as an alignment, in bytes
_CACHE_LINE = 64  # bytes
_FAST = ("fast",)  # as in `jit.kernel`

Emitter = tuple[Any, Callable[..., Any]]


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float32, *, zeros: bool = True) -> Array:
    """An array that starts on a cache line. A vector that lies across two takes twice as long to move."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = (np.zeros if zeros else np.empty)(size + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % _CACHE_LINE)


def _instruction(function: Callable[..., Emitter | None]) -> Callable[..., Any]:
    """`function` is given its arguments' types, and returns its signature and a function that emits code."""
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(function))


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), WIDTH))


def _lanes(numbers: list[int]) -> Any:
    return ir.Constant(ir.VectorType(_INDEX, WIDTH), numbers)


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, WIDTH)(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, _lanes([0] * WIDTH))


def _address(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
    """Of the vector that starts at the second argument, in the array that is the first."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    vector = context.get_value_type(_Vector(signature.args[0].dtype))
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer())


@_instruction
def load(_: Any, array: Any, start: Any) -> Emitter | None:
    """`array.flat[start : start + WIDTH]`, all of which must exist."""

    def emit(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=_ANYWHERE)

    return (_Vector(array.dtype)(array, types.intp), emit) if array.layout == "C" else None


@_instruction
def store(_: Any, array: Any, start: Any, vector: Any) -> Emitter | None:
    """`array.flat[start : start + WIDTH] = vector`, all of which must exist."""

    def emit(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=_ANYWHERE)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _Vector(array.dtype)), emit) if array.layout == "C" else None


@_instruction
def partners(_: Any, vector: Any, gap: Any) -> Emitter | None:
    """Lane i takes the value of lane i XOR `gap`, a constant. A gap of 1 swaps real and imaginary parts."""

    def emit(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
        order = _lanes([lane ^ gap.literal_value for lane in range(WIDTH)])
        return builder.shuffle_vector(arguments[0], arguments[0], order)

    return (vector(vector, gap), emit) if isinstance(gap, types.IntegerLiteral) else None


@_instruction
def root(_: Any, vector: Any) -> Emitter:
    """The square root."""

    def emit(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
        kind, name = arguments[0].type, f"llvm.sqrt.v{WIDTH}f{vector.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        return builder.call(function, arguments, fastmath=_FAST)

    return vector(vector), emit


def _by_lane(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of two vectors, or of a vector and a number."""

    @_instruction
    def function(_: Any, first: Any, second: Any) -> Emitter:
        kind = first if isinstance(first, _Vector) else second

        def emit(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
            vectors = [
                value
                if given == kind
                else _repeated(builder, context.cast(builder, value, given, kind.dtype))
                for value, given in zip(arguments, signature.args, strict=True)
            ]
            return combine(builder, *vectors)

        return kind(first, second), emit

    return function


larger = _by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _define(operation: Callable[[Any, Any], Any], name: str) -> None:
    function = _by_lane(lambda builder, a, b: getattr(builder, name)(a, b, flags=_FAST))

    @overload(operation)
    def for_vectors(first, second):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        is_ours = isinstance(first, _Vector) or isinstance(second, _Vector)
        return (lambda first, second: function(first, second)) if is_ours else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
