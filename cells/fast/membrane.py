"""A cell's channels and ions over one time step, as formulas derived from their .mod files.

NEURON's step takes the currents, solves for the voltages and then moves the states. The states of
one step and the currents of the next share a voltage, so here they are one formula.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .cable import MICROSIEMENS_PER_S_PER_CM2_UM2
from .compartments import Compartments
from .expressions import ZERO, Expression, apply, expression, in_order, node, refused, select
from .mod_blocks import OF_NEURON, Interpreter, Scope
from .mod_file import ModFile, cannot_run, mod_file, name_of

VOLTAGE = node("variable", data="v")  # from the cable's rest
_PROBE_MV = 0.001  # NEURON takes a current's slope over this


class Step(NamedTuple):
    """The formulas of some compartments. A current is `shunt` v - `drive`, in µS and nA."""

    initial: dict[str, Any]  # of each variable that is carried from step to step
    first_current: tuple[Any, Any]
    carried: dict[str, Expression]
    current: tuple[Expression, Expression]


class _Membrane:
    """`values` has the ions' variables and, by their names in NEURON, the mechanisms'."""

    def __init__(self, compartments: Compartments, rest_mv: float) -> None:
        self._compartments, self._rest_mv = compartments, rest_mv
        self.mods = [mod_file(name) for name in compartments.mechanisms]
        visible: dict[str, Any] = {**compartments.values, **compartments.globals}
        self._visible = {name: expression(value) for name, value in visible.items()}
        self.values = dict(self._visible)

    @contextmanager
    def _inside(self, mod: ModFile, is_initial: bool = False) -> Iterator[Interpreter]:
        """One call of a mechanism, which works on copies of its ions' variables."""
        compartments, values = self._compartments, self.values
        names = [*mod.variables, *mod.file_locals, *mod.currents, *mod.writes]
        keys = {name: f"{name}_{mod.name}" for name in names if name not in ("v", *OF_NEURON)}
        scope = {name: values.get(key, ZERO) for name, key in keys.items()} | mod.constants
        scope["t"] = refused(f"{mod.file}, which has a dependence on the time t")
        scope |= {name: values[name] for name in ("v", *OF_NEURON, *mod.reads) if name != "t"}
        shared = [name for name, key in keys.items() if key in compartments.globals]
        shared += mod.file_locals
        uniform = {"celsius", "dt", *shared, *mod.constants}
        uniform |= {name for name in scope if keys.get(name) in compartments.uniform}
        uniform |= {name for name in mod.reads if name in compartments.uniform}
        before = dict(scope)
        uses_tables = bool(compartments.globals.get(f"usetable_{mod.name}"))
        yield Interpreter(mod, scope, uniform - {*mod.states, *mod.writes}, uses_tables)
        for name in shared:  # the next compartment would find what this one has left
            old, new = before[name], scope[name]
            is_same = old.is_number and new.is_number and math.isclose(old.data, new.data)
            if not (new is old or is_same or is_initial and new.is_number):
                scope[name] = refused(
                    f"{mod.file}, in which {name} is GLOBAL and carries a value from one call to "
                    "the next"
                )
            elif is_same:
                scope[name] = old
        values |= {key: scope[name] for name, key in keys.items()}
        values |= {name: scope[name] for name in mod.writes}

    def initialise(self) -> None:
        """NEURON shows most of what INITIAL has set. Only the rest is worked out here."""
        for mod in self.mods:
            with self._inside(mod, is_initial=True) as interpreter:
                scope = interpreter.values
                unknown = [name for name in scope if f"{name}_{mod.name}" in self._visible]
                unknown = [name for name in unknown if name in mod.assigned]
                for name in {*unknown, *(f"i{ion}" for ion in mod.ions)} & scope.keys():
                    scope[name] = refused(f"{mod.file}, whose INITIAL keeps a value of {name}")
                interpreter.run("INITIAL")
            self.values |= self._visible
        self.take_currents()
        self.values |= self._visible

    def move_states(self) -> None:
        for mod in self.mods:
            with self._inside(mod) as interpreter:
                interpreter.solve()
                if not mod.currents:
                    interpreter.run("BREAKPOINT")

    def take_currents(self) -> tuple[Expression, Expression]:
        """The shunt and the drive."""
        values, current, slope = self.values, ZERO, ZERO
        values |= {f"i{ion}": ZERO for mod in self.mods for ion in mod.ions}
        for ion, scale_mv in self._compartments.nernst_mv.items():
            inside, outside = values[f"{ion}i"], values[f"{ion}o"]
            nernst_mv = apply("log", outside / inside) * scale_mv
            nernst_mv = select(apply("<=", outside, 0), -1e6, nernst_mv)
            values[f"e{ion}"] = select(apply("<=", inside, 0), 1e6, nernst_mv)
        for mod in (mod for mod in self.mods if mod.currents):
            with self._inside(mod) as interpreter:
                scope = interpreter.values
                if hints := mod.find("CONDUCTANCE_HINT"):
                    here = _current(interpreter, mod, values["v"])
                    slope = sum((_conductance(scope, mod, hint) for hint in hints), slope)
                else:
                    above = _current(interpreter, mod, values["v"] + _PROBE_MV)
                    here = _current(interpreter, mod, values["v"])
                    slope += (above - here) / _PROBE_MV
                current += here
                for name in mod.ion_currents:
                    values[name] += scope[name]
        scale = values["area"] * MICROSIEMENS_PER_S_PER_CM2_UM2
        return slope * scale, (slope * (values["v"] - self._rest_mv) - current) * scale


def _current(interpreter: Interpreter, mod: ModFile, voltage_mv: Expression) -> Expression:
    interpreter.values["v"] = voltage_mv
    interpreter.run("BREAKPOINT")
    return sum((interpreter.values[name] for name in mod.currents), ZERO)


def _conductance(scope: Scope, mod: ModFile, hint: Any) -> Expression:
    name = name_of(hint.conductance)
    return scope.get(name) or refused(f"{mod.file}, which has the LOCAL {name} as its CONDUCTANCE")


@np.errstate(all="ignore")  # both sides of an `if` are worked out
def step_of(compartments: Compartments, rest_mv: float) -> Step:
    """Raises InputError if the currents depend on anything that is not covered."""
    membrane = _Membrane(compartments, rest_mv)
    membrane.initialise()
    first_current = membrane.take_currents()
    initial = membrane.values
    # All is taken as constant until a step is seen to change it.
    start = initial | {"v": VOLTAGE + rest_mv}
    while True:
        membrane.values = dict(start)
        membrane.move_states()
        current, end = membrane.take_currents(), membrane.values
        steady = [name for name in start if start[name].kind != "variable"]
        if not (changed := [name for name in steady if end[name] is not start[name]]):
            break
        start |= {name: node("variable", data=name) for name in changed}
    carried: dict[str, Expression] = {}
    while len(needed := _inputs([*current, *carried.values()])) > len(carried):
        carried |= {name: end[name] for name in needed}
    _inputs([*first_current, *(initial[name] for name in carried)])  # all must be known
    return Step(
        {name: initial[name].data for name in carried},
        (first_current[0].data, first_current[1].data),
        carried,
        current,
    )


def _inputs(results: Sequence[Expression]) -> list[str]:
    """The variables that the results need, besides the voltage. It raises what they refuse."""
    parts = in_order(results)
    for part in parts:
        if part.kind == "refused":
            raise cannot_run(part.data)
    return [part.data for part in parts if part.kind == "variable" and part is not VOLTAGE]
