"""Calling machine code by its address, from kernels and from Python.

A user's model is compiled at run time. A kernel is given its functions as plain addresses, so
that one cached kernel serves every model. `call` and `call_with` are each written twice: with
ctypes for Python's callers, and as a numba intrinsic that takes their place inside kernels.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from adaptive_therapy.support.runtime.jit import OPTIONS

FourFloats = tuple[float, float, float, float]


@cache
def _function(address: int, pointers: int) -> Any:
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * pointers)(address)


def call_with(
    address: int, first: np.ndarray, second: np.ndarray, constants: np.ndarray, out: np.ndarray
) -> None:
    """Call `void f(double *first, double *second, double *constants, double *out)`."""
    _function(int(address), 4)(*(array.ctypes.data for array in (first, second, constants, out)))


def call(address: int, x: float, y: float, constants: np.ndarray) -> FourFloats:
    """Call `void f(double point[2], double *constants, double out[4])`, and return `out`."""
    point, out = np.array([x, y], float), np.zeros(4)
    _function(int(address), 3)(point.ctypes.data, constants.ctypes.data, out.ctypes.data)
    return out[0], out[1], out[2], out[3]


_POINTER = ir.DoubleType().as_pointer()


def _emit_call(builder: Any, address: Any, pointers: list[Any]) -> None:
    kind = ir.FunctionType(ir.VoidType(), [_POINTER] * len(pointers))
    function = builder.inttoptr(address, kind.as_pointer())
    builder.call(function, [builder.bitcast(pointer, _POINTER) for pointer in pointers])


@intrinsic
def _call(_: Any, address: Any, x: Any, y: Any, constants: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, x, y, constants = arguments
        constants_type = signature.args[-1]
        # Both the point and the results are on the stack, because a kernel must not allocate.
        point = cgutils.alloca_once_value(builder, cgutils.pack_array(builder, (x, y)))
        data = context.make_array(constants_type)(context, builder, constants).data
        out = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), 4), zfill=True)
        _emit_call(builder, address, [point, data, out])
        return builder.load(out)

    real = types.float64
    return types.UniTuple(real, 4)(types.int64, real, real, constants), generate


@intrinsic
def _call_with(_: Any, address: Any, first: Any, second: Any, constants: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, a).data for kind, a in arrays]
        _emit_call(builder, arguments[0], pointers)
        return context.get_dummy_value()

    return types.none(types.int64, first, second, constants, out), generate


_INLINE: Any = {"forceinline": True, **OPTIONS}


@overload(call, jit_options=_INLINE, strict=False)
def _call_in_kernels(*_: Any) -> Any:
    return lambda address, x, y, constants: _call(address, x, y, constants)  # type: ignore[call-arg]


@overload(call_with, jit_options=_INLINE, strict=False)
def _call_with_in_kernels(*_: Any) -> Any:
    return lambda address, a, b, constants, out: _call_with(address, a, b, constants, out)  # type: ignore[call-arg]
