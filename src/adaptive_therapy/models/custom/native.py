"""A model's formulas as machine code, which the engine's kernels call by address.

So the kernels are compiled once for all models, and a model's own code takes milliseconds. It
goes from expression trees straight to LLVM, and there is no source text to run. Every function
is `void f(double x, double y, double *constants, double *out)`, with up to four results.
"""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import sympy
from llvmlite import binding, ir

from adaptive_therapy.models.custom.algebra import Algebra, Larger, Positive, Size, as_float
from adaptive_therapy.models.custom.equations import Equations

_DOUBLE = ir.DoubleType()
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_DOUBLE] * 2 + [_DOUBLE.as_pointer()] * 2)
_LOCK = threading.Lock()


@dataclass(frozen=True)
class Code:
    """The addresses of a model's functions."""

    engine: Any
    """Owns the memory that they point into."""
    rates: int
    failure: list[int]
    recovery: list[int]
    rules: dict[str, tuple[int, int]]


def compiled(equations: Equations) -> Code:
    """A flow holds only addresses, so code that has been handed out must never be freed.

    Without the lock two threads could each compile it, and the cache would keep only one result.
    """
    with _LOCK:
        return _compiled(equations)


@cache
def _compiled(equations: Equations) -> Code:
    algebra, module = Algebra(equations), ir.Module()
    levels = {key: equations.faces(key) for key in ("failure", "recovery")}
    levels["rules"] = [
        c.tree for rule in equations.rules.values() for c in (rule.stop, rule.resume)
    ]
    _Function(module, "rates", algebra).returns(algebra.rates())
    for key, trees in levels.items():
        for k, tree in enumerate(trees):
            _Function(module, f"{key}{k}", algebra).returns(algebra.level(tree))
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    # In a context of its own, since numba may be compiling in LLVM's global one.
    parsed = binding.parse_assembly(str(module), context := binding.create_context())
    engine = binding.create_mcjit_compiler(parsed, target.create_target_machine(jit=True))
    engine.finalize_object()
    failure, recovery, rules = (
        [engine.get_function_address(f"{key}{k}") for k in range(len(trees))]
        for key, trees in levels.items()
    )
    pairs = dict(zip(equations.rules, zip(rules[::2], rules[1::2], strict=True), strict=True))
    return Code((engine, context), engine.get_function_address("rates"), failure, recovery, pairs)


class _Function:
    """Emits each distinct subexpression once."""

    def __init__(self, module: Any, name: str, algebra: Algebra) -> None:
        function = ir.Function(module, _SIGNATURE, name)
        self.module, self.builder = module, ir.IRBuilder(function.append_basic_block())
        x, y, constants, self.out = function.args
        self.placed: Mapping[Any, Any] = algebra.placed
        self.known = dict(zip(algebra.coordinates, (x, y), strict=True))
        for k, symbol in enumerate(algebra.constants):
            self.known[symbol] = self.builder.load(self._element(constants, k))

    def returns(self, results: Sequence[Any]) -> None:
        for k, value in enumerate([self.value(result) for result in results]):
            self.builder.store(value, self._element(self.out, k))
        self.builder.ret_void()

    def value(self, expression: Any) -> Any:
        if expression not in self.known:
            self.known[expression] = self._emit(self.placed.get(expression, expression))
        return self.known[expression]

    def _emit(self, expression: Any) -> Any:
        build = self.builder
        if not expression.args:
            return _DOUBLE(as_float(expression))
        if expression.is_Pow:
            return self._power(*expression.args)
        parts = [self.value(argument) for argument in expression.args]
        if expression.is_Add or expression.is_Mul:
            return reduce(build.fadd if expression.is_Add else build.fmul, parts)
        if isinstance(expression, Larger):
            return build.select(build.fcmp_ordered(">", *parts), *parts)
        if isinstance(expression, Positive):
            return build.uitofp(build.fcmp_ordered(">", parts[0], _DOUBLE(0)), _DOUBLE)
        return self._call(
            {sympy.exp: "exp", sympy.log: "log", Size: "fabs"}[expression.func], *parts
        )

    def _power(self, base: Any, exponent: Any) -> Any:
        """Small whole and half powers are much quicker without `pow`."""
        value, n = self.value(base), as_float(exponent) if exponent.is_Number else 0.1
        if not (abs(n) <= 16 and 2 * n % 1 == 0):
            return self._call("pow", value, self.value(exponent))
        factors = [value] * int(abs(n)) + ([self._call("sqrt", value)] if n % 1 else [])
        product = reduce(self.builder.fmul, factors) if factors else _DOUBLE(1)
        return product if n >= 0 else self.builder.fdiv(_DOUBLE(1), product)

    def _call(self, name: str, *arguments: Any) -> Any:
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(arguments))
        intrinsic = self.module.declare_intrinsic(f"llvm.{name}", [_DOUBLE], kind)
        return self.builder.call(intrinsic, arguments)

    def _element(self, pointer: Any, k: int) -> Any:
        return self.builder.gep(pointer, [ir.IntType(64)(k)])
