"""A Numba type for LANES doubles in one vector register.

Kernels take LANES independent inputs at once, one in each lane, because sparse and small dense
work is too irregular for the compiler to vectorise along any other axis. A lane's arithmetic does
not depend on its neighbours, so results are the same to the bit however inputs are grouped.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, njit, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic as numba_intrinsic
from numba.extending import models, overload, register_model

# Callers see an intrinsic without its first argument, which a type checker cannot know.
intrinsic: Callable[[Any], Callable[..., Any]] = numba_intrinsic
# For speed of compiling, and so that a division by zero gives what it does in NumPy.
_LEAN: dict[str, Any] = {"cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}
allocating_kernel = njit(**_LEAN)
# Without reference counts, so the function cannot allocate, and its slices cost nothing.
_BARE: dict[str, Any] = {**_LEAN, "_nrt": False}
kernel = njit(**_BARE)
# For a few instructions in an inner loop, where passing the arrays would cost more.
inlined_kernel = njit(**_BARE, forceinline=True)

# Four suits AVX2, and the few inputs that a sampler has at a time. Long runs of inputs can fill
# wider registers.
LANES = 4
_FEATURES = getattr(config, "CPU_FEATURES", None)
WIDEST = (
    8
    if "+avx512f" in (codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES)
    else LANES
)


class VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        super().__init__(name=f"float64x{lanes}")
        self.lanes = lanes

    @property
    def llvm(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.lanes)


vector_type = VectorType(LANES)
VECTOR = vector_type.llvm


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.llvm)


def vector_in(array: Any) -> VectorType:
    """An array is read flat in rows of LANES, or of twice as many if it is (rows, 2, LANES)."""
    return VectorType(2 * LANES if array.ndim == 3 else LANES)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, vector_in(array).llvm.as_pointer()), [row])


def call_llvm(builder: Any, name: str, *operands: Any) -> Any:
    """One of LLVM's functions whose operands and result are all doubles, or all alike vectors."""
    kind = operands[0].type
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(kind, [kind] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, operands)


def broadcast(builder: Any, kind: Any, value: Any) -> Any:
    vector = ir.Constant(kind, ir.Undefined)
    for lane in range(kind.count):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _llvm_call(name: str) -> Callable[..., Any]:
    return lambda context, builder, signature, args: call_llvm(builder, name, *args)


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Read a row of a C-contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return vector_in(array)(array, row), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row of a C-contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, row, vector_in(array)), generate


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = context.cast(builder, args[0], signature.args[0], types.float64)
        return broadcast(builder, VECTOR, value)

    return vector_type(number), generate


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, for vectors of one width. A number as `a` goes into every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factor = args[0] if a == b else broadcast(builder, b.llvm, args[0])
        return call_llvm(builder, "fmuladd", factor, *args[1:])

    return b(b if a == b else types.float64, b, b), generate


@intrinsic
def zero_row(typing: Any, array: Any) -> Any:
    """Zeros, as wide as the array's rows."""
    vector = vector_in(array)
    return vector(array), lambda *_: ir.Constant(vector.llvm, None)


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return vector_type(vector_type), _llvm_call("sqrt")


@intrinsic
def prefetch(typing: Any, array: Any, at: Any) -> Any:
    """Ask for the cache line of an entry, counted as if the array were flat. It need not exist."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        pointer, number = builder.gep(data, [args[1]]), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, number(0), number(3), number(1)])

    return types.void(array, types.intp), generate


def _define_operator(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args)

        return vector_type(vector_type, vector_type), generate

    def implementation(a: Any, b: Any) -> Any:
        return apply(a, b)

    @overload(python_operator)
    def _(a: Any, b: Any) -> Any:
        return implementation if a == vector_type and b == vector_type else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
