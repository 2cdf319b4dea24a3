"""The formulas of a membrane as machine code, for all lanes at once.

They go straight to LLVM, which takes a fraction of the time that numba would. The code is made by
numba's generator, and so for the processor that the other kernels are made for.
"""

import hashlib
import pickle
from collections.abc import Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from . import LANES
from .expressions import COMPARISONS, Expression, in_order
from .lanes_kernel import VECTOR, broadcast, constant_lanes, power_of_two
from .membrane import VOLTAGE, Compartments, Step, step_of

_INDEX, _NUMBER = ir.IntType(64), ir.DoubleType()
# The voltages, the junctions, and the fields of a `Membrane` after its address.
_ARRAYS = [VECTOR, VECTOR, VECTOR, _NUMBER, _INDEX]
_SIGNATURE = ir.FunctionType(ir.VoidType(), [kind.as_pointer() for kind in _ARRAYS])
_FUSED = ["contract"]


class Membrane(NamedTuple):
    """Each array runs through the compartments that have channels."""

    address: int  # of the function that makes a step
    initial: np.ndarray  # of the variables that are carried from step to step
    parameters: np.ndarray  # the constants that differ between compartments
    places: np.ndarray  # the row of a compartment's voltage, and that of its junction's shunt
    first_currents: np.ndarray  # the shunt and the drive


def membrane_of(
    compartments: Sequence[Compartments], rest_mv: float, rows: np.ndarray, junction: np.ndarray
) -> Membrane:
    """`rows` has the cable's row of each node, and `junction` the junction of each row."""
    membrane = _compiled(pickle.dumps(compartments), rest_mv)
    own_rows = rows[membrane.places]
    return membrane._replace(places=np.column_stack([own_rows, 2 * junction[own_rows]]))


@cache
@global_compiler_lock
def _compiled(pickled: bytes, rest_mv: float) -> Membrane:
    """With nodes for its places."""
    steps = [step_of(compartments, rest_mv) for compartments in pickle.loads(pickled)]
    name = f"membrane_{hashlib.sha256(pickled + repr(rest_mv).encode()).hexdigest()}"
    library = cpu_target.target_context.codegen().create_library(name)
    function = ir.Function(library.create_ir_module(name), _SIGNATURE, name)
    builder, arrays = ir.IRBuilder(function.append_basic_block()), list(function.args)
    for array in arrays:
        array.add_attribute("noalias")
    initial, parameters, currents = [np.empty(0)], [np.empty(0)], [np.empty(0)]
    for step in steps:
        count, varying = len(step.nodes), _add_loop(builder, arrays, step)
        for chunks, columns in zip(
            (initial, parameters, currents),
            (list(step.initial.values()), varying, step.first_current),
            strict=True,
        ):
            chunks.append(np.transpose([np.broadcast_to(x, count) for x in columns]).ravel())
        used = 0, 0, len(initial[-1]), len(parameters[-1]), 2 * count
        arrays = [builder.gep(at, [_INDEX(size)]) for at, size in zip(arrays, used, strict=True)]
    builder.ret_void()
    library.add_ir_module(function.module)
    return Membrane(
        library.get_pointer_to_function(name),
        np.concatenate(initial),
        np.concatenate(parameters),
        np.array([node for step in steps for node in step.nodes], np.intp),
        np.concatenate(currents).reshape(-1, 2),
    )


def _add_loop(builder: Any, arrays: Sequence[Any], step: Step) -> list[np.ndarray]:
    """A step of each compartment in turn. Returns the constants that it expects for each."""
    voltage, joined, states, parameters, places = arrays
    parts, names = in_order([*step.carried.values(), *step.current]), list(step.carried)
    tables = {part.operands[0] for part in parts if part.kind == "lookup"}
    varying = [part for part in parts if part.kind == "constant" and not part.is_number]
    varying = [part for part in varying if part not in tables]
    with cgutils.for_range(builder, _INDEX(len(step.nodes))) as loop:

        def entry(array: Any, width: int, column: int) -> Any:
            first = builder.mul(loop.index, _INDEX(width))
            return builder.gep(array, [builder.add(first, _INDEX(column))])

        row, junction = (builder.load(entry(places, 2, column)) for column in range(2))
        values: dict[Expression, Any] = {}
        for part in parts:
            if part is VOLTAGE:
                values[part] = builder.load(builder.gep(voltage, [row]), align=8)
            elif part.kind == "variable":
                address = entry(states, len(names), names.index(part.data))
                values[part] = builder.load(address, align=8)
            elif part in varying:
                address = entry(parameters, len(varying), varying.index(part))
                values[part] = broadcast(builder, builder.load(address))
            elif part in tables and not part.is_number:
                table = ir.ArrayType(_NUMBER, len(part.data))(part.data.tolist())
                name = builder.module.get_unique_name("table")
                values[part] = cgutils.global_constant(builder, name, table)
            else:
                values[part] = _operation(builder, part, [values[x] for x in part.operands])
        for column, result in enumerate(step.carried.values()):
            builder.store(values[result], entry(states, len(names), column), align=8)
        for column, result in enumerate(step.current):
            address = builder.gep(joined, [builder.add(junction, _INDEX(column))])
            builder.store(values[result], address, align=8)
    return [part.data for part in varying]


def _operation(builder: Any, part: Expression, operands: list[Any]) -> Any:
    zero, one = constant_lanes(0), constant_lanes(1)
    match part.kind:
        case "constant":
            return constant_lanes(part.data)
        case "unknown":
            return operands[0]
        case "add":
            return builder.fadd(*operands, flags=_FUSED)
        case "product":
            return _product(builder, operands[0], list(zip(operands[1:], part.data, strict=True)))
        case "exp2":
            return power_of_two(builder, *operands)
        case "select":
            return builder.select(builder.fcmp_unordered("!=", operands[0], zero), *operands[1:])
        case "lookup":
            return operands[0] if part.operands[0].is_number else _look_up(builder, *operands)
        case sign if sign in COMPARISONS:
            compare = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
            return builder.select(compare(sign, *operands), one, zero)
    signature = ir.FunctionType(VECTOR, [VECTOR] * len(operands))
    name = f"llvm.{part.kind}.v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def _product(builder: Any, coefficient: Any, powers: list[tuple[Any, int]]) -> Any:
    def multiplied(factors: list[Any]) -> Any:
        return reduce(lambda left, right: builder.fmul(left, right, flags=_FUSED), factors)

    above = [factor for factor, power in powers for _ in range(power)]
    below = [factor for factor, power in powers for _ in range(-power)]
    if not below:
        return multiplied([*above, coefficient])
    return builder.fdiv(multiplied([*above, coefficient]), multiplied(below))


def _look_up(builder: Any, table: Any, rows: Any) -> Any:
    zero = result = constant_lanes(0)
    rows = builder.select(builder.fcmp_ordered(">", rows, zero), rows, zero)  # not NaN
    rows = builder.fptosi(rows, ir.VectorType(ir.IntType(32), LANES))
    for lane in map(_INDEX, range(LANES)):
        address = builder.gep(table, [_INDEX(0), builder.extract_element(rows, lane)])
        result = builder.insert_element(result, builder.load(address), lane)
    return result


@intrinsic
def _call(_typing: Any, address: Any, arrays: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        pairs = zip(arrays, cgutils.unpack_tuple(builder, values[1]), strict=True)
        starts = [context.make_array(kind)(context, builder, array).data for kind, array in pairs]
        pointers = map(builder.bitcast, starts, _SIGNATURE.args)
        builder.call(builder.inttoptr(values[0], _SIGNATURE.as_pointer()), list(pointers))

    return types.none(address, arrays), generate


call_step: Any = _call
