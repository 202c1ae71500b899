"""Sums that add several numbers in one instruction. Numba's compiler does not find these by itself."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from tsla_core.model.kernels.jit import intrinsic

WIDTH = 16
_FOUR, _WIDE = ir.VectorType(ir.DoubleType(), 4), ir.VectorType(ir.DoubleType(), WIDTH)


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Of the first two arguments, which are arrays."""
    pairs = zip(signature.args[:2], arguments, strict=False)
    return [context.make_array(kind)(context, builder, array).data for kind, array in pairs]


@intrinsic
def sum_products(_: Any, left: Any, right: Any, count: Any) -> Any:
    """left[:count] · right[:count], for a multiple of WIDTH. Any processor adds in the same order."""
    if not all(array.layout == "C" and array.dtype == types.float64 for array in (left, right)):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays, end = _addresses(context, builder, signature, arguments), arguments[2]
        sums = cgutils.alloca_once_value(builder, ir.Constant(_WIDE, [0.0] * WIDTH))
        with cgutils.for_range_slice(builder, end.type(0), end, end.type(WIDTH)) as (i, _):
            places = (builder.bitcast(builder.gep(array, [i]), _WIDE.as_pointer()) for array in arrays)
            product = builder.fmul(*(builder.load(place, align=8) for place in places))
            builder.store(builder.fadd(builder.load(sums), product), sums)
        lanes = (builder.extract_element(builder.load(sums), ir.IntType(32)(k)) for k in range(WIDTH))
        return reduce(builder.fadd, lanes)

    return types.float64(left, right, types.int64), build


@intrinsic
def sum_fours(_: Any, buffer: Any, offsets: Any, first: Any, last: Any, base: Any) -> Any:
    """Σ buffer[4i : 4i + 4] over i in base + offsets[first:last], as a tuple. Both arrays are contiguous."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, places = _addresses(context, builder, signature, arguments)
        begin, end, shift = arguments[2:]
        fours = builder.gep(builder.bitcast(values, _FOUR.as_pointer()), [shift])
        even, odd = (cgutils.alloca_once_value(builder, ir.Constant(_FOUR, [0.0] * 4)) for _ in range(2))

        def add(total: Any, entry: Any) -> None:
            place = builder.zext(builder.load(builder.gep(places, [entry])), entry.type)
            four = builder.load(builder.gep(fours, [place]), align=8)
            builder.store(builder.fadd(builder.load(total), four), total)

        # Separate sums do not have to wait for each other.
        one = begin.type(1)
        final = builder.sub(end, one)
        with cgutils.for_range_slice(builder, begin, final, begin.type(2)) as (entry, _):
            add(even, entry)
            add(odd, builder.add(entry, one))
        with builder.if_then(builder.trunc(builder.sub(end, begin), ir.IntType(1))):
            add(even, final)
        total = builder.fadd(builder.load(even), builder.load(odd))
        lanes = [builder.extract_element(total, ir.IntType(32)(lane)) for lane in range(4)]
        return context.make_tuple(builder, signature.return_type, lanes)

    return types.UniTuple(types.float64, 4)(buffer, offsets, types.int64, types.int64, types.int64), build
