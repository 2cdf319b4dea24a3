"""Follows the blocks of a .mod file with formulas for values, as NEURON's translation of it would.

Both sides of an `if` are followed, so that all lanes can take the same instructions.
"""

import math
import operator
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

import numpy as np

from .expressions import COMPARISONS, ONE, ZERO, Expression, apply, exp, expression, refused, select
from .integration import backward_euler, exponential_step
from .mod_file import ModFile, kind_of, name_of

Scope = dict[str, Expression]

OF_NEURON = ("celsius", "dt", "t", "diam", "area")
_OPERATORS: dict[str, Callable[..., Expression]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "&&": lambda left, right: select(left, apply("!=", right, 0), 0),
    "||": lambda left, right: select(left, 1, apply("!=", right, 0)),
}
_FUNCTIONS: dict[str, Callable[..., Expression]] = {
    **{name: partial(apply, name) for name in ("log", "fabs", "floor", "sin", "cos")},
    "exp": exp,
    "pow": operator.pow,
    "sqrt": lambda x: x**0.5,
    "log10": lambda x: apply("log", x) / math.log(10),
    "tanh": lambda x: ONE - expression(2) / (exp(x * 2) + 1),
    "sinh": lambda x: (exp(x) - exp(x * -1)) / 2,
    "cosh": lambda x: (exp(x) + exp(x * -1)) / 2,
    "fmin": lambda x, y: select(apply("<", y, x), y, x),
    "fmax": lambda x, y: select(apply(">", y, x), y, x),
}


class Interpreter:
    """Changes `values`, a mechanism's variables. Those in `uniform` are one in the whole cell."""

    def __init__(
        self, mod: ModFile, values: Scope, uniform: Collection[str], uses_tables: bool
    ) -> None:
        self._mod, self._uniform, self._uses_tables = mod, uniform, uses_tables
        self.values = values
        self._scopes: list[Scope] = []  # the LOCALs in sight, the innermost last
        self._calls: list[str] = []
        self._method = ""

    def run(self, name: str) -> None:
        """INITIAL, or BREAKPOINT without its SOLVE."""
        if name in self._mod.blocks:
            if name == "INITIAL" and self._mod.find("SOLVE_BLOCK", self._mod.blocks[name]):
                raise self._mod.refusal("SOLVE in INITIAL")
            self._block(self._mod.blocks[name].statement_block)

    def solve(self) -> None:
        """Move the states by one step."""
        for solve in self._mod.find("SOLVE_BLOCK"):
            block = self._mod.blocks[name_of(solve.block_name)]
            self._method = name_of(solve.method) if solve.method else ""
            match kind_of(block), self._method, solve.steadystate:
                case "DerivativeBlock", "cnexp", None:
                    self._block(block.statement_block)
                case "DerivativeBlock", "derivimplicit", None:
                    self._solve_implicitly(block)
                case "ProcedureBlock", "" | "after_cvode", None:
                    self._call(name_of(block), [])
                case _:
                    raise self._mod.refusal(str(solve))

    def _solve_implicitly(self, block: Any) -> None:
        primes = self._mod.find("PRIME_NAME", block)
        states = list(dict.fromkeys(name_of(prime).rstrip("'") for prime in primes))

        def rates(trial: Sequence[Expression]) -> list[Expression]:
            self.values.update(zip(states, trial, strict=True))
            self._block(block.statement_block)
            return [self.values.pop(f"{state}'") for state in states]

        rates(backward_euler([self.values[state] for state in states], rates, self.values["dt"]))

    def _block(self, block: Any) -> None:
        self._scopes.append({})
        for statement in block.statements:
            self._statement(statement)
        self._scopes.pop()

    def _statement(self, part: Any) -> None:
        match kind_of(part):
            case "ExpressionStatement" | "WrappedExpression" | "ProtectStatement":
                self._statement(part.expression)
            case "StatementBlock":
                self._block(part)
            case "LocalListStatement":
                self._scopes[-1] |= {
                    name: self._unset(name) for name in map(name_of, part.variables)
                }
            case "BinaryExpression" if part.op.eval() == "=":
                name = name_of(part.lhs)
                scope = self._scope_of(name)
                if scope is self.values and name in OF_NEURON:
                    raise self._mod.refusal(f"an assignment to {name}")
                scope[name] = self._value(part.rhs)
            case "DiffEqExpression":
                self._equation(part.expression)
            case "FunctionCall":
                self._value(part)
            case "IfStatement":
                self._branch([part, *part.elseifs], part.elses)
            case "SolveBlock" | "ConductanceHint" | "TableStatement":
                pass
            case kind if kind not in ("UnitState", "LineComment", "BlockComment"):
                raise self._mod.refusal(part)

    def _unset(self, name: str) -> Expression:
        return refused(f"{self._mod.file}, which may use {name} before it has a value")

    def _scope_of(self, name: str) -> Scope:
        for scope in (*reversed(self._scopes), self.values):
            if name in scope:
                return scope
        raise self._mod.refusal(f"the variable {name} from outside the file")

    def _equation(self, equation: Any) -> None:
        state = name_of(equation.lhs).rstrip("'")
        if equation.lhs.name.order.eval() != 1:
            raise self._mod.refusal(f"a second derivative of {state}")
        if self._method == "derivimplicit":
            self.values[f"{state}'"] = self._value(equation.rhs)
            return

        def rate(unknown: Expression) -> Expression:
            # NEURON sees the state only where the equation itself names it.
            self._scopes.append({state: unknown})
            value = self._value(equation.rhs)
            self._scopes.pop()
            return value

        moved = exponential_step(self.values[state], rate, self.values["dt"])
        calls = self._mod.find("FUNCTION_CALL", equation)
        arguments = {name_of(part) for call in calls for part in self._mod.find("VAR_NAME", call)}
        if moved is None or state in arguments:  # for which NEURON would change the method
            raise self._mod.refusal(f"METHOD cnexp for an equation that is not linear in {state}")
        self.values[state] = moved

    def _branch(self, branches: list[Any], otherwise: Any) -> None:
        if not branches:
            if otherwise is not None:
                self._block(otherwise.statement_block)
            return
        condition, scopes = self._value(branches[0].condition), [self.values, *self._scopes]
        before = [dict(scope) for scope in scopes]
        if condition is not ZERO:
            self._block(branches[0].statement_block)
            if condition.is_number:
                return
        taken = [dict(scope) for scope in scopes]
        for scope, earlier in zip(scopes, before, strict=True):
            scope.clear()
            scope.update(earlier)
        self._branch(branches[1:], otherwise)
        for scope, then in zip(scopes, taken, strict=True):
            for name in then | scope:
                unset = self._unset(name)
                scope[name] = select(condition, then.get(name, unset), scope.get(name, unset))

    def _value(self, part: Any) -> Expression:
        match kind_of(part):
            case "WrappedExpression" | "ParenExpression":
                return self._value(part.expression)
            case "Double" | "Integer":
                return expression(float(part.value))
            case "DoubleUnit":
                return self._value(part.value)
            case "VarName" if kind_of(part.name) == "Name" and part.at is None:
                return self._scope_of(name_of(part))[name_of(part)]
            case "UnaryExpression":
                operand = self._value(part.expression)
                return operand * -1 if part.op.eval() == "-" else apply("==", operand, 0)
            case "BinaryExpression":
                sign, sides = part.op.eval(), (self._value(part.lhs), self._value(part.rhs))
                return apply(sign, *sides) if sign in COMPARISONS else _OPERATORS[sign](*sides)
            case "FunctionCall":
                return self._call(name_of(part), list(map(self._value, part.arguments)))
        raise self._mod.refusal(f"the expression {part}")

    def _call(self, name: str, arguments: list[Expression]) -> Expression:
        if name in self._calls:
            raise self._mod.refusal(f"a recursive call of {name}")
        if name not in self._mod.blocks:
            if name not in _FUNCTIONS:
                raise self._mod.refusal(f"a call of {name}")
            return _FUNCTIONS[name](*arguments)
        block = self._mod.blocks[name]
        tables = self._mod.find("TABLE_STATEMENT", block) if self._uses_tables else []
        if tables:
            return self._look_up(block, tables[0], *arguments)
        return self._follow(block, arguments)

    def _follow(self, block: Any, arguments: Sequence[Expression]) -> Expression:
        name, callers = name_of(block), self._scopes
        frame = {name: self._unset(name)}
        frame |= zip(map(name_of, block.parameters), arguments, strict=True)
        self._scopes = [frame]
        self._calls.append(name)
        self._block(block.statement_block)
        self._calls.pop()
        self._scopes = callers
        return frame[name]

    def _look_up(self, block: Any, table: Any, argument: Expression) -> Expression:
        """NEURON's table: linear between its rows, and level beyond its ends."""
        varies = refused(f"{self._mod.file}, which has a TABLE of values that vary in the cell")
        inputs = {
            name: value if name in self._uniform and value.is_number else varies
            for name, value in self.values.items()
        }
        builder = Interpreter(self._mod, dict(inputs), self._uniform, uses_tables=True)
        low, high = (builder._value(getattr(table, end)) for end in ("from", "to"))
        if not (low.is_number and high.is_number):
            return varies
        intervals = getattr(table, "with").eval()
        width = (high.data - low.data) / intervals
        result = builder._follow(block, [expression(np.cumsum([low.data, *[width] * intervals]))])
        place = (argument - low) / width
        place = select(apply("<", place, 0), 0, place)
        place = select(apply(">", place, intervals), intervals, place)
        row = apply("floor", place)

        def interpolated(column: Expression) -> Expression:
            if column.kind != "constant" or column.is_number:
                return column if column.is_number else varies
            rises = np.diff(column.data, append=column.data[-1])
            return apply("lookup", column, row) + (place - row) * apply("lookup", rises, row)

        columns = set(map(name_of, table.table_vars))
        for name, value in builder.values.items():
            if name in columns:
                self.values[name] = interpolated(value)
            elif value is not inputs[name]:  # NEURON sets it only while it makes the table
                is_known = name in self._uniform and value.is_number
                self.values[name] = value if is_known else self._unset(name)
        return interpolated(result)
