"""Formulas as graphs, simplified as they are built. Equal formulas are one object.

A constant is a number, or an array with one for each compartment, so that whatever does not change
during a trial is worked out once. A comparison is 1 or 0, as in NMODL.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_OF_CONSTANTS: dict[str, Callable[..., Any]] = {
    **COMPARISONS,
    **{name: getattr(np, name) for name in ("add", "exp2", "log", "fabs", "floor", "sin", "cos")},
    "pow": np.power,
    "select": np.where,
    "lookup": lambda table, row: np.take(table, np.nan_to_num(row).astype(int), mode="clip"),
}
_MOST_MULTIPLICATIONS = 16  # a higher power is left to `pow`


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """Its kind is an operation on its operands, or one of these.

    constant: `data` is the value.
    variable: `data` is its name.
    refused: a value that the engine cannot know, and `data` says why. It is harmless until used.
    unknown: its operand, marked as the state that an equation is solved for.
    product: a constant times the other operands, to the whole powers in `data`.
    """

    kind: str
    operands: tuple["Expression", ...] = ()
    data: Any = None

    @property
    def is_number(self) -> bool:
        """Whether it is the same at all times and in all compartments."""
        return self.kind == "constant" and not self.data.ndim

    def __add__(self, other: "Value") -> "Expression":
        other = expression(other)
        return other if self is ZERO else self if other is ZERO else apply("add", self, other)

    def __sub__(self, other: "Value") -> "Expression":
        return self + expression(other) * -1

    def __mul__(self, other: "Value") -> "Expression":
        return _product((self, 1), (expression(other), 1))

    def __truediv__(self, other: "Value") -> "Expression":
        return _product((self, 1), (expression(other), -1))

    def __pow__(self, other: "Value") -> "Expression":
        power = expression(other)
        if power.is_number and abs(power.data) <= _MOST_MULTIPLICATIONS and power.data % 1 == 0:
            return _product((self, int(power.data)))
        if self.kind == "constant" != power.kind and np.all(self.data > 0):
            return exp(power * np.log(self.data))
        return apply("pow", self, power)


Value = Expression | float | np.ndarray

_existing: WeakValueDictionary[Any, Expression] = WeakValueDictionary()


def node(kind: str, operands: tuple[Expression, ...] = (), data: Any = None) -> Expression:
    key = kind, operands, data.tobytes() if kind == "constant" else data
    return _existing.get(key) or _existing.setdefault(key, Expression(kind, operands, data))


def expression(value: Value) -> Expression:
    if isinstance(value, Expression):
        return value
    numbers = np.float64(value) + 0.0  # which makes one zero of 0 and -0
    is_even = numbers.ndim and (numbers == numbers.flat[0]).all()
    return node("constant", data=numbers.flat[0] if is_even else numbers)


ZERO, ONE = expression(0), expression(1)


def refused(reason: str) -> Expression:
    return node("refused", data=reason)


def apply(kind: str, *values: Value) -> Expression:
    operands = tuple(map(expression, values))
    if kind == "lookup" and operands[0].is_number:
        return operands[0]
    if all(operand.kind == "constant" for operand in operands):
        return expression(_OF_CONSTANTS[kind](*(operand.data for operand in operands)))
    return node(kind, operands)


def exp(power: Expression) -> Expression:
    return apply("exp2", power / math.log(2))


def select(condition: Expression, then: Value, otherwise: Value) -> Expression:
    if condition.is_number or then is otherwise:
        return expression(otherwise if condition is ZERO else then)
    return apply("select", condition, then, otherwise)


def _product(*terms: tuple[Expression, int]) -> Expression:
    """Constants are gathered and like factors cancel, so a product costs one division at most."""
    coefficient, powers = ONE.data, dict[Expression, int]()
    for term, power in terms:
        pairs = [(term, 1)]
        if term.kind == "product":
            pairs = list(zip(term.operands, (1, *term.data), strict=True))
        for factor, inner in pairs:
            if factor.kind == "constant":
                coefficient = coefficient * factor.data ** (inner * power)
            else:
                powers[factor] = powers.get(factor, 0) + inner * power
    scale, powers = expression(coefficient), {key: power for key, power in powers.items() if power}
    if scale is ZERO or not powers:
        return scale
    if scale is ONE and list(powers.values()) == [1]:
        return next(iter(powers))
    return node("product", (scale, *powers), tuple(powers.values()))


def in_order(results: Iterable[Expression], stop_at: str = "") -> list[Expression]:
    """All that the results are made of, each after its operands, but for those of one kind."""
    ordered: dict[Expression, None] = {}
    waiting = list(results)[::-1]
    while waiting:
        operands = () if waiting[-1].kind == stop_at else waiting[-1].operands
        if missing := [operand for operand in operands if operand not in ordered]:
            waiting += missing[::-1]
        else:
            ordered[waiting.pop()] = None
    return list(ordered)


def derivative(result: Expression, unknown: Expression) -> Expression:
    slopes = {unknown: ONE}
    for part in in_order([result], stop_at="unknown"):
        if part.kind != "unknown" and any(operand in slopes for operand in part.operands):
            slopes[part] = _chain_rule(part, slopes)
    return slopes.get(result, ZERO)


def _chain_rule(part: Expression, known: Mapping[Expression, Expression]) -> Expression:
    first, slopes = part.operands[0], [known.get(operand, ZERO) for operand in part.operands]
    match part.kind:
        case "add":
            return slopes[0] + slopes[1]
        case "product":
            terms = zip(part.operands[1:], part.data, slopes[1:], strict=True)
            return sum((part / factor * power * slope for factor, power, slope in terms), ZERO)
        case "select":
            return select(first, slopes[1], slopes[2])
        case "exp2":
            return part * math.log(2) * slopes[0]
        case "log":
            return slopes[0] / first
        case "pow":
            power = part.operands[1]
            by_base = power * first ** (power - 1) * slopes[0]
            return by_base + part * apply("log", first) * slopes[1]
        case "fabs":
            return select(apply("<", first, 0), -1, 1) * slopes[0]
        case "sin" | "cos":
            return apply(part.kind, first + math.pi / 2) * slopes[0]
    return ZERO  # it changes in steps


def is_linear(result: Expression, unknowns: Iterable[Expression]) -> bool:
    degrees: dict[Expression, float] = dict.fromkeys(unknowns, 1)
    for part in in_order([result], stop_at="unknown"):
        inner = [degrees.get(operand, 0) for operand in part.operands]
        if part.kind == "unknown" or not any(inner):
            continue
        if part.kind == "product":
            pairs = zip(inner[1:], part.data, strict=True)
            degrees[part] = sum(degree * (power if power > 0 else 2) for degree, power in pairs)
        else:
            is_sum = part.kind == "add" or part.kind == "select" and not inner[0]
            degrees[part] = max(inner) if is_sum else 2
    return degrees.get(result, 0) <= 1
