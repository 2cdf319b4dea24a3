"""What a density mechanism declares, read from the text that NEURON has loaded."""

import math
import re
from functools import cache
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...mechanisms.loader import load_mechanisms, nmodl_parser
from .expressions import Expression, expression, refused

_KEYWORDS = {  # NMODL's word for what the parser calls otherwise
    "ElectrodeCurrent": "ELECTRODE_CURRENT",
    "NetReceiveBlock": "NET_RECEIVE",
    "FunctionTableBlock": "FUNCTION_TABLE",
    "RandomVarList": "RANDOM",
    "NonLinearBlock": "NONLINEAR",
    "IndexedName": "an array",
}
_WITHOUT_EFFECT = {
    *("Model", "LineComment", "BlockComment", "UnitState", "UnitDef", "IndependentBlock", "Define"),
    *("Suffix", "Range", "Global", "ThreadSafe", "OntologyStatement"),
}


def cannot_run(obstacle: str) -> InputError:
    return InputError(f"`engine: fast` cannot run {obstacle}. Use `engine: neuron`.")


def kind_of(syntax: Any) -> str:
    return syntax.get_node_type_name()


def name_of(syntax: Any) -> str:
    return syntax.get_node_name()


class ModFile:
    """Its blocks stay as the parser's trees. It raises InputError for what is not covered."""

    def __init__(self, name: str) -> None:
        h, parser = load_mechanisms(), nmodl_parser()
        kinds = h.MechanismType(0)
        kinds.select(name)
        self.name, self.number = name, int(kinds.internal_type())
        self.file = Path(kinds.file()).name or name
        if not kinds.code():
            raise cannot_run(f"the mechanism {name}, which has no .mod file")
        try:
            self._tree = parser.NmodlDriver().parse_string(kinds.code())
        except RuntimeError as error:
            cause = " ".join(str(error).split())
            raise cannot_run(f"{self.file}, which NEURON's parser rejects ({cause})") from None
        self.variables: list[str] = []
        self.states: list[str] = []
        self.file_locals: list[str] = []
        self.constants: dict[str, Expression] = {}
        self.blocks: dict[str, Any] = {}  # by name, with INITIAL and BREAKPOINT
        self.currents: list[str] = []
        self.ions: list[str] = []
        self.reads: list[str] = []  # the ions' variables that it takes before each block
        self.writes: list[str] = []  # and those, but for currents, that it gives back after it
        self.ion_currents: list[str] = []
        self.writes_concentration = False
        for block in self._tree.blocks:
            self._declare(block)
        for syntax in [*self.find("VERBATIM"), *self.find("INDEXED_NAME")]:
            raise self.refusal(syntax)
        equations = [part for part in self.find("BINARY_EXPRESSION") if part.op.eval() == "="]
        self.assigned = {name_of(equation.lhs).rstrip("'") for equation in equations}

    def find(self, kind: str, within: Any = None) -> list[Any]:
        parser = nmodl_parser()
        wanted = getattr(parser.ast.AstNodeType, kind)
        return parser.visitor.AstLookupVisitor().lookup(within or self._tree, wanted)

    def refusal(self, construct: Any) -> InputError:
        """For a part of the tree, or for a construct in words."""
        if not isinstance(construct, str):
            construct = _KEYWORDS.get(kind_of(construct)) or re.findall(r"\w+", str(construct))[0]
        return cannot_run(f"{self.file}, which has {construct}")

    def _declare(self, part: Any) -> None:
        match kind_of(part):
            case "NeuronBlock":
                for statement in part.statement_block.statements:
                    self._declare(statement)
            case "UnitBlock":
                for definition in part.definitions:
                    self._declare(definition)
            case "Useion":
                self._use_ion(name_of(part), part.readlist, part.writelist)
            case "Nonspecific":
                self.currents += map(name_of, part.currents)
            case "ParamBlock":
                self.variables += map(name_of, part.statements)
            case "AssignedBlock" | "StateBlock":
                if any(definition.length for definition in part.definitions):
                    raise self.refusal("an array")
                self.variables += map(name_of, part.definitions)
                if kind_of(part) == "StateBlock":
                    self.states += map(name_of, part.definitions)
            case "LocalListStatement":
                self.file_locals += map(name_of, part.variables)
            case "ConstantBlock":
                for constant in (statement.constant for statement in part.statements):
                    self.constants[name_of(constant)] = expression(float(str(constant.value)))
            case "FactorDef":
                self.constants[name_of(part)] = self._physical_constant(part)
            case "InitialBlock" | "BreakpointBlock":
                if (keyword := kind_of(part).removesuffix("Block").upper()) in self.blocks:
                    raise self.refusal(f"a second {keyword} block")
                self.blocks[keyword] = part
            case "DerivativeBlock" | "ProcedureBlock" | "FunctionBlock":
                self.blocks[name_of(part)] = part
            case kind if kind not in _WITHOUT_EFFECT:
                raise self.refusal(part)

    def _use_ion(self, ion: str, reads: list[Any], writes: list[Any]) -> None:
        self.ions.append(ion)
        self.reads += map(name_of, reads)
        for name in map(name_of, writes):
            (self.ion_currents if name == f"i{ion}" else self.writes).append(name)
            if name == f"i{ion}":
                self.currents.append(name)
            elif name != f"e{ion}":
                self.reads.append(name)
                self.writes_concentration = True

    def _physical_constant(self, definition: Any) -> Expression:
        if definition.value is not None:
            return expression(float(str(definition.value)))
        h = load_mechanisms()
        values = {
            r"faraday coul(ombs?)?": h.FARADAY,
            r"faraday kilocoul(ombs?)?": h.FARADAY / 1e3,
            r"faraday 10000 coul(ombs?)?": h.FARADAY / 1e4,
            r"k-mole joules?/(degC|degK|kelvin)": h.R,
            r"pi 1": math.pi,
        }
        units = f"{name_of(definition.unit1)} {name_of(definition.unit2)}"
        known = (expression(value) for key, value in values.items() if re.fullmatch(key, units))
        return next(known, refused(f"{self.file}, which has the unit factor {definition}"))


mod_file = cache(ModFile)
