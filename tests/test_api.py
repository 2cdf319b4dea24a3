"""Every public name is in docs/reference.md, with a docstring that teaches it and a real type."""

import ast
import builtins
import dataclasses
import doctest
import inspect
import os
import pkgutil
import re
import subprocess
import sys
from abc import abstractmethod
from pathlib import Path

import pytest
from pydantic import BaseModel

import hippsyn
from hippsyn import analysis
from hippsyn.settings import ASSUMED, Settings, setting

ROOT = Path(__file__).resolve().parents[1]
ENTRIES = re.findall(
    r"^`from (\S+) import (\w+)`$(?:\n\nMethods: ([^.]+)\.)?",
    (ROOT / "docs/reference.md").read_text("utf-8"),
    re.M,
)
PUBLIC = {
    f"{module}.{name}": pkgutil.resolve_name(f"{module}:{name}") for module, name, _ in ENTRIES
}
METHODS = {
    f"{module}.{name}.{method}": pkgutil.resolve_name(f"{module}:{name}.{method}")
    for module, name, methods in ENTRIES
    for method in re.findall(r"\w+", methods)
}


def arguments_of(item):
    if inspect.isclass(item) and issubclass(item, BaseModel):
        return set(item.model_fields)
    if inspect.isclass(item) and issubclass(item, Exception | int):  # an error, or a choice
        return set()
    return set(inspect.signature(item).parameters) - {"self"}


def sections_of(item):
    """A docstring's sections by their headings. The text before the first is under ""."""
    parts = re.split(r"^(\w+)\n-{3,}$", inspect.getdoc(item) or "", flags=re.M)
    return dict(zip(["", *parts[1::2]], map(str.strip, parts[::2]), strict=True))


def entries_of(section):
    """The names, the type and the description of each entry."""
    for line, description in re.findall(r"^(\S.*)((?:\n .*)*)", section, re.M):
        names, _, kind = line.partition(" : ")
        yield names, kind, " ".join(description.split())


def undefined_names(examples, given):
    """What an example uses that only the module around it has."""
    code = "".join(example.source for example in doctest.DocTestParser().get_examples(examples))
    nodes = list(ast.walk(ast.parse(code)))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    defined = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    defined |= {getattr(node, "name", None) for node in nodes}  # imports, classes and errors
    return sorted({node.id for node in names} - defined - {*dir(builtins), "np", given})


def lacking_parts(item, imported, is_method=False):
    """A function needs every part. A method or a record needs no example, and a method that nobody
    must write may have a summary alone.
    """
    sections = sections_of(item)
    is_brief = is_method and not getattr(item, "__isabstractmethod__", False)
    is_brief = is_brief and sections.keys().isdisjoint({"Parameters", "Returns"})
    # What hippsyn makes and users read may list its fields as attributes.
    is_record = inspect.isclass(item) and (
        dataclasses.is_dataclass(item) or issubclass(item, tuple)
    )
    listed = sections.get("Parameters", sections.get("Attributes", "") if is_record else "")
    entries = list(entries_of(listed))
    described = {
        name.strip("*") for names, _, text in entries if text for name in names.split(", ")
    }
    arguments = arguments_of(item)
    if is_record:
        described |= arguments - set(inspect.get_annotations(item))  # its base class has those
    if not sections[""]:
        yield "a summary"
    if not is_brief:
        yield from (f"the argument {name}" for name in sorted(arguments - described))
        yield from (f"an argument for the entry {name}" for name in sorted(described - arguments))
        is_class = inspect.isclass(item)
        returns = not is_class and inspect.signature(item).return_annotation is not None
        if returns and not sections.get("Returns"):
            yield "what it returns"
    is_error = inspect.isclass(item) and issubclass(item, Exception)
    if not (is_method or is_record or is_error) and ">>>" not in sections.get("Examples", ""):
        yield "an example"
    for name in undefined_names(sections.get("Examples", ""), imported):
        yield f"an import of {name} in its example"


def test_no_public_name_lacks_a_part():
    lacking = [
        f"{name} lacks {part}"
        for name, item in (PUBLIC | METHODS).items()
        for part in lacking_parts(
            item, name.split(".")[-1 if name in PUBLIC else -2], is_method=name in METHODS
        )
    ]
    assert lacking == []


def test_a_bare_docstring_is_found_lacking():
    def rate_hz(spikes: int, duration_ms: float) -> float:
        """The firing rate.

        Parameters
        ----------
        spikes : int
            Their number.
        """

    parts = ["the argument duration_ms", "what it returns", "an example"]
    assert list(lacking_parts(rate_hz, "rate_hz")) == parts
    assert list(lacking_parts(rate_hz, "Cell", is_method=True)) == parts[:2]


def test_a_hook_may_have_one_line():
    def trials_per_block(self, settings) -> int:
        """Trials to run and store at once."""

    assert list(lacking_parts(trials_per_block, "Experiment", is_method=True)) == []
    assert len(list(lacking_parts(abstractmethod(trials_per_block), "Experiment", True))) == 2


def promised_names():
    """Those of every `__all__`, of the first release, and of the manual's imports."""
    for folder in ("", *(f"{path.parent.name}/" for path in ROOT.glob("*/__init__.py"))):
        for path in ROOT.glob(f"{folder}**/*.py" if folder else "__init__.py"):
            if re.search(r"^ *__all__ =", path.read_text("utf-8"), re.M):
                parts = path.relative_to(ROOT).with_suffix("").parts
                module = ".".join(("hippsyn", *parts)).removesuffix(".__init__")
                yield from (f"{module}.{name}" for name in pkgutil.resolve_name(module).__all__)
    released = (ROOT / "tests/released/6de8005/python.txt").read_text("utf-8")
    yield from re.findall(r"^(hippsyn\.[\w.]+)", released, re.M)
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("docs/**/*.ipynb")]:
        text = page.read_text("utf-8")
        for module, names in re.findall(r"from (hippsyn[\w.]*) import (\([^)]*|[\w, ]+)", text):
            yield from (f"{module}.{name}" for name in re.findall(r"\w+", names))


def test_the_page_has_every_promised_name():
    promised = {name: pkgutil.resolve_name(name) for name in promised_names()}
    absent = [
        name
        for name, item in promised.items()
        if inspect.isclass(item) or inspect.isroutine(inspect.unwrap(item))
        if item not in PUBLIC.values()
    ]
    assert absent == [], "add them to docs/reference.md"


def test_the_page_has_the_released_methods_and_all_those_of_the_results():
    def is_documented(kind, method):
        bases = [name for name, item in PUBLIC.items() if item in kind.__mro__]
        return any(f"{base}.{method}" in METHODS for base in bases)

    results = inspect.getmembers(hippsyn.AnalysedResults, inspect.isfunction)
    wanted = [(hippsyn.AnalysedResults, name) for name, _ in results if not name.startswith("_")]
    released = (ROOT / "tests/released/6de8005/python.txt").read_text("utf-8")
    for name, members in re.findall(r"^(hippsyn\.[\w.]+).*((?:\n .*)*)", released, re.M):
        item = pkgutil.resolve_name(name)
        for method in re.findall(r"^ +\.(\w+)\(", members, re.M):
            kind = item if inspect.isclass(item) else inspect.signature(item).return_annotation
            wanted.append((getattr(hippsyn, kind) if isinstance(kind, str) else kind, method))
    assert len(wanted) > 100
    assert [pair for pair in wanted if not is_documented(*pair)] == []


def test_the_classes_that_public_functions_return_are_public():
    returned = [
        inspect.signature(item).return_annotation
        for item in PUBLIC.values()
        if not inspect.isclass(item)
    ]
    ours = [it for it in returned if inspect.isclass(it) and it.__module__.startswith("hippsyn")]
    hidden = [it for it in ours if it not in PUBLIC.values() and not it.__name__.startswith("_")]
    assert ours and hidden == []


def test_help_lists_the_keys_of_settings_with_unit_default_and_source():
    class Site(Settings):
        """A site."""

        dead_ms: float = setting(30.0, "Silent time.", ASSUMED)

    class Sites(Site):
        """Several.

        Examples
        --------
        >>> Sites()
        """

        count: int = setting(2, "How many.")

    assert list(sections_of(Sites)) == ["", "Parameters", "Examples"]
    assert list(entries_of(sections_of(Sites)["Parameters"])) == [
        ("dead_ms", "float, in ms, default 30.0", "Silent time. [assumed]"),
        ("count", "int, default 2", "How many."),
    ]


def test_importing_the_package_loads_no_library():
    code = "import sys, hippsyn.analysis; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numpy", "pydantic", "h5py"}.isdisjoint(loaded)


@pytest.mark.slow
def test_a_users_mypy_sees_the_types_of_names_that_load_on_first_use(tmp_path):
    # On PYTHONPATH, as in site-packages, mypy reads a package only if it has py.typed.
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "hippsyn").symlink_to(ROOT)
    lazy = [f"{it.__name__}.{name}" for it in (hippsyn, analysis) for name in it.__all__]
    lines = ["import hippsyn.analysis", "hippsyn.analysis.misspelt", "hippsyn.misspelt"]
    lines += [f"reveal_type({name})" for name in [*lazy, "hippsyn.load('run').spike_times()"]]
    (tmp_path / "mine.py").write_text("\n".join(lines), "utf-8")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    line = [sys.executable, "-m", "mypy", "--strict", "mine.py"]
    said = subprocess.run(
        line, cwd=tmp_path, env=environment, capture_output=True, text=True
    ).stdout
    assert re.findall(r"mine.py:(\d+): error", said) == ["2", "3"], said
    types = re.findall(r'Revealed type is "(.*)"', said)
    assert len(types) == len(lazy) + 1 and "Any" not in types, said
