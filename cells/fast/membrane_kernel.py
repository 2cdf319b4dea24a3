"""The program of a membrane as machine code, for all lanes at once.

It goes straight to LLVM, which takes a fraction of the time that numba would.
"""

import pickle
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ...core.kernels import kernel, machine_code
from . import LANES
from .compartments import Compartments
from .expressions import COMPARISONS
from .lanes_kernel import VECTOR, broadcast, constant_lanes, power_of_two
from .membrane import step_of
from .program import Program, program_of

_INDEX, _NUMBER = ir.IntType(64), ir.DoubleType()
# The number of compartments; voltages, junctions, variables, shared numbers, parameters and places.
_ARRAYS = [kind.as_pointer() for kind in (VECTOR, VECTOR, VECTOR, _NUMBER, _NUMBER, _INDEX)]
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_INDEX, *_ARRAYS])
_FUSED = ["contract"]


class Membrane(NamedTuple):
    """The compartments that have channels, in groups that share a program."""

    calls: np.ndarray  # a group's code and size, and where it starts in each of the next four
    initial: np.ndarray  # of the variables that are carried from step to step
    shared: np.ndarray
    parameters: np.ndarray
    places: np.ndarray  # the row of a compartment's voltage, and that of its junction's shunt
    first_currents: np.ndarray  # the shunt and the drive


def membrane_of(
    compartments: Sequence[Compartments], rest_mv: float, rows: np.ndarray, junction: np.ndarray
) -> Membrane:
    """`rows` has the cable's row of each node, and `junction` the junction of each row."""
    membrane = _at_nodes(pickle.dumps(compartments), rest_mv)
    active = rows[membrane.places]
    return membrane._replace(places=np.column_stack([active, 2 * junction[active]]))


@lru_cache(maxsize=4)
def _at_nodes(pickled_compartments: bytes, rest_mv: float) -> Membrane:
    """With the tree's nodes for places."""
    calls, arrays = [], [np.empty(0)] * 5
    for compartments in pickle.loads(pickled_compartments):
        step, count = step_of(compartments, rest_mv), len(compartments.nodes)
        program, shared, parameters = program_of(step)
        initial, currents = (
            np.transpose([np.broadcast_to(column, count) for column in columns])
            for columns in (step.initial.values(), step.first_current)
        )
        calls.append([machine_code(_write, program), count, *map(len, arrays[:4])])
        arrays = list(
            map(np.append, arrays, (initial, shared, parameters, compartments.nodes, currents))
        )
    initial, shared, parameters, nodes, currents = arrays
    return Membrane(
        np.array(calls, np.intp).reshape(-1, 6),
        initial,
        shared,
        parameters,
        nodes.astype(np.intp),
        currents.reshape(-1, 2),
    )


def _write(module: Any, name: str, program: Program) -> None:
    """The function moves each compartment's variables, and leaves its current in its junction."""
    function = ir.Function(module, _SIGNATURE, name)
    builder = ir.IRBuilder(function.append_basic_block())
    count, voltage, joined, variables, shared, parameters, places = function.args

    def entry(array: Any, row: Any, width: int, column: int) -> Any:
        return builder.gep(array, [builder.add(builder.mul(row, _INDEX(width)), _INDEX(column))])

    with cgutils.for_range(builder, count) as loop:
        node, junction = (builder.load(entry(places, loop.index, 2, side)) for side in range(2))
        width, values = len(program.variables), list[Any]()
        for kind, sources, data in program.instructions:
            operands = [values[source] for source in sources]
            if kind == "voltage":
                value = builder.load(entry(voltage, node, 1, 0), align=8)
            elif kind == "variable":
                value = builder.load(entry(variables, loop.index, width, data), align=8)
            elif kind == "parameter":
                address = entry(parameters, loop.index, program.parameters, data)
                value = broadcast(builder, builder.load(address))
            elif kind == "shared":
                value = broadcast(builder, builder.load(builder.gep(shared, [_INDEX(data)])))
            elif kind == "lookup":
                value = _look_up(builder, builder.gep(shared, [_INDEX(data)]), *operands)
            else:
                value = _operation(builder, kind, operands, data)
            values.append(value)
        for column, source in enumerate(program.variables):
            builder.store(values[source], entry(variables, loop.index, width, column), align=8)
        for column, source in enumerate(program.current):
            builder.store(values[source], entry(joined, junction, 1, column), align=8)
    builder.ret_void()


def _operation(builder: Any, kind: str, operands: list[Any], data: Any) -> Any:
    zero, one = constant_lanes(0), constant_lanes(1)
    match kind:
        case "literal":
            return constant_lanes(data)
        case "add":
            return builder.fadd(*operands, flags=_FUSED)
        case "product":
            return _product(builder, operands[0], list(zip(operands[1:], data, strict=True)))
        case "exp2":
            return power_of_two(builder, *operands)
        case "select":
            return builder.select(builder.fcmp_unordered("!=", operands[0], zero), *operands[1:])
        case sign if sign in COMPARISONS:
            compare = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
            return builder.select(compare(sign, *operands), one, zero)
    signature, name = ir.FunctionType(VECTOR, [VECTOR] * len(operands)), f"llvm.{kind}.v{LANES}f64"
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
        address = builder.gep(table, [builder.extract_element(rows, lane)])
        result = builder.insert_element(result, builder.load(address), lane)
    return result


@intrinsic
def _call(_typing: Any, address: Any, count: Any, arrays: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        pairs = zip(arrays, cgutils.unpack_tuple(builder, values[2]), strict=True)
        starts = [context.make_array(kind)(context, builder, array).data for kind, array in pairs]
        function = builder.inttoptr(values[0], _SIGNATURE.as_pointer())
        builder.call(function, [values[1], *map(builder.bitcast, starts, _ARRAYS)])

    return types.none(address, count, arrays), generate


@kernel(inline="always")
def move_membrane(
    membrane: Membrane, voltage: np.ndarray, joined: np.ndarray, variables: np.ndarray
) -> None:
    calls, _, shared, parameters, places, _ = membrane
    for group in range(len(calls)):
        call = calls[group]
        arrays = variables[call[2] :], shared[call[3] :], parameters[call[4] :], places[call[5] :]
        _call(call[0], call[1], (voltage, joined, *arrays))  # type: ignore[call-arg]
