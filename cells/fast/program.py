"""A step's formulas as a list of instructions, apart from their numbers.

Cells that differ only in their parameters then share one program, and so its machine code.
"""

from typing import Any, NamedTuple

import numpy as np

from .expressions import Expression, in_order
from .membrane import VOLTAGE, Step

_LITERALS = (-1, 0, 1)  # with which the compiler can save an operation


class Instruction(NamedTuple):
    """Its kind is that of an expression, or one of these, which fetch a value.

    literal: `data` is the number.
    voltage: the compartment's.
    variable, parameter: `data` is its column in the compartment's row of those.
    shared: `data` is its place among the numbers that all the compartments share.
    For a lookup, `data` is likewise where its table starts.
    """

    kind: str
    operands: tuple[int, ...]  # earlier instructions
    data: Any


class Program(NamedTuple):
    instructions: tuple[Instruction, ...]
    variables: tuple[int, ...]  # the instruction that gives the next value of each
    current: tuple[int, ...]  # likewise the shunt and the drive
    parameters: int  # for each compartment


def _interleaved(results: list[Expression]) -> list[Expression]:
    """Exponentials that do not wait for each other come together, and so overlap in time."""
    waits: dict[Expression, int] = {}
    for part in in_order(results):
        waits[part] = max((waits[x] + (x.kind == "exp2") for x in part.operands), default=0)
    operations = sorted((part for part in waits if part.operands), key=waits.__getitem__)
    return in_order([*operations, *results])


def program_of(step: Step) -> tuple[Program, np.ndarray, np.ndarray]:
    """With the numbers that the compartments share, and their rows of parameters."""
    parts, names = _interleaved([*step.carried.values(), *step.current]), list(step.carried)
    tables = {part.operands[0] for part in parts if part.kind == "lookup"}
    shared: list[float] = []
    parameters: list[np.ndarray] = []
    places: dict[Expression, int] = {}
    instructions: list[Instruction] = []
    for part in (part for part in parts if part not in tables or part.is_number):
        kind, operands, data = part.kind, part.operands, part.data
        if kind == "unknown":
            places[part] = places[operands[0]]
            continue
        if kind == "variable":
            kind, data = ("voltage", None) if part is VOLTAGE else (kind, names.index(data))
        elif kind == "lookup":
            operands, data = operands[1:], len(shared)
            shared += part.operands[0].data.tolist()
        elif part.is_number and data in _LITERALS:
            kind, data = "literal", float(data)
        elif part.is_number:
            kind, data = "shared", len(shared)
            shared.append(part.data)
        elif kind == "constant":
            kind, data = "parameter", len(parameters)
            parameters.append(part.data)
        places[part] = len(instructions)
        instructions.append(Instruction(kind, tuple(places[x] for x in operands), data))
    variables, current = (
        tuple(map(places.__getitem__, x)) for x in (step.carried.values(), step.current)
    )
    program = Program(tuple(instructions), variables, current, len(parameters))
    return program, np.array(shared), np.transpose(parameters).ravel()
