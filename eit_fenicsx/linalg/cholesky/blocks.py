"""3 × 3 blocks of lane vectors, held in registers: the unit of all work in the factorisation.

Nine sums are enough to hide the latency of a multiply-add, and leave room for the operands in
sixteen registers. Entry (r, c) of a block is row 3c + r of its nine in a (rows, LANES) array,
or in a (rows, 2, LANES) array for vectors of twice the width.
The operations are emitted as unrolled LLVM, which also compiles far faster than inlined Python.
No bounds are checked.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from eit_fenicsx.linalg.simd import broadcast, call_llvm, intrinsic, vector_in

SIDE = 3
AREA = SIDE * SIDE

_ENTRIES = [(r, c) for c in range(SIDE) for r in range(SIDE)]
_INDEX = ir.IntType(64)


def _block_in(array: Any) -> Any:
    return types.UniTuple(vector_in(array), AREA)


class _Emitter:
    """The arguments of an intrinsic, as `args`, with arrays as pointers and blocks as dicts."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self.builder, self._context = builder, context
        self.args = [self._unpack(*pair) for pair in zip(signature.args, args, strict=True)]

    def _unpack(self, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.UniTuple):
            return dict(zip(_ENTRIES, cgutils.unpack_tuple(self.builder, value), strict=True))
        if isinstance(kind, types.Array):
            data = self._context.make_array(kind)(self._context, self.builder, value).data
            if kind.dtype != types.float64:
                return data
            self.vector = vector_in(kind).llvm
            return self.builder.bitcast(data, self.vector.as_pointer())
        if kind == types.float64:
            return value
        return self._context.cast(self.builder, value, kind, types.int64)

    def pointer(self, array: Any, at: Any, offset: int = 0) -> Any:
        return self.builder.gep(self.builder.gep(array, [at]), [_INDEX(offset)])

    def entry(self, array: Any, at: Any, r: int, c: int) -> Any:
        return self.builder.load(self.pointer(array, at, SIDE * c + r), align=8)

    def index(self, array: Any, at: Any, offset: int) -> Any:
        return self.builder.sext(self.builder.load(self.pointer(array, at, offset)), _INDEX)

    def fma(self, *operands: Any) -> Any:
        return call_llvm(self.builder, "fmuladd", *operands)

    def scattered(self, work: Any, rows: Any, columns: Any, i: Any, j: Any) -> Any:
        """Pointers to a front's rest rows i… and columns j… in its ancestors; see `Fronts`."""
        add, pair = self.builder.add, self.builder.add(j, j)
        pointers = {}
        for c in range(SIDE):
            column = self.pointer(work, self.index(columns, pair, 2 * c))
            first = add(self.index(columns, pair, 2 * c + 1), i)
            for r in range(SIDE):
                pointers[r, c] = self.pointer(column, self.index(rows, first, r))
        return pointers


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emitter = _Emitter(context, builder, signature, args)
        block = emit(emitter, *emitter.args)
        entries = block and [block[key] for key in _ENTRIES]
        return entries and context.make_tuple(builder, signature.return_type, entries)

    return generate


@intrinsic
def zero_block(typing: Any, like: Any) -> Any:
    """As wide as the blocks of the array `like`."""

    def emit(code: _Emitter, _: Any) -> Any:
        return dict.fromkeys(_ENTRIES, ir.Constant(code.vector, None))

    return _block_in(like)(like), _generator(emit)


@intrinsic
def transpose(typing: Any, block: Any) -> Any:
    return block(block), _generator(lambda _, block: {(c, r): block[r, c] for r, c in _ENTRIES})


@intrinsic
def negative_inverse(typing: Any, block: Any) -> Any:
    """−D⁻¹ from the lower triangle of D, through its own LDLᵀ."""

    def emit(code: _Emitter, d: Any) -> Any:
        fma, times, over = code.fma, code.builder.fmul, code.builder.fdiv
        minus = ir.Constant(d[0, 0].type, -1.0)
        r0 = over(minus, d[0, 0])
        n10, n20 = times(d[1, 0], r0), times(d[2, 0], r0)
        r1, w21 = over(minus, fma(n10, d[1, 0], d[1, 1])), fma(n20, d[1, 0], d[2, 1])
        n21 = times(w21, r1)
        x = {(2, 2): over(minus, fma(n21, w21, fma(n20, d[2, 0], d[2, 2])))}
        x[2, 1] = times(x[2, 2], n21)
        x[1, 1] = fma(x[2, 1], n21, r1)
        x[2, 0] = fma(x[2, 1], n10, times(x[2, 2], n20))
        x[1, 0] = fma(x[1, 1], n10, times(x[2, 1], n20))
        x[0, 0] = fma(x[1, 0], n10, fma(x[2, 0], n20, r0))
        return {(r, c): x[max(r, c), min(r, c)] for r, c in _ENTRIES}

    return block(block), _generator(emit)


@intrinsic
def add_term(typing: Any, target: Any, at: Any, weight: Any, source: Any, row: Any) -> Any:
    """target[at] += weight · source[row], for single rows."""

    def emit(code: _Emitter, target: Any, at: Any, weight: Any, source: Any, row: Any) -> None:
        weight = broadcast(code.builder, code.vector, weight)
        total = code.fma(weight, code.entry(source, row, 0, 0), code.entry(target, at, 0, 0))
        code.builder.store(total, code.pointer(target, at), align=8)

    return types.void(target, at, weight, source, row), _generator(emit)


@intrinsic
def load_block(typing: Any, array: Any, at: Any) -> Any:
    def emit(code: _Emitter, array: Any, at: Any) -> Any:
        return {key: code.entry(array, at, *key) for key in _ENTRIES}

    return _block_in(array)(array, at), _generator(emit)


@intrinsic
def store_block(typing: Any, array: Any, at: Any, block: Any) -> Any:
    def emit(code: _Emitter, array: Any, at: Any, block: Any) -> None:
        for offset, key in enumerate(_ENTRIES):
            code.builder.store(block[key], code.pointer(array, at, offset), align=8)

    return types.void(array, at, _block_in(array)), _generator(emit)


def _product(transposed: bool) -> Callable[..., Any]:
    def emit(code: _Emitter, total: Any, a: Any, a_at: Any, b: Any, b_at: Any) -> Any:
        for k in range(SIDE):
            left = [code.entry(a, a_at, r, k) for r in range(SIDE)]
            for c in range(SIDE):
                right = code.entry(b, b_at, *((c, k) if transposed else (k, c)))
                for r in range(SIDE):
                    total[r, c] = code.fma(left[r], right, total[r, c])
        return total

    @intrinsic
    def add(typing: Any, total: Any, a: Any, a_at: Any, b: Any, b_at: Any) -> Any:
        return total(_block_in(a), a, a_at, b, b_at), _generator(emit)

    return add


def _scatter(diagonal: bool) -> Callable[..., Any]:
    def emit(code: _Emitter, block: Any, *place: Any) -> None:
        # One entry after another, because rows of padding share the address of a real one.
        for (r, c), pointer in code.scattered(*place).items():
            if r >= c or not diagonal:
                total = code.builder.fadd(code.builder.load(pointer, align=8), block[r, c])
                code.builder.store(total, pointer, align=8)

    @intrinsic
    def add(typing: Any, block: Any, work: Any, rows: Any, columns: Any, i: Any, j: Any) -> Any:
        return types.void(_block_in(work), work, rows, columns, i, j), _generator(emit)

    return add


def _gather(diagonal: bool) -> Callable[..., Any]:
    def emit(code: _Emitter, *place: Any) -> Any:
        pointers = code.scattered(*place)
        return {
            (r, c): code.builder.load(pointers[(c, r) if diagonal and r < c else (r, c)], align=8)
            for r, c in product(range(SIDE), repeat=2)
        }

    @intrinsic
    def read(typing: Any, work: Any, rows: Any, columns: Any, i: Any, j: Any) -> Any:
        return _block_in(work)(work, rows, columns, i, j), _generator(emit)

    return read


# total + a b and total + a bᵀ, for blocks a and b in memory.
add_product, add_product_transposed = _product(False), _product(True)
# Of a block on the diagonal, only the lower triangle has a place.
scatter, scatter_diagonal = _scatter(False), _scatter(True)
gather, gather_diagonal = _gather(False), _gather(True)
