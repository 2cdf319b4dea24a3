"""The names, arguments and members in each python.txt stay. Anything may be added to them."""

import inspect
import pkgutil
from inspect import Parameter
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel

import hippsyn
from hippsyn import analysis, cells, morphologies
from hippsyn.cells.measurements import resting_properties
from hippsyn.protocols.inputs.amplitudes import read_amplitudes

HERE = Path(__file__).parent
FILES = HERE.parent / "results" / "formats" / "0.1.0"
TRAINS = [[100 + trial, 300 - trial] for trial in range(10)]
TERMINAL = {"calmodulin": "mobile", "refinement": 0.5}
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def noisy_weights():
    random = np.random.default_rng(1)
    return random.normal(size=(40, 1)) + random.normal(size=(40, 20))


# Where members are looked for on an object, because a class does not show them or has no
# public name.
OBJECTS = {
    "hippsyn.load": lambda: hippsyn.load(FILES / "storage_capacity.h5"),
    "hippsyn.AnalysedResults": lambda: owner("hippsyn.load"),
    "results.manifest": lambda: owner("hippsyn.load").manifest,
    "results.pictures": lambda: next(iter(owner("hippsyn.load").pictures())),
    "hippsyn.analysis.binary_storage": lambda: analysis.binary_storage(1),
    "hippsyn.analysis.capacity_per_cost": lambda: analysis.capacity_per_cost(np.eye(2), [1, 3]),
    "hippsyn.analysis.cost_function": lambda: analysis.cost_function(noisy_weights(), 1),
    "hippsyn.analysis.direct_information": lambda: analysis.direct_information(TRAINS, 400),
    "hippsyn.analysis.discrete_storage": lambda: analysis.discrete_storage(0.5, [0, 1, 4]),
    "hippsyn.analysis.fit_weights": lambda: analysis.fit_weights(np.geomspace(0.1, 3, 40), 1, 0.5),
    "hippsyn.analysis.gaussian_storage": lambda: analysis.gaussian_storage(1),
    "hippsyn.analysis.mean_estimate": lambda: analysis.mean_estimate([1, 2, 3]),
    "hippsyn.analysis.peak_limited_storage": lambda: analysis.peak_limited_storage(1, 1.5, 1.125),
    "hippsyn.analysis.reliability_precision": lambda: analysis.reliability_precision(TRAINS, 400),
    "hippsyn.analysis.schreiber_correlation": lambda: analysis.schreiber_correlation(TRAINS),
    "hippsyn.analysis.storage_from_filling": lambda: analysis.storage_from_filling(0.3),
    "hippsyn.cells.BallCell": lambda: cells.BallCell(),
    "hippsyn.cells.Cell": lambda: cells.BallCell(),
    "hippsyn.cells.PyramidalCell": lambda: cells.CA1Cell("standin"),
    "hippsyn.cells.CA1Cell": lambda: cells.CA1Cell("standin"),
    "hippsyn.cells.CA3Cell": lambda: cells.CA3Cell("standin"),
    "hippsyn.cells.Synapse": lambda: (ball := cells.BallCell()).add_synapse(ball.soma(0.5)),
    "cell.run": lambda: cells.BallCell().run(1),
    "cell.add_mossy_fibre": lambda: cells.CA3Cell("standin").add_mossy_fibre([0], TERMINAL),
    "hippsyn.cells.measurements.resting_properties": lambda: resting_properties(cells.BallCell()),
    "hippsyn.morphologies.Morphology": lambda: morphologies.standin("ca1"),
    "hippsyn.protocols.inputs.amplitudes.read_amplitudes": lambda: read_amplitudes(
        HERE / "amplitudes.csv"
    ),
}


def read_entries(path):
    """Name -> its arguments, and each member's. Arguments are "" for what is not called."""
    entries = {}
    for line in path.read_text("utf-8").splitlines():
        if line and not line.startswith("#"):
            name, bracket, rest = line.strip().partition("(")
            if name.startswith("."):
                next(reversed(entries.values()))[1][name[1:]] = bracket + rest
            else:
                entries[name] = (bracket + rest, {})
    return entries


ENTRIES = {
    (path.parent.name, name): entry
    for path in sorted(HERE.glob("*/python.txt"))
    for name, entry in read_entries(path).items()
}


def owner(name):
    return OBJECTS[name]() if name in OBJECTS else pkgutil.resolve_name(name)


def parameters_of(function):
    if inspect.isclass(function) and issubclass(function, BaseModel):
        return [
            Parameter(name, Parameter.KEYWORD_ONLY, default=default_of(field))
            for name, field in function.model_fields.items()
        ]
    return [p for p in inspect.signature(function).parameters.values() if p.name != "self"]


def default_of(field):
    return Parameter.empty if field.is_required() else field.get_default(call_default_factory=True)


def parameters_in(arguments):
    return parameters_of(eval(f"lambda {arguments[1:-1]}: None", {"inf": np.inf}))


def broken_calls(arguments, parameters):
    """How calls that were right for `arguments` would go wrong with these parameters."""
    old, now = parameters_in(arguments), {each.name: each for each in parameters}
    for place, was in enumerate(old):
        if was.kind in VARIADIC:
            kinds = [each.kind for each in parameters]
            if was.kind not in (kinds[place : place + 1] if was.kind == VARIADIC[0] else kinds):
                yield f"{was} is gone or has moved"
        elif (new := now.get(was.name)) is None:
            yield f"{was.name} is gone"
        elif new.kind not in (was.kind, Parameter.POSITIONAL_OR_KEYWORD):
            yield f"{was.name} is now {new.kind.description}"
        elif was.kind in POSITIONAL and parameters.index(new) != place:
            yield f"{was.name} has moved"
        elif was.default is not Parameter.empty and new.default is Parameter.empty:
            yield f"{was.name} has lost its default"
        elif was.default not in (Parameter.empty, ..., new.default):
            yield f"{was.name} had the default {was.default!r}, now {new.default!r}"
    for name in sorted(now.keys() - {each.name for each in old}):
        if now[name].default is Parameter.empty and now[name].kind not in VARIADIC:
            yield f"{name} is new and has no default"


def members_of(holder):
    """What `dir` gives, and the fields that a class only declares."""
    classes = holder.__mro__ if inspect.isclass(holder) else ()
    return {*dir(holder), *(name for each in classes for name in inspect.get_annotations(each))}


def broken_members(holder, members):
    present = members_of(holder)
    for member, arguments in members.items():
        if member not in present:
            yield f"{member} is gone"
        elif arguments:
            problems = broken_calls(arguments, parameters_of(getattr(holder, member)))
            yield from (f"{member}: {problem}" for problem in problems)


@pytest.mark.parametrize(
    ("release", "name"), [key for key in ENTRIES if key[1].startswith("hippsyn.")]
)
def test_a_name_imports_and_takes_its_arguments(release, name):
    found, arguments = pkgutil.resolve_name(name), ENTRIES[release, name][0]
    assert found is not None
    if arguments:
        assert list(broken_calls(arguments, parameters_of(found))) == []


@pytest.mark.parametrize(("release", "name"), [key for key in ENTRIES if ENTRIES[key][1]])
def test_members_stay_and_take_their_arguments(release, name):
    # No failure's traceback may hold the object: a synapse must not outlive its cell.
    broken = list(broken_members(owner(name), ENTRIES[release, name][1]))
    assert broken == []


@pytest.mark.parametrize(
    ("now", "breaks"),
    [
        ("(a, b=1, *, c=2)", False),
        ("(a=0, b=1, c=2, d=3, *more, e=4, **others)", False),
        ("(a, *, c=2)", True),
        ("(z, b=1, *, c=2)", True),
        ("(a, d=3, b=1, *, c=2)", True),
        ("(a, *, b=1, c=2)", True),
        ("(a, b, *, c=2)", True),
        ("(a, b=1, *, c=3)", True),
        ("(a, b=1, *, c=2, d)", True),
    ],
)
def test_only_additions_pass_the_comparison(now, breaks):
    assert any(broken_calls("(a, b=1, *, c=2)", parameters_in(now))) == breaks


@pytest.mark.parametrize("file", ["released_names.txt", "released_names_1da063a.txt"])
def test_the_outside_list_of_released_names_imports(file, root):
    path = root.parent / "shared" / "facts" / file
    if not path.is_file():
        pytest.skip(f"{file} is absent: it is not part of the repository")
    names = [line.partition("#")[0].strip() for line in path.read_text("utf-8").splitlines()]
    assert any(names)
    assert [name for name in names if name and pkgutil.resolve_name(name) is None] == []
