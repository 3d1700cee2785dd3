"""Calling machine code by its address, from kernels and from Python."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from adaptive_therapy.runtime.jit import OPTIONS

Four = tuple[float, float, float, float]
_function = cache(ctypes.CFUNCTYPE(None, *[ctypes.c_double] * 2, *[ctypes.c_void_p] * 2))


def call(address: int, x: float, y: float, constants: np.ndarray) -> Four:
    """The results of `void f(double x, double y, double *constants, double out[4])`."""
    out = np.zeros(4)
    _function(int(address))(x, y, constants.ctypes.data, out.ctypes.data)
    return out[0], out[1], out[2], out[3]


@intrinsic
def _call(_: Any, address: Any, x: Any, y: Any, constants: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(ir.VoidType(), [double] * 2 + [double.as_pointer()] * 2)
        data = context.make_array(signature.args[3])(context, builder, arguments[3]).data
        out = cgutils.alloca_once(builder, ir.ArrayType(double, 4), zfill=True)
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        builder.call(function, [*arguments[1:3], data, builder.bitcast(out, double.as_pointer())])
        return builder.load(out)

    real = types.float64
    return types.UniTuple(real, 4)(types.int64, real, real, constants), generate


_INLINE: Any = {"forceinline": True, **OPTIONS}


@overload(call, jit_options=_INLINE, strict=False)
def _in_kernels(*_: Any) -> Any:
    return lambda address, x, y, constants: _call(address, x, y, constants)  # type: ignore[call-arg]
