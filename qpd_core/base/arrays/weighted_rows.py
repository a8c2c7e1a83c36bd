"""A vector times a small matrix, in explicit vector instructions. Every machine adds in the same order."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from qpd_core.base.jit import inline
from qpd_core.base.numba_internals import array_data

LANES = 16
"""Rows are padded to a multiple of this."""


@inline
def padded(columns: int) -> int:
    return (columns + LANES - 1) // LANES * LANES


@inline
def sum_rows(into: np.ndarray, weights: np.ndarray, matrix: np.ndarray) -> None:
    """`into[:] = weights @ matrix`, over the rows that have a weight. All are float32, and the matrix is padded."""
    for column in range(0, matrix.shape[1], LANES):
        _sum_lanes(into, weights, matrix, column, len(weights), matrix.shape[1])


@intrinsic
def _sum_lanes(_: Any, into: Any, weights: Any, matrix: Any, column: Any, rows: Any, width: Any) -> Any:
    """`sum_rows` for `LANES` columns. Numba calls this with the types of the arguments."""
    if not all(array.layout == "C" for array in (into, weights, matrix)):
        return None
    return types.void(into, weights, matrix, types.int64, types.int64, types.int64), _generate_sum_lanes


def _generate_sum_lanes(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> None:
    into, weights, matrix = (
        array_data(context, builder, array_type, array)
        for array_type, array in zip(signature.args[:3], arguments, strict=False)
    )
    column, rows, width = arguments[3:]
    vector = ir.VectorType(ir.FloatType(), LANES)
    zero_indices = ir.VectorType(ir.IntType(32), LANES)(None)

    def lanes_at(data: ir.Value, offset: ir.Value) -> ir.Value:
        return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

    total = cgutils.alloca_once_value(builder, vector(None))
    with cgutils.for_range(builder, rows) as loop:
        weight = builder.load(builder.gep(weights, [loop.index]))
        first_lane = builder.insert_element(vector(None), weight, ir.IntType(32)(0))
        all_lanes = builder.shuffle_vector(first_lane, first_lane, zero_indices)
        offset = builder.add(builder.mul(loop.index, width), column)
        product = builder.fmul(all_lanes, builder.load(lanes_at(matrix, offset), align=4))
        builder.store(builder.fadd(builder.load(total), product), total)
    builder.store(builder.load(total), lanes_at(into, column), align=4)
