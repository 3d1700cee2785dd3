"""CasADi functions as machine code, which compiled kernels call by address.

So the kernels are compiled once for all models, and a model's own code takes milliseconds. CasADi
lists a function as a sequence of scalar instructions, and each becomes the same operation in LLVM.
No name or text from the user's file is involved. CasADi's own code generator would need a C
compiler on the user's machine, and its interpreter cannot be called from a kernel.

A function of k vectors becomes `void f(double *first, ..., double *kth, double *out)`.
"""

import struct
from collections.abc import Iterator, Sequence
from typing import Any

import casadi
from llvmlite import binding

from adaptive_therapy.models.symbolic import LOCK

LARGE = 3000
"""Instructions. LLVM's optimising code generator takes quadratic time, so above this it is off."""

_ENGINES: list[Any] = []
"""They own the machine code. Kernels hold bare addresses into it, so it is never freed."""


def _call(name: str, arguments: int = 1) -> str:
    listed = ", ".join(["double {a}", "double {b}"][:arguments])
    return f"{{r}} = call double @{name}({listed})"


def _truth(comparison: str) -> str:
    return f"{{r}}t = fcmp {comparison}\n{{r}} = uitofp i1 {{r}}t to double"


_UNARY = ("exp", "log", "sqrt", "sin", "cos", "fabs")
_BINARY = ("pow", "minnum", "maxnum")
_DECLARATIONS = [
    "declare double @tanh(double)",
    *(f"declare double @llvm.{name}.f64(double)" for name in _UNARY),
    *(f"declare double @llvm.{name}.f64(double, double)" for name in _BINARY),
]

# What formulas and their derivatives can contain. The result is r, and the arguments a and b.
_TEMPLATES = {
    casadi.OP_ADD: "{r} = fadd double {a}, {b}",
    casadi.OP_SUB: "{r} = fsub double {a}, {b}",
    casadi.OP_MUL: "{r} = fmul double {a}, {b}",
    casadi.OP_DIV: "{r} = fdiv double {a}, {b}",
    casadi.OP_NEG: "{r} = fneg double {a}",
    casadi.OP_INV: "{r} = fdiv double 1.0, {a}",
    casadi.OP_SQ: "{r} = fmul double {a}, {a}",
    casadi.OP_TWICE: "{r} = fadd double {a}, {a}",
    casadi.OP_TANH: _call("tanh"),
    **{getattr(casadi, f"OP_{name.upper()}"): _call(f"llvm.{name}.f64") for name in _UNARY},
    casadi.OP_POW: _call("llvm.pow.f64", 2),
    casadi.OP_CONSTPOW: _call("llvm.pow.f64", 2),
    casadi.OP_FMIN: _call("llvm.minnum.f64", 2),
    casadi.OP_FMAX: _call("llvm.maxnum.f64", 2),
    casadi.OP_LT: _truth("olt double {a}, {b}"),
    casadi.OP_LE: _truth("ole double {a}, {b}"),
    casadi.OP_EQ: _truth("oeq double {a}, {b}"),
    casadi.OP_NE: _truth("une double {a}, {b}"),
    casadi.OP_NOT: _truth("oeq double {a}, 0.0"),
    casadi.OP_IF_ELSE_ZERO: (
        "{r}t = fcmp une double {a}, 0.0\n{r} = select i1 {r}t, double {b}, double 0.0"
    ),
    casadi.OP_SIGN: (
        "{r}p = fcmp ogt double {a}, 0.0\n{r}n = fcmp olt double {a}, 0.0\n"
        "{r}s = select i1 {r}p, double 1.0, double {a}\n"
        "{r} = select i1 {r}n, double -1.0, double {r}s"
    ),
}


def addresses(functions: Sequence[Any]) -> list[int]:
    """Compile functions that have dense inputs and one dense output."""
    with LOCK:
        lines = [*_DECLARATIONS]
        for k, function in enumerate(functions):
            lines += _definition(f"f{k}", function)
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        target = binding.Target.from_triple(binding.get_process_triple())
        machine = target.create_target_machine(opt=2 if len(lines) < LARGE else 0, jit=True)
        # In a context of its own, since numba may be compiling in LLVM's global one.
        context = binding.create_context()
        module = binding.parse_assembly("\n".join(lines), context)
        engine = binding.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        _ENGINES.append((engine, context))
        return [engine.get_function_address(f"f{k}") for k in range(len(functions))]


def _definition(name: str, function: Any) -> Iterator[str]:
    """CasADi reuses its registers and LLVM may not, so each result is named after its line."""
    pointers = [*(f"double* %in{k}" for k in range(function.n_in())), "double* %out"]
    yield f"define void @{name}({', '.join(pointers)}) {{"
    registers: dict[int, str] = {}
    for line in range(function.n_instructions()):
        code, result = function.instruction_id(line), f"%v{line}"
        inputs, outputs = function.instruction_input(line), function.instruction_output(line)
        if code == casadi.OP_CONST:
            result = "0x" + struct.pack(">d", function.instruction_constant(line)).hex()
        elif code == casadi.OP_INPUT:
            yield f"{result}p = getelementptr double, double* %in{inputs[0]}, i64 {inputs[1]}"
            yield f"{result} = load double, double* {result}p"
        elif code == casadi.OP_OUTPUT:
            yield f"{result}p = getelementptr double, double* %out, i64 {outputs[1]}"
            yield f"store double {registers[inputs[0]]}, double* {result}p"
            continue
        else:
            yield _TEMPLATES[code].format(r=result, a=registers[inputs[0]], b=registers[inputs[-1]])
        registers[outputs[0]] = result
    yield "ret void\n}"
